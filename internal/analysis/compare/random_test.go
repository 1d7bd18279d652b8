package compare_test

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/internal/analysis/compare"
	"github.com/lascofs/lascofs/internal/engine/oracle"
	"github.com/lascofs/lascofs/internal/engine/oracle/gen"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// mutations are the slips and edits that turn a policy into one much like it.
var mutations = []struct {
	find         *regexp.Regexp
	replacements []string
}{
	{regexp.MustCompile(` times \d`), []string{" times 2", " times 3", " times 4"}},
	{regexp.MustCompile(` within \w+`), []string{"", " within 1s", " within 2s", " within 4s"}},
	{regexp.MustCompile(` (any|distinct) (\ax)\b`), []string{"", " any $2", " distinct $2"}},
	{regexp.MustCompile(`(-> \ax)( where|\n)`), []string{"$1 times 2$2", "$1 within 2s$2"}},
	{regexp.MustCompile(` (<|<=|>|>=|!=) `), []string{" < ", " <= ", " > ", " >= ", " != ", " = "}},
	{regexp.MustCompile(` [0-3]\b`), []string{" 0", " 1", " 2", " 1.5"}},
	{regexp.MustCompile(`"(read|write)"`), []string{`"read"`, `"write"`}},
	{regexp.MustCompile(`"/[^"]*\*"`), []string{`"/**"`, `"/p/**"`, `"/p/q/**"`}},
	{regexp.MustCompile(` && [^&\n]*[^&\s]`), []string{""}},
	{regexp.MustCompile(` && `), []string{" || "}},
	{regexp.MustCompile(`(node \ax)( where )`), []string{"$1 where n < 2 && ", `$1 where trace = "x" && `, "$1 where global.level = 1 && "}},
	{regexp.MustCompile(`(?m)(node \ax)$`), []string{"$1 where n >= 1", "$1 where flag"}},
	{regexp.MustCompile(`(?m) (where|require) .*$`), []string{""}},
	{regexp.MustCompile(`(?m)^  .*\n`), []string{"", "$0$0"}},
	{regexp.MustCompile(`(\ax) -> (\ax)`), []string{"$2 -> $1", "$1 -> $1"}},
	{regexp.MustCompile(`  (require no|no) edge`), []string{"  edge", "  no edge", "  require no edge"}},
	{regexp.MustCompile(`(?m)^(policy|forbid) `), []string{"policy ", "forbid "}},
	{regexp.MustCompile(` (and|or) `), []string{" and ", " or ", " or not "}},
}

// mutatedPair returns a policy named left, and one named right that differs from it in up to three edits.
func mutatedPair(seed uint64) string {
	random := rand.New(rand.NewPCG(seed, 0))
	start, right := gen.Globals(seed)+gen.Policy(seed, "left"), gen.Policy(seed, "right")
	for edits, tries := 1+random.IntN(3), 0; edits > 0 && tries < 50; tries++ {
		m := mutations[random.IntN(len(mutations))]
		places := m.find.FindAllStringSubmatchIndex(right, -1)
		if places == nil {
			continue
		}
		at := places[random.IntN(len(places))]
		edited := string(m.find.ExpandString([]byte(right[:at[0]]), m.replacements[random.IntN(len(m.replacements))], right, at)) + right[at[1]:]
		if _, err := compile.Text(start + edited); err == nil && edited != right {
			right, edits = edited, edits-1
		}
	}
	return start + right
}

const tracesPerProof = 25

// plainSteps returns a random trace without the implied events of renames, which policies do not all see.
func plainSteps(seed uint64) []*event.Step {
	steps := gen.Steps(seed)
	for _, step := range steps {
		step.Events = slices.DeleteFunc(step.Events, func(e event.Event) bool { return e.ImpliedBy != nil || e.Alias != 0 })
	}
	return steps
}

