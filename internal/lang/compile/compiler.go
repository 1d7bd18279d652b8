package compile

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/syntax"
	"github.com/lascofs/lascofs/internal/text/zone"
)

// compiler holds what is known of a set so far.
type compiler struct {
	Options
	reports

	// roots are the paths that the caller gave.
	roots []string
	// decls are in the order of loading: an imported file's stand in the place of the import.
	decls []*syntax.Decl
	// incomplete says that a file or a declaration could not be read, so a name that seems undefined may not be.
	incomplete bool
	// inMemory says that the disk must not be read.
	inMemory bool

	policies, templates map[string]*definition
	// building is the chain of definitions that are being expanded.
	building []*definition
	budget   int

	// tables are those that the files declare, by name. allTables has those of templates too.
	tables     map[string]*policy.Table
	allTables  []*policy.Table
	usedTables map[*policy.Table]bool

	rules   []rule
	globals globals
	// graphs and commands are kept for the third pass, which checks names.
	graphs   []scoped[*policy.Graph]
	commands []scoped[policy.Command]
	// members remembers where the members of a constant set were written.
	members map[*expr.Expr][]*expr.Expr
}

// scoped is something built, with the uses of templates that led to it.
type scoped[T any] struct {
	scope *scope
	item  T
}

// definition is a policy or a template.
type definition struct {
	*syntax.Policy
	broken  bool
	builtin bool
	order   int // among the declarations

	used  bool
	built *part // of a policy, once it is built
}

func newCompiler(opts Options) *compiler {
	if opts.Files == nil {
		opts.Files = &source.Files{}
	}
	return &compiler{
		Options:    opts,
		policies:   map[string]*definition{},
		templates:  map[string]*definition{},
		tables:     map[string]*policy.Table{},
		usedTables: map[*policy.Table]bool{},
		budget:     maxParts,
		globals:    globals{declared: map[string]declaredGlobal{}},
		members:    map[*expr.Expr][]*expr.Expr{},
	}
}

func (c *compiler) compile() (*policy.Set, source.Diagnostics, error) {
	local, zoneErr := zone.Local()
	set := &policy.Set{Zone: local}
	if c.muted { // loading has passed a limit
		c.decls = nil
	}
	definitions := c.declare(set)
	if len(definitions) > maxPolicies {
		(&scope{compiler: c}).stopf(definitions[maxPolicies].Name.Pos, "too many policies and templates: the limit is %d", maxPolicies).
			hint(fewerPoliciesHint)
		definitions = nil
	}
	for _, d := range definitions {
		if d.Params == nil {
			set.Policies = append(set.Policies, c.policy(d))
		}
	}
	for _, d := range definitions {
		if d.Params != nil && !d.used {
			c.dryRunTemplate(d)
		}
	}
	slices.SortStableFunc(c.rules, func(a, b rule) int { return cmp.Compare(a.order, b.order) })
	for _, r := range c.rules {
		r.addTo(set)
	}
	c.checkNames(set)
	c.checkNotEmpty(set)
	c.reportZone(zoneErr)
	c.checkTablesAreUsed()
	if set.Tables = c.allTables; !c.NoRows {
		c.readTables(set.Zone)
	}

	found := c.sorted(c.Files)
	if found.Errors() > 0 {
		return nil, nil, found
	}
	return set, found, nil
}

// declare takes in the globals, the rules and the tables, and returns the policies and templates.
func (c *compiler) declare(set *policy.Set) []*definition {
	var definitions []*definition
	for order, decl := range c.decls {
		s := &scope{compiler: c, order: order}
		switch {
		case decl.Policy != nil && decl.Policy.Name != nil:
			d := &definition{Policy: decl.Policy, broken: decl.Broken, order: order}
			c.define(d)
			definitions = append(definitions, d)
		case decl.Broken:
			c.incomplete = true
		case decl.Global != nil:
			s.declareGlobal(decl.Global, set)
		case decl.Rule != nil:
			s.rule(decl.Rule)
		case decl.Table != nil:
			s.declareTable(decl.Table, c.tables)
		}
	}
	return definitions
}

// define gives d its name. Templates and policies have separate names, since brackets tell a use of a template.
func (c *compiler) define(d *definition) {
	names, what := c.policies, "policy"
	if d.Params != nil {
		names, what = c.templates, "template"
		c.checkTemplateHeading(d)
	}
	if first, taken := names[d.Name.Text]; taken {
		c.errorf(d.Name.Pos, "there is already a %s named %s", what, d.Name.Text).
			hint("rename one of them").note(first.Name.Pos, "the first is here")
		return
	}
	names[d.Name.Text] = d
}

func (c *compiler) checkNotEmpty(set *policy.Set) {
	whole := source.Pos{}
	if len(c.roots) == 1 {
		whole.File = c.roots[0]
	}
	switch {
	case c.errors > 0:
	case len(c.decls) == 0:
		c.errorf(whole, "the policy is empty: it declares nothing").hint(startHint)
	case c.NeedInForce && len(set.InForce()) == 0:
		c.errorf(whole, "no policy is in force, so nothing would be guarded").
			hint(`declare one with "policy" or "forbid"; "define" and "disabled" put none in force`)
	}
}

const startHint = `"lascofs policies" lists the built-in templates, and "lascofs init NAME" starts a file from one`

// charge takes n parts from the budget, and reports whether the work goes on. It also ends when no more errors would
// be shown.
func (s *scope) charge(n int, at source.Pos) bool {
	if s.errors > maxReports {
		s.budget = -1
	}
	before := s.budget
	s.budget -= n
	if s.budget < 0 && before >= 0 {
		s.stopf(at, "the policies are too large once templates and compositions are expanded").
			hint(fmt.Sprintf("the limit is %d statements, operators and operands", maxParts))
	}
	return s.budget >= 0
}

const fewerPoliciesHint = "one policy can cover many directories, through the labels that a files rule captures"

// stopf reports that a limit was passed, and ends the work. Later diagnostics would only follow from that.
func (s *scope) stopf(at source.Pos, format string, args ...any) *report {
	r := s.errorf(at, format, args...)
	s.muted, s.budget = true, -1
	return r
}
