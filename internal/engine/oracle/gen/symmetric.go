package gen

import (
	"fmt"
	"strings"
)

// Symmetric returns a policy file whose graph repeats one edge or isolated node, with something that must differ from
// one to the next. The planner makes a counter of those, and must notice when one of them is slightly different.
func Symmetric(seed uint64) string {
	d := newDice(seed, 6)
	filter := pick(d, "true", "true", "n < 3", "k = $K", "flag")
	edge := pick(d, "edge u -> f#", "edge u -> f#", "edge f# -> u", `edge u -> f# within 3s where method = "read"`, "edge u -> f# where key = $Key", "")
	column := pick(d, "id", "id", "n", "path")
	count := pick(d, 2, 3)

	lines := []string{"node u", "node other"}
	var nodes []string
	for i := range count {
		own := filter
		if d.percent(5) {
			own += " && n != 1"
		}
		nodes = append(nodes, fmt.Sprint("f", i))
		lines = append(lines, fmt.Sprintf("node f%d where %s && %s = $V%[1]d", i, own, column), strings.ReplaceAll(edge, "#", fmt.Sprint(i)))
	}
	if d.percent(30) {
		lines = append(lines, "distinct "+strings.Join(nodes, ", ")+pick(d, "", "", ", u"))
	} else {
		for i := range count {
			for j := range i {
				if d.percent(95) {
					lines = append(lines, fmt.Sprintf("where $V%d != $V%d", j, i))
				}
			}
		}
	}
	switch extra := d.IntN(9); {
	case extra == 8:
		lines = append(lines, "edge u -> other times 2 "+pick(d, "any", "distinct")+" other"+pick(d, "", ` where method = "write"`),
			"distinct other, "+pick(d, "f0", "f0, f1"))
	case extra < 3:
		lines[1] += " where " + column + " = $Other"
		lines = append(lines, pick(d, "edge u -> other", `edge u -> other where method = "write"`, "edge other -> u"))
		for i := range pick(d, 0, 1, count, count) {
			lines = append(lines, fmt.Sprintf("where $V%d != $Other", i))
		}
	case edge == "": // a node with only the edges below would be local to them
	case extra == 3:
		lines = append(lines, pick(d, `no edge u -> other where method = "list"`, "no edge other -> f0"))
	case extra == 4:
		lines = append(lines, pick(d, "require edge u -> other within 2s", "require edge other -> f0 within 2s",
			`require no edge u -> other within 2s where method = "write"`))
		return Globals(seed) + "policy p1 {\n  " + strings.Join(withoutUnused(lines), "\n  ") + "\n}\n"
	}
	return Globals(seed) + "forbid p1 {\n  " + strings.Join(withoutUnused(lines), "\n  ") + "\n}\n"
}

// withoutUnused drops the two first nodes where no later line names them.
func withoutUnused(lines []string) []string {
	var kept []string
	rest := strings.Join(lines[2:], " ") + " "
	for i, name := range []string{" u ", " other "} {
		if strings.Contains(rest, name) {
			kept = append(kept, lines[i])
		}
	}
	return append(kept, lines[2:]...)
}
