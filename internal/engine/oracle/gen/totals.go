package gen

import (
	"fmt"
	"strings"
)

// Totals returns a policy file around one total. It has few other conditions, so that sums often pass their limits.
func Totals(seed uint64) string {
	d := newDice(seed, 10)
	head := fmt.Sprintf("edge u -> f total %s > %s%s%s", pick(d, "size", "size", "f.n"), pick(d, "0", "2", "2.5", "3", "4", "6"),
		pick(d, " any f", " any f", ""), pick(d, "", " within 1h", " within 3s", " within 2s", " within 1s", " within 0s"))
	body := pick(d, "", "", "", ` where method = "read"`, " where key = $K", " where key = $K\n  row t where k = $K",
		" where size >= $N\n  row t where n = $N", "\n  edge u -> g where method = \"write\"",
		" where time >= $T\n  edge u -> g where time = $T", " where key != $K\n  edge u -> g within 2s where key = $K",
		"\n  edge u -> g total size > 1 within 2s", "\n  require no edge u -> g within 1s where method = \"write\"",
		"\n  require edge u -> g within 2s where method = \"write\"", "\n  no edge u -> g times 2 within 2s")
	nodes := "node u" + pick(d, "", "", "", " require global.level != 1") + "\n  node f"
	if strings.Contains(body, "-> g") {
		nodes += "\n  node g"
	}
	keyword := "forbid"
	if strings.Contains(body, "require") || strings.Contains(nodes, "require") && d.percent(60) {
		keyword = "policy"
	}
	return Globals(seed) + tables + fmt.Sprintf("%s p1 {\n  %s\n  %s%s\n}\n", keyword, nodes, head, body)
}
