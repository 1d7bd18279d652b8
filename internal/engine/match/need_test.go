package match

import (
	"fmt"
	"testing"

	"github.com/lascofs/lascofs/internal/lang/event"
)

func TestCovered(t *testing.T) {
	limit := func(name, edge, where, responses string) string {
		return fmt.Sprintf(`forbid %s { node u; node f; edge u -> f %s where %s; on violation %s }`, name, edge, where, responses)
	}
	const read = `method = "read"`
	four := limit("old", "times 4", read, "deny")
	for name, c := range map[string]struct {
		before, after string
		covered       bool
	}{
		"renamed and raised":  {four, limit("new", "times 5", `"read" = method`, "deny"), true},
		"lowered":             {four, limit("new", "times 2", read, "deny"), true},
		"given a window":      {four, limit("new", "times 4 within 1h", read, "deny"), true},
		"raised when full":    {limit("old", "times 4", read, "log"), limit("new", "times 5", read, "deny"), false},
		"window made longer":  {limit("old", "times 4 within 1m", read, "deny"), limit("new", "times 4 within 1h", read, "deny"), false},
		"other events":        {four, limit("new", "times 4", `method = "write"`, "deny"), false},
		"finer than was kept": {wall, limit("new", "times 4", read, "deny"), false},
		"the same wall":       {wall, wall, true},
	} {
		t.Run(name, func(t *testing.T) {
			before, after := start(t, c.before), start(t, c.after)
			for range 6 {
				step := &event.Step{Events: []event.Event{reading("ann", object("f", "company", "acme", "sector", "banks"))}}
				if verdict := before.enforceStep(step); verdict.Changes && !verdict.Denied() {
					after.Replay(step)
				}
			}
			if got := after.Covered(after.Needs()[0], before.Needs()); got != c.covered {
				t.Errorf("covered is %t: %+v by %+v", got, after.Needs(), before.Needs())
			}
		})
	}
}
