package gen

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/policy"
)

// Policies returns a policy file with one to three policies in force, named p1, p2 and p3.
func Policies(seed uint64) string {
	f := &file{dice: newDice(seed, 1)}
	f.WriteString(Globals(seed))
	for i := range pick(f.dice, 1, 1, 1, 2, 2, 3) {
		f.policy(fmt.Sprint("p", i+1), true)
	}
	return f.String()
}

// Extended is Policies with rows, totals and counted absence. Case.SetRows fills its tables.
func Extended(seed uint64) string {
	f := &file{dice: newDice(seed, 8)}
	f.extended = true
	f.WriteString(Globals(seed) + tables)
	for i := range pick(f.dice, 1, 1, 1, 2) {
		f.policy(fmt.Sprint("p", i+1), true)
	}
	return f.String()
}

// Globals returns the declarations that the other generators' policies need.
func Globals(seed uint64) string {
	d := newDice(seed, 2)
	return fmt.Sprintf("global timezone = %q\nglobal level = %d\nglobal mode = %q\n",
		pick(d, "UTC", "UTC", "Europe/Paris"), d.IntN(3), pick(d, "x", "y"))
}

// Policy returns one policy with no responses of its own, and the definitions that it uses. All names start with name.
func Policy(seed uint64, name string) string {
	f := &file{dice: newDice(seed, 3)}
	f.policy(name, false)
	return f.String()
}

// Operands defines graphs of one shape under the given names, so that not, and and or can combine them.
func Operands(seed uint64, names ...string) string {
	f := &file{dice: newDice(seed, 4)}
	shape := operandShape(f.dice, len(names))
	for _, name := range names {
		f.graph("define", name, addPredicates(f.dice, shape, false, true))
	}
	return f.String()
}

type file struct {
	dice
	strings.Builder
	operands int
}

var variable = regexp.MustCompile(`\$V\d+`)

func (f *file) policy(name string, respond bool) {
	responses := ""
	if respond && f.percent(35) {
		responses = "on violation " + pick(f.dice, "log", "deny, log", "deny, set global.level = 0", "set global.level = 2",
			`deny, set global.mode = "y"`, `set global.mode = "x", set global.level = 1`, `deny, run "/bin/true" global.level`)
	}
	if f.percent(22) {
		fmt.Fprintln(f, strings.TrimSpace("policy "+name+" = "+f.composition(name)+" "+responses))
		return
	}
	shape := newShape(f.dice, false)
	forbid := !requiresEdges(shape) && f.percent(50)
	lines := addPredicates(f.dice, shape, forbid, false)
	// With only plain edges, every variable is fixed.
	if body := strings.Join(lines, "\n"); strings.Contains(responses, "run") && !strings.Contains(body, "no ") && !requiresEdges(shape) {
		responses = strings.Replace(responses, "global.level", variable.FindString(body), 1)
	}
	if responses != "" {
		lines = append(lines, responses)
	}
	f.graph(map[bool]string{false: "policy", true: "forbid"}[forbid], name, lines)
}

func (f *file) graph(keyword, name string, lines []string) {
	fmt.Fprintf(f, "%s %s {\n  %s\n}\n", keyword, name, strings.Join(lines, "\n  "))
}

func (f *file) composition(name string) string {
	depth := pick(f.dice, 1, 2)
	alike := f.formula(name, operandShape(f.dice, 1<<depth), depth)
	if f.percent(75) {
		return alike
	}
	return f.operand(name, newShape(f.dice, false)) + " and " + alike
}

func (f *file) formula(name string, shape *policy.Graph, depth int) string {
	if depth == 0 {
		return f.operand(name, shape)
	}
	left := f.formula(name, shape, f.IntN(depth))
	if f.percent(20) {
		return "not " + left
	}
	return pick(f.dice, "(", "(", "(", "not (") + left + pick(f.dice, " or ", " or ", " and ", " or not ") + f.formula(name, shape, depth-1) + ")"
}

func (f *file) operand(prefix string, shape *policy.Graph) string {
	f.operands++
	name := fmt.Sprint(prefix, "_", f.operands)
	keyword := "define"
	if f.percent(6) {
		keyword = "disabled policy"
	}
	f.graph(keyword, name, addPredicates(f.dice, shape, false, true))
	return name
}
