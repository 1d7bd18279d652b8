package oracle_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/engine/oracle"
	"github.com/lascofs/lascofs/internal/engine/oracle/gen"
)

// laws are pairs of compositions that mean the same. The first three are those of §6.7.
var laws = [][2]string{
	{"not not a", "a"},
	{"a and b", "not (not a or not b)"},
	{"a or b", "not (not a and not b)"},
	{"a or b", "b or a"},
	{"a or (b or c)", "(a or b) or c"},
	{"(a and b) or c", "c or not (not b or not a)"},
	{"a or a", "a"},
	{"not a", "forbidden_a"},
	{"a and disabled_b", "a"},
}

var definition = regexp.MustCompile(`(?ms)^define (\w+) (\{.*?^\}\n)`)

// lawFile puts both sides of one law in force.
func lawFile(seed uint64) string {
	operands := gen.Operands(seed, "a", "b", "c")
	bodies := definition.FindAllStringSubmatch(operands, 2)
	law := laws[seed%uint64(len(laws))]
	text := gen.Globals(seed) + operands + "disabled policy disabled_b " + bodies[1][2] + "policy left = " + law[0] + "\n"
	if law[1] == "forbidden_a" {
		return text + "forbid right " + bodies[0][2]
	}
	return text + "policy right = " + law[1] + "\n"
}

func TestLawsOfPolicyOperations(t *testing.T) {
	gen.CheckWith(t, 270, lawFile, func(c gen.Case) error {
		if len(c.Set.InForce()) != 2 {
			return nil // shrunk too far
		}
		m, err := newMonitor(c.Set, false)
		if err != nil {
			return err
		}
		o := newOracle(c.Set, false)
		for _, step := range c.Steps {
			step = new(*step)
			step.Events = slices.Clone(step.Events)
			for i := range step.Events {
				step.Events[i].ImpliedBy = nil // both sides are to see the same events
			}
			_, verdict := m.step(step)
			engine := describeAll(verdict.Violations, func(v match.Violation) string { return withoutName(describe(v)) })
			brute := describeAll(o.Step(step), func(r oracle.Report) string { return withoutName(describeReport(r)) })
			if !slices.Equal(engine, brute) || len(brute) == 1 || len(brute) == 2 && brute[0] != brute[1] {
				return fmt.Errorf("step %d: the sides are %q in the engine and %q in the oracle", step.Seq, engine, brute)
			}
		}
		return nil
	})
}

func withoutName(description string) string {
	_, rest, _ := strings.Cut(description, " ")
	return rest
}
