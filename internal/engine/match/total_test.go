package match

import (
	"math"
	"testing"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

func payment(amount value.Value) event.Event {
	return event.Event{Src: object("clerk"), Dst: object("account"), Params: event.Attrs{{Name: "amount", Value: amount}}}
}

func TestATotalIsExact(t *testing.T) {
	for limit, amounts := range map[string][]value.Value{
		"0.3":                  {value.Float(0.1), value.Float(0.2), value.Int(-5), value.String("7"), value.Float(1e-12)},
		"10000000.3":           {value.Float(10000000.1), value.Float(0.2), value.Float(0.01)},
		"9007199254740993":     {value.Int(1 << 53), value.Int(1), value.Int(1)},
		"18446744073709551615": {value.Int(math.MaxInt64), value.Int(math.MaxInt64), value.Float(1e300)},
	} {
		r := start(t, `forbid over { node c; node a; edge c -> a total amount > `+limit+` within 1h }`)
		for i, amount := range amounts {
			if verdict := r.enforce(payment(amount)); verdict.Denied() != (i == len(amounts)-1) {
				t.Errorf("limit %s, amount %d: denied is %t", limit, i, verdict.Denied())
			}
		}
	}
}

func TestATotalKeepsOnlyWhatPassesItsLimit(t *testing.T) {
	for window, want := range map[string]int{"730d": 101, "forever": maxWitness} {
		r := start(t, `forbid over { node c; node a; edge c -> a total amount > 1000 within `+window+`; on violation log }`)
		var verdict Verdict
		for range 500 {
			verdict = r.enforce(payment(value.Int(10)))
		}
		v := verdict.Violations[0]
		if _, members := r.size(); members != want || len(v.Witness) != maxWitness || v.Omitted != 102-maxWitness {
			t.Errorf("within %s: %d events kept, %d shown and %d omitted", window, members, len(v.Witness), v.Omitted)
		}
	}
}
