package oracle_test

import (
	"regexp"
	"testing"

	"github.com/lascofs/lascofs/internal/engine/oracle/gen"
	"github.com/lascofs/lascofs/internal/lang/compile"
)

// Agreement means little where nothing fires, or everything does.
func TestRandomPoliciesFireWithEveryFeature(t *testing.T) {
	features := map[*regexp.Regexp]*struct{ cases, mixed int }{}
	for _, pattern := range []string{
		`times \d where`, `times \d any`, `times \d distinct`, `times \d.* require`, `(?m)^  edge.* within`,
		`(?m)^  no edge`, `(?m)^  no edge.* within`, `require edge`, `require no edge`, `require no edge.* within`,
		`edge a -> a`, `\{\n(  node.*\n)+(  [^e].*\n)*\}`, `(?m)^  distinct`, `(?m)^  where \$V\d+ = `, `global\.level`, `global\.hour`,
		`time = \$`, `time - `, ` or `, ` and `, `= not `, `disabled`, `forbid`, `(?s)times.*= .* or `, `(?s)no edge.*= .* or `,
	} {
		features[regexp.MustCompile(pattern)] = &struct{ cases, mixed int }{}
	}
	for seed := range uint64(600) {
		source := gen.Policy(seed, "p")
		mixed := firesSometimes(t, gen.Globals(seed)+source, seed)
		for pattern, count := range features {
			if pattern.MatchString(source) {
				count.cases++
				if mixed {
					count.mixed++
				}
			}
		}
	}
	for pattern, count := range features {
		t.Logf("%-40s %4d cases, %4d fire", pattern, count.cases, count.mixed)
		if count.mixed < 3 || count.mixed*10 < count.cases {
			t.Errorf("only %d of the %d cases with %s have both verdicts", count.mixed, count.cases, pattern)
		}
	}
}

func firesSometimes(t *testing.T, source string, seed uint64) bool {
	set, err := compile.Text(source)
	if err != nil {
		t.Fatalf("%v\n%s", err, source)
	}
	o := newOracle(set, false)
	steps, fired := gen.Steps(seed), 0
	for _, step := range steps {
		if len(o.Step(step)) > 0 {
			fired++
		}
	}
	return fired > 0 && fired < len(steps)
}
