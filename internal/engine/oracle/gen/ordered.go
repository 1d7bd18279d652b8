package gen

import "fmt"

// Ordered returns a policy file in which edges with windows are put in order by their times. The planner keeps only the
// latest events of the first, and must notice when an earlier one could be better.
func Ordered(seed uint64) string {
	d := newDice(seed, 9)
	window := func() string { return pick(d, " within 1h", " within 1h", " within 3s", " within 1s", " within 0s") }
	order := func(a, b string) string {
		return fmt.Sprintf(pick(d, "%s < %s", "%s < %s", "%s <= %s", "%[2]s > %[1]s", "!(%s >= %s)", "!(%s > %s)", "%s + 1s < %s"), a, b)
	}
	first := "edge u -> a" + window() + " where time = $First"
	if d.percent(20) {
		first = "edge u -> a times 2" + window() + " where " + order("time", "$Second")
	} else {
		first += "\n  where " + order("$First", "$Second") + pick(d, "", "", "", " && $Second - $First < 3s", " && $Second - $First > 1s")
	}
	third := pick(d, "", "", "", "  edge u -> b where "+order("time", "$Second")+"\n", "  edge u -> a within 2s\n",
		"  edge u -> b"+window()+" where "+order("$Second", "time")+"\n")
	return Globals(seed) + fmt.Sprintf("forbid p1 {\n  node u\n  node a where k = $A\n  node b where k = $B\n  %s\n"+
		"  edge u -> b%s where time = $Second%s\n%s  where $A %s $B\n}\n",
		first, pick(d, "", window()), pick(d, "", ` && method = "write"`), third, pick(d, "!=", "!=", "=", "<"))
}
