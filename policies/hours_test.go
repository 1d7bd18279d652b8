package policies_test

import (
	"fmt"
	"testing"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

func TestWorkingHoursAllowEachHourOfEachShiftAndNoOther(t *testing.T) {
	week := []string{"mon", "tue", "wed", "thu", "fri", "sat", "sun"}
	for _, shift := range []struct{ from, until, length int }{{9, 17, 8}, {22, 6, 8}, {18, 0, 6}, {0, 24, 24}, {13, 12, 23}} {
		for day, name := range week {
			// The globals start as a day shift, and are then set.
			set, err := compile.Text(fmt.Sprintf(`global a = 9
				global b = 17
				policy p = working_hours("/**", %d, %d, {%[3]q})
				policy q = working_hours("/**", global.a, global.b, {%[3]q})`, shift.from, shift.until, name))
			if err != nil {
				t.Fatal(err)
			}
			for hour := range 7 * 24 {
				globals := map[string]value.Value{
					"weekday": value.String(week[hour/24]), "hour": value.Int(int64(hour % 24)),
					"a": value.Int(int64(shift.from)), "b": value.Int(int64(shift.until)),
				}
				for _, p := range set.Policies {
					got := p.Formula.Graph.Edges[0].Require.Eval(func(leaf *expr.Expr) value.Value { return globals[leaf.Name] })
					if sinceStart := (hour - day*24 - shift.from + 7*24) % (7 * 24); got.IsTrue() != (sinceStart < shift.length) {
						t.Errorf("%s from %d until %d on %s: at %v it gives %v", p.Name, shift.from, shift.until, name, globals, got)
					}
				}
			}
		}
	}
}
