// Package expr holds the checked expressions of policies, and says what each operator does.
package expr

import (
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// Op is the kind of an expression.
type Op uint8

// The leaves, then the operators.
const (
	Const  Op = iota // Value
	Attr             // Name: an attribute of the node or a parameter of the edge
	Var              // Name, without the $
	Global           // Name, without "global."

	Or  // two or more operands
	And // two or more operands
	Not
	Eq
	Ne
	Lt
	Le
	Gt
	Ge
	In
	NotIn
	Subset
	SubsetEq
	Matches // a glob on the right
	Regexp  // RE2 on the right
	Add
	Sub
	Union
	BitOr
	Mul
	Div
	Mod
	Intersect
	BitAnd
	Neg
	Index
	SetOf // any number of operands
	Lower // value.Lower. No policy can write it: the compiler puts it around what an account column is compared with.
	// NodeAttr is a leaf that stands only as a whole argument of run. Name is the node, and Value the attribute's name.
	NodeAttr
)

// Expr is an immutable expression. Where a condition is expected, nil means true.
type Expr struct {
	Op    Op
	Args  []*Expr
	Name  string
	Value value.Value
	// Spelling is a constant as its author wrote it (0o644, 10MiB), if that is known.
	Spelling string
	Pos      source.Pos
}

// Constant returns a leaf with that value.
func Constant(v value.Value) *Expr { return &Expr{Op: Const, Value: v} }

// Named returns an Attr, Var or Global leaf.
func Named(op Op, name string) *Expr { return &Expr{Op: op, Name: name} }

// New applies an operator. The result takes the position of its first operand.
func New(op Op, args ...*Expr) *Expr {
	e := &Expr{Op: op, Args: args}
	if len(args) > 0 {
		e.Pos = args[0].Pos
	}
	return e
}

// Conjuncts returns the operands of the outermost &&, however they were bracketed.
func (e *Expr) Conjuncts() []*Expr {
	if e == nil {
		return nil
	}
	if e.Op != And {
		return []*Expr{e}
	}
	var all []*Expr
	for _, arg := range e.Args {
		all = append(all, arg.Conjuncts()...)
	}
	return all
}

// Walk calls visit on e and on everything inside it, outermost first.
func (e *Expr) Walk(visit func(*Expr)) {
	if e == nil {
		return
	}
	visit(e)
	for _, arg := range e.Args {
		arg.Walk(visit)
	}
}

// Names returns the names of the Attr, Var or Global leaves, each once, in order of appearance.
func (e *Expr) Names(op Op) []string {
	var names []string
	seen := map[string]bool{}
	e.Walk(func(leaf *Expr) {
		if leaf.Op == op && !seen[leaf.Name] {
			seen[leaf.Name] = true
			names = append(names, leaf.Name)
		}
	})
	return names
}
