package oracle_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/internal/engine/oracle/gen"
	"github.com/lascofs/lascofs/internal/lang/compile"
)

// Agreement means little where nothing fires, or everything does.
func TestRandomPoliciesFireWithEveryFeature(t *testing.T) {
	requireFiring(t, []string{
		`times \d where`, `times \d any`, `times \d distinct`, `times \d.* require`, `(?m)^  edge.* within`,
		`(?m)^  no edge`, `(?m)^  no edge.* within`, `require edge`, `require no edge`, `require no edge.* within`,
		`edge a -> a`, `\{\n(  node.*\n)+(  [^e].*\n)*\}`, `(?m)^  distinct`, `(?m)^  where \$V\d+ = `, `global\.level`, `global\.hour`,
		`time = \$`, `time - `, ` or `, ` and `, `= not `, `disabled`, `forbid`, `(?s)times.*= .* or `, `(?s)no edge.*= .* or `,
	}, 600, gen.Policy)
	requireFiring(t, []string{
		`  row `, `no row`, `(?s)  row .*  row `, `row .* \|\| `, `row .*global`, `(?s)row .*require edge`, `(?s)row .*= .* or `,
		`total size`, `total \w\.n`, `total .* any`, `(?s)total .*= .* or `, `no edge.* times \d [w]`, `no edge.* distinct`,
	}, 500, func(seed uint64, _ string) string { return strings.TrimPrefix(gen.Extended(seed), gen.Globals(seed)) })
	requireFiring(t, []string{`total .* within \ds`, `total .* where`, `(?s)total .*total`, `require no edge`, `row t`},
		150, func(seed uint64, _ string) string { return strings.TrimPrefix(gen.Totals(seed), gen.Globals(seed)) })
}

func requireFiring(t *testing.T, patterns []string, cases uint64, policy func(seed uint64, name string) string) {
	t.Helper()
	features := map[*regexp.Regexp]*struct{ cases, mixed int }{}
	for _, pattern := range patterns {
		features[regexp.MustCompile(pattern)] = &struct{ cases, mixed int }{}
	}
	for seed := range cases {
		source := policy(seed, "p")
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
	c := gen.NewCase(seed, source, set)
	steps, fired := c.Steps, 0
	for _, step := range steps {
		c.SetRows(set, step)
		if len(o.Step(step)) > 0 {
			fired++
		}
	}
	return fired > 0 && fired < len(steps)
}
