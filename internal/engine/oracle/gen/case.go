package gen

import (
	"bytes"
	"errors"
	"os"
	"strconv"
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

// Check tests a property on the cases that Policies and Steps make of the seeds from 1 to count.
func Check(t *testing.T, count uint64, property Property) {
	t.Helper()
	CheckWith(t, count, Policies, property)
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
		c := Case{Seed: first + i, Source: policies(first + i), Steps: Steps(first + i)}
		var err error
		if c.Set, err = compile.Text(c.Source); err != nil {
			t.Fatalf("seed %d does not compile: %v\n%s", c.Seed, err, c.Source)
		}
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
	return c.Source + "--\n" + string(lines)
}
