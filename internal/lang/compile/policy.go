package compile

import (
	"maps"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/syntax"
)

// part is a built policy, use of a template, or piece of a composition.
type part struct {
	// formula is nil if an error kept it from being built.
	formula *policy.Formula
	// graphs, height and size measure the formula as a tree, although its branches may be shared.
	graphs, height, size int

	// A policy that is only a use of a template takes these from the template.
	// responses is nil by default.
	description string
	responses   *policy.Responses
}

func (c *compiler) policy(d *definition) *policy.Policy {
	built := c.named(d)
	p := &policy.Policy{
		Name: d.Name.Text, Description: built.description, Pos: d.Name.Pos,
		Formula: built.formula, Responses: policy.Responses{Deny: true},
	}
	if built.responses != nil {
		p.Responses = *built.responses
	}
	switch {
	case d.Disabled:
		p.Standing = policy.Disabled
	case d.Keyword == "define":
		p.Standing = policy.Defined
	case d.Opener != nil && built.formula != nil && requiresNothing(built.formula.Graph):
		c.warnf(p.Pos, "%s can never fire: it requires nothing", p.Name).
			hint(`add a require, or write "forbid" in place of "policy" to make every match a violation`)
	}
	return p
}

func requiresNothing(g *policy.Graph) bool {
	return !g.Forbid && conjoin(requires(g)...) == nil && firstRequirement(g) == nil
}

// named builds a policy that is not a template, once.
func (c *compiler) named(d *definition) *part {
	if d.built == nil {
		d.built = (&scope{compiler: c, order: d.order}).build(d)
	}
	return d.built
}

// build builds a policy, or a template whose arguments are in s.
func (s *scope) build(d *definition) *part {
	s.building = append(s.building, d)
	defer func() { s.building = s.building[:len(s.building)-1] }()

	built := &part{}
	switch {
	case d.Opener != nil:
		built = s.graph(d)
	case d.broken:
		s.incomplete = true // it may have used a template that gives labels
	default:
		if d.Keyword == "forbid" {
			s.errorf(d.Name.Pos, "a forbid needs a graph, not a composition").hint("write: policy " + d.Name.Text + " = not (...)")
		}
		built = s.algebra(d.Algebra)
		if d.Responses != nil {
			built.responses = s.responses(d.Responses)
		}
	}
	if d.Description != nil && d.Description.Expr != nil {
		built.description = s.describe(d.Description.Value.Text())
	}
	if built.formula != nil && built.responses != nil {
		s.checkArguments(built.responses.Run, built.formula)
		s.checkBlock(built.responses.Block, built.formula)
	}
	return built
}

// checkNoCycle reports whether d can be built inside the definitions that are being built.
func (s *scope) checkNoCycle(d *definition, at source.Pos) bool {
	if start := slices.Index(s.building, d); start >= 0 {
		var chain []string
		for _, link := range s.building[start:] {
			chain = append(chain, link.Name.Text)
		}
		s.errorf(at, "%s is defined in terms of itself: %s uses %s", d.Name.Text, strings.Join(chain, " uses "), d.Name.Text).
			hint("a composition can use only other policies")
		return false
	}
	return s.checkDepth(len(s.building), at)
}

func (s *scope) checkDepth(depth int, at source.Pos) bool {
	if depth >= syntax.MaxNesting {
		s.errorf(at, "nested too deeply: the limit is %d levels", syntax.MaxNesting).hint("split it into simpler parts")
	}
	return depth < syntax.MaxNesting
}

// reference builds an operand that names a policy. The policy's description and responses stay with it.
func (s *scope) reference(name *syntax.Name) *part {
	d := s.policies[name.Text]
	if d == nil || s.builtin {
		s.unknownPolicy(name)
		return &part{}
	}
	if d.built == nil && !s.checkNoCycle(d, name.Pos) {
		return &part{}
	}
	whole := s.named(d)
	if whole.formula == nil || !s.charge(whole.size, name.Pos) {
		return &part{}
	}
	operand := &part{formula: whole.formula, graphs: whole.graphs, height: whole.height, size: whole.size}
	if d.Disabled {
		return s.combine(policy.Null, name.Pos, []*part{operand})
	}
	return operand
}

func (s *scope) unknownPolicy(name *syntax.Name) {
	switch t := s.template(name.Text); {
	case t != nil:
		s.errorf(name.Pos, "%s is a template, so it needs arguments", name.Text).hint("write " + signature(t))
	case !s.incomplete:
		s.errorf(name.Pos, "unknown policy %s%s", name.Text, source.DidYouMean(name.Text, slices.Sorted(maps.Keys(s.policies)))).
			hint(`declare it with "define", or import the file that does`)
	}
}
