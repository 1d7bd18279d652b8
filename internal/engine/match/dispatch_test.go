package match

import "testing"

func TestTheWitnessOfSeveralViolationsKeepsItsOrder(t *testing.T) {
	r := start(t, `
		define by_method { node u; node f; edge u -> f where method = "read"; require false }
		define by_long_path { node u; node f where path matches "/a/b/**"; edge u -> f; require false }
		define by_path { node u; node f where path matches "/a/**"; edge u -> f; require false }
		define plain { node u; node f where path != ""; edge u -> f; require false }
		policy first = by_method and by_path and plain`+"\npolicy second = by_long_path and by_path and by_method")
	verdict := r.enforce(reading("ann", object("f", "path", "/a/b/c")))
	for i, want := range []string{"plain", "by_path"} {
		if got := verdict.Violations[i].Graph.Name; got != want {
			t.Errorf("%s has a witness from %s, not %s", verdict.Violations[i].Policy.Name, got, want)
		}
	}
}
