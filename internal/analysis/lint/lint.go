// Package lint collects every error and warning for a set of policy files: what the compiler finds, what the planner
// cannot do or cannot do cheaply, and which policies have no effect.
package lint

import (
	"errors"

	"github.com/lascofs/lascofs/internal/analysis/compare"
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
)

// Check loads files as one set. It returns the policies in force, if there is no error, and every diagnostic.
func Check(paths []string, schema *compile.Schema) ([]*policy.Policy, source.Diagnostics) {
	var files source.Files
	set, found, err := compile.Load(paths, compile.Options{Schema: schema, Files: &files})
	if err != nil {
		found, _ = errors.AsType[source.Diagnostics](err)
		return nil, found
	}
	if found = append(found, planning(set)...); found.Errors() == 0 {
		// Only on a mount do labels come from the rules alone.
		found = append(found, compare.Lint(set, schema != nil)...)
	}
	if len(set.InForce()) == 0 {
		found = append(found, nothingInForce(paths))
	}
	files.Quote(found)
	if found.Errors() > 0 {
		return nil, found
	}
	return set.InForce(), found
}

func planning(set *policy.Set) source.Diagnostics {
	matcher, err := match.New(set, match.Options{})
	if err != nil {
		failure := source.Diagnostic{Severity: source.Error, Message: err.Error(), Hint: "split it into simpler policies"}
		if e, ok := errors.AsType[*match.PlanError](err); ok {
			failure.Pos, failure.Message = e.Pos, e.Message
		}
		return source.Diagnostics{failure}
	}
	var found source.Diagnostics
	for _, w := range matcher.Warnings() {
		warning := source.Diagnostic{Severity: source.Warning, Pos: w.Pos, Message: w.Message, Hint: w.Hint}
		// The part to blame may lie in a template or an operand.
		if f := w.Policy.Formula; f.Operator != policy.Leaf || f.Graph.Pos != w.Policy.Pos {
			warning.Notes = []source.Note{{Pos: w.Policy.Pos, Message: "as a part of " + w.Policy.Name}}
		}
		found = append(found, warning)
	}
	return found
}

func nothingInForce(paths []string) source.Diagnostic {
	warning := source.Diagnostic{
		Severity: source.Warning,
		Message:  "no policy is in force, so this cannot be mounted on its own",
		Hint:     `declare one with "policy" or "forbid"; "define" and "disabled" put none in force`,
	}
	if len(paths) == 1 {
		warning.Pos.File = paths[0]
	}
	return warning
}
