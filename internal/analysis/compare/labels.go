package compare

import (
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/lascofs/lascofs/internal/analysis/compare/logic"
	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/glob"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// Beyond these, a label is taken to have any value, or is not traced back to the path for a further constant.
const (
	maxLabelSources   = 32
	maxLabelConstants = 8
)

// label is an attribute that only files rules give.
type label struct {
	logic.Function
	name    string
	sources []labelSource // the strongest first
	// constants are the strings that the policies compare it with.
	constants []string
}

type labelSource struct {
	glob  *glob.Glob
	value value.Value // missing for a capture
}

// fileLabels returns the labels that depend on nothing but a file's path.
func fileLabels(set *policy.Set) map[string]*label {
	labels, opaque := map[string]*label{}, map[string]bool{"path": true}
	for _, rule := range set.UserRules {
		for _, l := range rule.Labels {
			opaque[l.Name] = true
		}
	}
	add := func(name string, source labelSource) {
		if labels[name] == nil {
			labels[name] = &label{name: name}
			labels[name].Apply = labels[name].at
		}
		labels[name].sources = append(labels[name].sources, source)
		opaque[name] = opaque[name] || strings.ContainsRune(source.glob.String(), utf8.RuneError) || len(labels[name].sources) > maxLabelSources
	}
	for _, rule := range slices.Backward(set.FileRules) {
		for _, text := range rule.Globs {
			g, err := glob.CompileCapturing(text)
			if err != nil {
				return nil
			}
			for _, l := range slices.Backward(rule.Labels) {
				opaque[l.Name] = opaque[l.Name] || l.Value.IsMissing()
				add(l.Name, labelSource{g, l.Value})
			}
			for _, name := range g.Captures() {
				add(name, labelSource{glob: g})
			}
		}
	}
	for name, skipped := range opaque {
		if skipped {
			delete(labels, name)
		}
	}
	return labels
}

// withLabelRules adds the axioms that the labels which the policies name follow the files rules. It returns ax itself
// if they name no label.
func (ax *axioms) withLabelRules(labels map[string]*label, policies ...*policy.Policy) *axioms {
	named := map[string]*label{}
	for _, p := range policies {
		walk(p.Formula, func(e *expr.Expr) {
			for _, arg := range append([]*expr.Expr{e}, e.Args...) {
				if arg.Op != expr.Attr || labels[arg.Name] == nil {
					continue
				}
				if named[arg.Name] == nil {
					named[arg.Name] = new(*labels[arg.Name])
				}
				named[arg.Name].noteConstants(e)
			}
		})
	}
	if len(named) == 0 {
		return ax
	}
	for _, l := range named {
		l.Samples = l.samplePaths()
	}
	return &axioms{clockGlobals: ax.clockGlobals, refusing: ax.refusing, labels: named}
}

func (l *label) noteConstants(comparison *expr.Expr) {
	for _, arg := range comparison.Args {
		constant, _ := arg.Fold()
		for _, v := range append(slices.Collect(constant.Members()), constant) {
			text, ok := v.AsString()
			if ok && text != "" && !strings.ContainsAny(text, "/\uFFFD") && len(l.constants) < maxLabelConstants && !slices.Contains(l.constants, text) {
				l.constants = append(l.constants, text)
			}
		}
	}
}

// at returns the label of a path.
func (l *label) at(path value.Value) value.Value {
	text, ok := path.AsString()
	for _, source := range l.sources {
		captured := make([]string, len(source.glob.Captures()))
		switch {
		case !ok || !source.glob.Capture(text, captured):
		case source.value.IsMissing():
			return value.String(captured[slices.Index(source.glob.Captures(), l.name)])
		default:
			return source.value
		}
	}
	return value.Missing
}

// of returns the label of an unknown path, and tells the symbolic trace what the rules say of it.
func (l *label) of(s *symbolicTrace, path *logic.Term) *logic.Term {
	term := s.Call(&l.Function, path)
	fits := func(g *glob.Glob, fixed map[string]string) *logic.Formula {
		return s.Compare(expr.Regexp, path, s.Constant(value.String(g.Regexp(fixed))))
	}
	var cases []*logic.Formula
	unclaimed := logic.True
	for _, source := range l.sources {
		result := s.Same(term, s.Constant(source.value))
		if source.value.IsMissing() {
			result = s.Is(term, value.KindString)
			for _, text := range l.constants {
				is, spelled := s.Same(term, s.Constant(value.String(text))), fits(source.glob, map[string]string{l.name: text})
				result = logic.And(result, logic.Implies(is, spelled), logic.Implies(logic.And(spelled, logic.Truth(l.atFixedDepth(source.glob))), is))
			}
		}
		cases = append(cases, logic.And(unclaimed, fits(source.glob, nil), result))
		unclaimed = logic.And(unclaimed, logic.Not(fits(source.glob, nil)))
	}
	s.assume(logic.Or(append(cases, logic.And(unclaimed, s.Is(term, value.KindMissing)))...))
	return term
}

// atFixedDepth reports whether the label's capture is a whole segment at a fixed depth, so that a path offers it one text.
func (l *label) atFixedDepth(g *glob.Glob) bool {
	before, _, found := strings.Cut(g.String()+"/", "/{"+l.name+"}/")
	return found && !strings.Contains(before, "**") && !strings.Contains(before, ",")
}

var wildcard = regexp.MustCompile(`\{[\pL\pN_]+\}|\*+|\?`)

// samplePaths fills in the patterns' wildcards in a few ways. They are only guesses, which the solver tries.
func (l *label) samplePaths() (paths []value.Value) {
	for _, source := range l.sources {
		for choices := range 1 << min(len(source.glob.Captures()), 3) {
			paths = append(paths, value.String(wildcard.ReplaceAllStringFunc(source.glob.String(), func(string) string {
				letter := "ab"[choices%2:][:1]
				choices /= 2
				return letter
			})))
		}
	}
	return paths
}
