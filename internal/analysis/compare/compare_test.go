package compare_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"testing"

	"github.com/lascofs/lascofs/internal/analysis/compare"
	"github.com/lascofs/lascofs/internal/engine/oracle"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/offline/trace"
)

func mustCompile(t testing.TB, text string) *policy.Set {
	t.Helper()
	set, err := compile.Text(text)
	if err != nil {
		t.Fatal(err)
	}
	return set
}

func loadPairs(t *testing.T) (*policy.Set, string) {
	t.Helper()
	text, err := os.ReadFile("testdata/pairs.lasco")
	if err != nil {
		t.Fatal(err)
	}
	return mustCompile(t, string(text)), string(text)
}

func TestPairs(t *testing.T) {
	set, text := loadPairs(t)
	wanted := map[string][2]compare.Answer{
		">": {compare.Contains, compare.Differs}, "=": {compare.Contains, compare.Contains}, "<>": {compare.Differs, compare.Differs},
	}
	pairs := regexp.MustCompile(`(?m)^# (\w+) ([<>=]+) (\w+)( labels)?$`).FindAllStringSubmatch(text, -1)
	if len(pairs) == 0 {
		t.Fatal("no pairs")
	}
	for _, pair := range pairs {
		t.Run(pair[1]+"-"+pair[3], func(t *testing.T) {
			a, b := set.Find(pair[1]), set.Find(pair[3])
			for _, want := range wanted[pair[2]] {
				result := compare.Policies(set, a, b, compare.Options{TrustLabels: pair[4] != ""})
				if result.Answer != want {
					t.Errorf("%s against %s: %s, want %s\n%.2000s", a.Name, b.Name, result.Answer, want, traceText(result.Counterexample))
				} else if err := confirm(set, a, b, result); err != nil {
					t.Error(err)
				}
				a, b = b, a
			}
		})
	}
}

func TestCoverage(t *testing.T) {
	set, _ := loadPairs(t)
	for _, c := range []struct {
		a, b string
		want compare.Coverage
	}{
		{"below10", "below20", compare.Equal},
		{"bans_reads", "once", compare.Undetermined},
		{"owns", "not_owns", compare.Equal},
		{"answer_1h", "no_write_near", compare.Equal},
		{"times3", "times5", compare.Greater},
		{"wall", "wall_forbid", compare.Greater},
		{"both", "owns", compare.Greater},
		{"under_ab", "under_a", compare.Lesser},
		{"unread", "writes", compare.Lesser},
		{"under_a", "under_abc", compare.Incomparable},
	} {
		if got := compare.Domains(set, set.Find(c.a), set.Find(c.b), compare.Options{}); got != c.want {
			t.Errorf("%s against %s: %s, want %s", c.a, c.b, got, c.want)
		}
	}
}

func TestQualifications(t *testing.T) {
	set, _ := loadPairs(t)
	for _, c := range []struct {
		a, b string
		want compare.Result
	}{
		{"once", "impossible", compare.Result{Answer: compare.Contains, Vacuous: true}},
		{"logs", "impossible", compare.Result{Answer: compare.Contains, Vacuous: true}},
		{"logs_more", "once", compare.Result{Answer: compare.Differs, OnlyLogged: true}},
		{"high", "plans", compare.Result{Answer: compare.Differs, ContainsIfLabelsTrusted: true}},
		{"high", "secret", compare.Result{Answer: compare.Differs}},
		{"etc_safe", "passwd_safe", compare.Result{Answer: compare.Contains}},
		{"one_open", "passwd_open", compare.Result{Answer: compare.Contains, MayDifferAfterBaseline: true}},
	} {
		got := compare.Policies(set, set.Find(c.a), set.Find(c.b), compare.Options{})
		if got.Counterexample = nil; fmt.Sprint(got) != fmt.Sprint(c.want) {
			t.Errorf("%s against %s: %+v, want %+v", c.a, c.b, got, c.want)
		}
	}
}

func traceText(steps []*event.Step) (text []byte) {
	for _, step := range steps {
		text = trace.AppendStep(text, step)
	}
	return text
}

// confirm writes a counterexample out, reads it back and has the oracle judge it, unless it is too long for brute force.
func confirm(set *policy.Set, a, b *policy.Policy, result compare.Result) error {
	if result.Answer != compare.Differs || len(result.Counterexample) > 12 {
		return nil
	}
	text := traceText(result.Counterexample)
	reader := trace.NewReader(bytes.NewReader(text), trace.Options{})
	defer reader.Close()
	var steps []*event.Step
	for {
		step, err := reader.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		steps = append(steps, step)
	}
	if firstViolation(set, b, steps) == len(steps) || firstViolation(set, a, steps) < len(steps) && !result.OnlyLogged {
		return fmt.Errorf("this is no counterexample to %s containing %s:\n%s", a.Name, b.Name, text)
	}
	return nil
}

// firstViolation returns the index of the step at which the oracle first reports the policy, or len(steps).
func firstViolation(set *policy.Set, p *policy.Policy, steps []*event.Step) int {
	alone := *p
	if alone.Standing == policy.Defined {
		alone.Standing = policy.InForce
	}
	o := oracle.New(&policy.Set{Policies: []*policy.Policy{&alone}, Globals: set.Globals, Zone: set.Zone})
	if i := slices.IndexFunc(steps, func(step *event.Step) bool { return len(o.Step(step)) > 0 }); i >= 0 {
		return i
	}
	return len(steps)
}
