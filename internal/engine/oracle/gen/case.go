package gen

import (
	"bytes"
	"errors"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/offline/trace"
)

// Case is a policy file and a trace to judge by it.
type Case struct {
	Seed   uint64
	Source string
	Set    *policy.Set // what Source compiles to
	Steps  []*event.Step
}

// Property returns an error if it does not hold for the case. It must not change the case.
type Property func(Case) error

// NewCase gives a policy file its trace. That is short if there is a total, for which the oracle tries every subset.
func NewCase(seed uint64, source string, set *policy.Set) Case {
	c, room := Case{seed, source, set, Steps(seed)}, 8
	if strings.Contains(source, " total ") {
		for i, step := range c.Steps {
			if room -= len(step.Events); room < 0 && i > 0 {
				c.Steps = c.Steps[:i]
				break
			}
		}
	}
	return c
}

// Check tests a property on the cases of the seeds from 1 to count. Most come from Policies, and the rest from
// Extended, Totals and Ordered.
func Check(t *testing.T, count uint64, property Property) {
	t.Helper()
	CheckWith(t, count, func(seed uint64) string {
		return pick(newDice(seed, 7), Policies, Policies, Policies, Policies, Policies, Extended, Extended, Totals, Ordered)(seed)
	}, property)
}

// CheckWith is Check for policy files from another generator. LASCOFS_CASES overrides the count, and LASCOFS_SEED the
// first seed. It ends the test at the first failure or panic, with the smallest case that it can find. The engine may
// refuse one case in fifty with a PlanError, which the property should return.
func CheckWith(t *testing.T, count uint64, policies func(seed uint64) string, property Property) {
	t.Helper()
	first := setting(t, "LASCOFS_SEED", 1)
	count = setting(t, "LASCOFS_CASES", count)
	var unplanned []uint64
	for i := range count {
		source := policies(first + i)
		set, err := compile.Text(source)
		if err != nil {
			t.Fatalf("seed %d does not compile: %v\n%s", first+i, err, source)
		}
		c := NewCase(first+i, source, set)
		switch err := property.try(c); {
		case tooComplex(err):
			unplanned = append(unplanned, c.Seed)
		case err != nil:
			c = shrink(c, property)
			t.Fatalf("%v\n\n%s\nRun it again with LASCOFS_SEED=%d LASCOFS_CASES=1 go test -run '^%s$'", property.try(c), c, c.Seed, t.Name())
		}
	}
	t.Logf("%d cases from seed %d, of which %d were too complex to plan", count, first, len(unplanned))
	if uint64(len(unplanned)) > count/50 {
		t.Errorf("too many cases could not be planned, such as those with the seeds %v", unplanned[:min(10, len(unplanned))])
	}
}

func tooComplex(err error) bool {
	_, is := errors.AsType[*match.PlanError](err)
	return is
}

func setting(t *testing.T, name string, fallback uint64) uint64 {
	t.Helper()
	text := os.Getenv(name)
	if text == "" {
		return fallback
	}
	n, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	return n
}

// String returns the policy file, and then the trace as audit reads it, with each step on the line that its Seq names.
func (c Case) String() string {
	var lines []byte
	for _, step := range c.Steps {
		for uint64(bytes.Count(lines, []byte("\n")))+1 < step.Seq {
			lines = append(lines, '\n')
		}
		lines = trace.AppendStep(lines, step)
	}
	lines = append(lines, c.describeRows()...)
	return c.Source + "--\n" + string(lines)
}
