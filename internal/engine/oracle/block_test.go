package oracle_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/engine/oracle"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// In each of these, all the matches of a step agree on the object to block.
const blockingPolicies = `
forbid burst { node u; node f where level > 0; edge u -> f times 3 any f within 6s where method = "write"; on violation block u for 20s }
policy wall {
  node u; node a where level = $A && $A > 0; node b where level = $B && $B > 0
  edge u -> a within 3s where method = "read"; edge u -> b within 3s where method = "read"
  require $A = $B; on violation block u for 9s }
forbid untrained {
  node u; node f where level = 2; node course
  edge u -> f where method = "exec"; no edge u -> course within 30s where method = "read"
  on violation block f for 15s }
define shredding { node u; node f where level = 0; edge u -> f require method != "shred" }
disabled policy unused { node u; node f; edge u -> f require false }
policy both = shredding and unused on violation block u for 5s
`

func TestTheEngineAgreesOnBlocksAndExcuses(t *testing.T) {
	set, err := compile.Text(blockingPolicies)
	if err != nil {
		t.Fatal(err)
	}
	blocked := map[string]int{}
	for seed := range uint64(40) {
		dice, referee := rand.New(rand.NewPCG(seed, 0)), oracle.New(set)
		referee.Enforce = true
		matcher, err := match.New(set, match.Options{})
		if err != nil {
			t.Fatal(err)
		}
		for i := range 50 {
			level, method := dice.IntN(3), []string{"read", "read", "write", "write", "write", "exec", "shred"}[dice.IntN(7)]
			step := &event.Step{Seq: uint64(i + 1), Time: event.Time(i+1) * event.Time(time.Second), Events: []event.Event{{
				Src:    &event.Object{ID: value.String(fmt.Sprint("user", dice.IntN(2)))},
				Dst:    &event.Object{ID: value.String(fmt.Sprint("file", level)), Attrs: event.Attrs{{Name: "level", Value: value.Int(int64(level))}}},
				Params: event.Attrs{{Name: "method", Value: value.String(method)}},
			}}}
			if dice.IntN(6) == 0 {
				step.Excused = []string{set.InForce()[dice.IntN(4)].Name}
			}
			var got, want []string
			for _, v := range matcher.Apply(step, match.Enforce).Violations {
				if got = append(got, fmt.Sprint(v.Policy.Name, v.Blocked != nil)); v.Blocked != nil {
					blocked[v.Policy.Name]++
				}
			}
			for _, r := range referee.Step(step) {
				want = append(want, fmt.Sprint(r.Policy.Name, r.Blocked))
			}
			if !slices.Equal(got, want) {
				t.Fatalf("seed %d, step %d: got %v, want %v", seed, i+1, got, want)
			}
		}
	}
	if len(blocked) != len(set.InForce()) {
		t.Errorf("not every policy has refused by a block: %v", blocked)
	}
}
