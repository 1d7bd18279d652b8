package compile

import (
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
)

// bindings knows which variables a group of wheres gives a value.
type bindings struct {
	bound map[string]bool
	// attempted are the variables that stand alone on one side of an =. Those that are not bound depend on an unbound one.
	attempted map[string]bool
	// writtenOut is the size of the strings and sets that are built from variables, with those replaced by their
	// definitions. Numbers do not count, since they cannot grow.
	writtenOut int
}

// bind finds what the wheres bind, given the variables that are bound already.
func bind(wheres []*expr.Expr, given map[string]bool) bindings {
	type equation struct {
		variable string
		value    *expr.Expr
		missing  int
	}
	b := bindings{bound: map[string]bool{}, attempted: map[string]bool{}}
	waiting := map[string][]*equation{}
	var ready []*equation
	for _, conjunct := range conjoin(wheres...).Conjuncts() {
		for side := 0; side < 2 && conjunct.Op == expr.Eq; side++ {
			if conjunct.Args[side].Op != expr.Var {
				continue
			}
			eq := &equation{variable: conjunct.Args[side].Name, value: conjunct.Args[1-side]}
			b.attempted[eq.variable] = true
			for _, needed := range conjunct.Args[1-side].Names(expr.Var) {
				if !given[needed] {
					eq.missing++
					waiting[needed] = append(waiting[needed], eq)
				}
			}
			if eq.missing == 0 {
				ready = append(ready, eq)
			}
		}
	}
	sizes := map[string]int{}
	for i := 0; i < len(ready); i++ {
		if variable := ready[i].variable; !b.bound[variable] {
			b.bound[variable] = true
			inherited, canGrow := 0, false
			ready[i].value.Walk(func(leaf *expr.Expr) {
				if leaf.Op == expr.Var {
					inherited = min(inherited+sizes[leaf.Name], maxWrittenOutVariables+1)
				}
				canGrow = canGrow || leaf.Op == expr.SetOf || leaf.Value.Size() > 0
			})
			if canGrow || inherited > 0 {
				sizes[variable], b.writtenOut = size(ready[i].value)+inherited, b.writtenOut+inherited
			}
			for _, eq := range waiting[variable] {
				if eq.missing--; eq.missing == 0 {
					ready = append(ready, eq)
				}
			}
		}
	}
	return b
}

// matchWheres returns the wheres that a match must meet.
func matchWheres(g *policy.Graph) []*expr.Expr {
	var wheres []*expr.Expr
	for i, n := range g.Nodes {
		if g.Fixed(i) {
			wheres = append(wheres, n.Where)
		}
	}
	for _, e := range g.Edges {
		if e.Kind == policy.Plain {
			wheres = append(wheres, e.Where)
		}
	}
	for _, row := range g.Rows {
		if !row.Absent {
			wheres = append(wheres, row.Where)
		}
	}
	return append(wheres, g.Where)
}

// localWheres returns those of an edge that is not plain, and of the nodes that are local to it.
func localWheres(g *policy.Graph, e *policy.Edge) []*expr.Expr {
	var wheres []*expr.Expr
	for _, end := range []int{e.Src, e.Dst} {
		if !g.Fixed(end) {
			wheres = append(wheres, g.Nodes[end].Where)
		}
	}
	return append(wheres, e.Where)
}

func requires(g *policy.Graph) []*expr.Expr {
	var all []*expr.Expr
	for c := range g.Conditions() {
		if c.Required {
			all = append(all, c.Expr)
		}
	}
	return all
}

// localClause is a clause that can have variables of its own: an edge that is not plain, or a no row.
type localClause struct {
	keyword string
	pos     source.Pos
	wheres  []*expr.Expr
	bindings
}

func localClauses(g *policy.Graph) (clauses []*localClause) {
	for i := range g.Edges {
		if e := &g.Edges[i]; e.Kind != policy.Plain {
			clauses = append(clauses, &localClause{keyword: edgeKeywords[e.Kind], pos: e.Pos, wheres: localWheres(g, e)})
		}
	}
	for _, row := range g.Rows {
		if row.Absent {
			clauses = append(clauses, &localClause{keyword: row.Keyword(), pos: row.Pos, wheres: []*expr.Expr{row.Where}})
		}
	}
	return clauses
}

func (b *graphBuilder) checkVariables() {
	wheres, locals := matchWheres(b.Graph), localClauses(b.Graph)
	fixed := bind(wheres, nil)
	b.checkWrittenOut(fixed)
	localTo := map[string]*localClause{}
	for _, clause := range locals {
		if !b.charge(size(clause.wheres...), clause.pos) {
			return
		}
		clause.bindings = bind(clause.wheres, fixed.bound)
		b.checkWrittenOut(clause.bindings)
		for variable := range clause.bound {
			localTo[variable] = clause
		}
	}
	reported := map[string]bool{}
	check := func(conditions []*expr.Expr, local bindings) {
		conjoin(conditions...).Walk(func(v *expr.Expr) {
			if v.Op == expr.Var && !fixed.bound[v.Name] && !local.bound[v.Name] && !reported[v.Name] && b.errors <= maxReports {
				reported[v.Name] = true
				b.unbound(v, fixed.bound, localTo[v.Name], fixed.attempted[v.Name] || local.attempted[v.Name])
			}
		})
	}
	check(append(wheres, requires(b.Graph)...), bindings{})
	for _, clause := range locals {
		check(clause.wheres, clause.bindings)
	}
}

// checkWrittenOut refuses variables that each double the one before, whose values would fill the memory.
func (b *graphBuilder) checkWrittenOut(variables bindings) {
	if variables.writtenOut > maxWrittenOutVariables {
		b.errorf(b.Pos, "the variables of %s are too large once each is replaced by its definition: the limit is %d operators and operands",
			b.Name, maxWrittenOutVariables).hint("look for a chain of variables that each use the one before twice")
	}
}

// bytesInAPart is how much of a constant counts as one more operand, since each use of it is printed and compiled.
const bytesInAPart = 64

// size counts operators and operands.
func size(expressions ...*expr.Expr) (n int) {
	for _, e := range expressions {
		e.Walk(func(part *expr.Expr) { n += 1 + (part.Value.Size()+len(part.Spelling))/bytesInAPart })
	}
	return n
}

func (s *scope) unbound(v *expr.Expr, fixed map[string]bool, localTo *localClause, attempted bool) {
	suggestion := source.DidYouMean("$"+v.Name, variableNames(fixed))
	switch {
	case localTo != nil:
		s.errorf(v.Pos, "$%s is local to a %s, so it has no value here", v.Name, localTo.keyword).
			hint("bind it in the where of a plain edge or of one of its nodes, or move this condition into the where of the "+localTo.keyword).
			note(localTo.pos, "it is bound here")
	case attempted:
		s.errorf(v.Pos, "$%s is not bound: it depends on itself, in a cycle, or on another variable that is not bound", v.Name).
			hint("bind one of them to an attribute or a constant, as in size = $" + v.Name)
	default:
		s.errorf(v.Pos, "$%s is not bound%s", v.Name, suggestion).
			hint("bind it in a where, as in owner = $" + v.Name + "; an = under || or !, or in a require, binds nothing")
	}
}

func variableNames(set map[string]bool) []string {
	names := slices.Sorted(maps.Keys(set))
	for i := range names {
		names[i] = "$" + names[i]
	}
	return names
}