func TestAnswersHoldOnRandomTraces(t *testing.T) {
	answers, exercised := map[compare.Answer]int{}, 0
	gen.CheckWith(t, 120, mutatedPair, func(c gen.Case) error {
		a, b := c.Set.Find("left"), c.Set.Find("right")
		for i := 0; i < 2 && a != nil && b != nil; i++ {
			result := compare.Policies(c.Set, a, b, compare.Options{Work: 100_000})
			answers[result.Answer]++
			if err := confirm(c.Set, a, b, result); err != nil {
				return err
			}
			for n := uint64(0); n < tracesPerProof && result.Answer == compare.Contains; n++ {
				steps := plainSteps(c.Seed*tracesPerProof + n)
				violated := firstViolation(c.Set, b, steps)
				if violated == len(steps) {
					continue
				}
				if exercised++; result.Vacuous || firstViolation(c.Set, a, steps[:violated+1]) > violated {
					return fmt.Errorf("%s was proved to contain %s, but not on\n%s", a.Name, b.Name, traceText(steps[:violated+1]))
				}
			}
			a, b = b, a
		}
		return nil
	})
	proofs, refutations, unknown := answers[compare.Contains], answers[compare.Differs], answers[compare.Unknown]
	t.Logf("%d proofs, put to the test by %d traces; %d counterexamples; %d undecided", proofs, exercised, refutations, unknown)
	if exercised < proofs || unknown*8 > proofs+refutations {
		t.Error("too few pairs were decided, or too few traces violated anything")
	}
}

func TestAPolicyContainsItself(t *testing.T) {
	gen.CheckWith(t, 100, func(seed uint64) string {
		return gen.Globals(seed) + gen.Policy(seed, "left") + strings.ReplaceAll(gen.Policy(seed, "right"), "$V", "$Renamed")
	}, func(c gen.Case) error {
		if compare.Policies(c.Set, c.Set.Find("left"), c.Set.Find("right"), compare.Options{}).Answer != compare.Contains {
			t.Errorf("seed %d is not proved:\n%s", c.Seed, c.Source)
		}
		return nil
	})
}

// Counts from 5 to 8 are large enough to be shrunk for a proof, and small enough to be written out in the search for a
// counterexample, which must then fail.
func TestProofsOfLargerCountsCannotBeRefuted(t *testing.T) {
	proofs := 0
	larger := strings.NewReplacer("times 2", "times 5", "times 3", "times 6", "times 4", "times 8")
	gen.CheckWith(t, 50, func(seed uint64) string {
		for seed *= 100; ; seed++ {
			if text := mutatedPair(seed); strings.Count(text, " times ") == 2 && !strings.Contains(text, "define") {
				return larger.Replace(text)
			}
		}
	}, func(c gen.Case) error {
		a, b := c.Set.Find("left"), c.Set.Find("right")
		for i := 0; i < 2 && a != nil && b != nil; i++ {
			proved, steps := compare.ProveAndRefute(c.Set, a, b, 50_000)
			if steps != nil {
				return fmt.Errorf("%s was proved to contain %s, but not on\n%s", a.Name, b.Name, traceText(steps))
			}
			if a, b = b, a; proved {
				proofs++
			}
		}
		return nil
	})
	if t.Logf("%d proofs", proofs); proofs == 0 {
		t.Error("no proof was put to the test")
	}
}

// Taking away the policies that Lint warns of must leave an enforcer refusing the same steps.
func TestLintRaisesNoFalseAlarms(t *testing.T) {
	warned := 0
	gen.CheckWith(t, 100, mutatedPair, func(c gen.Case) error {
		warnings, fewer := compare.Lint(c.Set, false), *c.Set
		for _, ax := range warnings {
			warned++
			fewer.Policies = slices.DeleteFunc(slices.Clone(fewer.Policies), func(p *policy.Policy) bool { return p.Pos == ax.Pos })
		}
		for n := uint64(0); n < tracesPerProof/2 && warnings != nil; n++ {
			steps := plainSteps(c.Seed*tracesPerProof + n)
			if with, without := refusals(c.Set, steps), refusals(&fewer, steps); !slices.Equal(with, without) {
				return fmt.Errorf("%v, but steps %v are refused with it and %v without, of\n%s", warnings[0], with, without, traceText(steps))
			}
		}
		return nil
	})
	if warned == 0 {
		t.Error("no warning was put to the test")
	}
}

func refusals(set *policy.Set, steps []*event.Step) (refused []uint64) {
	o := oracle.New(set)
	o.Enforce = true
	for _, step := range steps {
		if slices.ContainsFunc(o.Step(step), func(r oracle.Report) bool { return r.Denies() }) {
			refused = append(refused, step.Seq)
		}
	}
	return refused
}
