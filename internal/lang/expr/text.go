package expr

import "strings"

// Precedence levels, loosest first.
const (
	levelOr = iota
	levelAnd
	levelNot
	levelComparison
	levelSum
	levelProduct
	levelNegation
	levelOperand
)

var infix = map[Op]struct {
	symbol string
	level  int
}{
	Or: {"||", levelOr}, And: {"&&", levelAnd},
	Eq: {"=", levelComparison}, Ne: {"!=", levelComparison},
	Lt: {"<", levelComparison}, Le: {"<=", levelComparison}, Gt: {">", levelComparison}, Ge: {">=", levelComparison},
	In: {"in", levelComparison}, NotIn: {"not in", levelComparison},
	Subset: {"subset", levelComparison}, SubsetEq: {"subseteq", levelComparison},
	Matches: {"matches", levelComparison}, Regexp: {"=~", levelComparison},
	Add: {"+", levelSum}, Sub: {"-", levelSum}, Union: {"union", levelSum}, BitOr: {"|", levelSum},
	Mul: {"*", levelProduct}, Div: {"/", levelProduct}, Mod: {"%", levelProduct},
	Intersect: {"intersect", levelProduct}, BitAnd: {"&", levelProduct},
}

// String writes the expression as a policy would, with constants as their author spelled them.
func (e *Expr) String() string {
	p := printer{spellings: true}
	p.write(e, levelOr)
	return p.String()
}

// Canonical is like String, but equal constants look alike.
func (e *Expr) Canonical() string {
	var p printer
	p.write(e, levelOr)
	return p.String()
}

type printer struct {
	strings.Builder
	spellings bool
}

func (e *Expr) level() int {
	switch e.Op {
	case Not:
		return levelNot
	case Neg:
		return levelNegation
	}
	if operator, ok := infix[e.Op]; ok {
		return operator.level
	}
	return levelOperand
}

// write brackets e if it binds more loosely than its place asks for.
func (p *printer) write(e *Expr, place int) {
	if e == nil {
		p.WriteString("true")
		return
	}
	if e.Op == Lower && p.spellings { // its author did not write it
		e = e.Args[0]
	}
	if e.level() < place {
		p.WriteString("(")
		defer p.WriteString(")")
	}
	switch e.Op {
	case Const:
		if p.spellings && e.Spelling != "" {
			p.WriteString(e.Spelling)
		} else {
			p.WriteString(e.Value.String())
		}
	case Attr:
		p.WriteString(e.Name)
	case NodeAttr:
		p.WriteString(e.Name + "." + e.Value.Text())
	case Var:
		p.WriteString("$" + e.Name)
	case Global:
		p.WriteString("global." + e.Name)
	case Not:
		p.WriteString("!")
		p.write(e.Args[0], levelOperand)
	case Neg:
		p.WriteString("-")
		p.write(e.Args[0], levelOperand)
	case Index:
		p.write(e.Args[0], levelOperand)
		p.writeList("[", e.Args[1:], "]")
	case Lower:
		p.writeList("lower(", e.Args, ")")
	case SetOf:
		p.writeList("{", e.Args, "}")
	default:
		p.writeInfix(e)
	}
}

func (p *printer) writeList(open string, items []*Expr, end string) {
	p.WriteString(open)
	for i, item := range items {
		if i > 0 {
			p.WriteString(", ")
		}
		p.write(item, levelOr)
	}
	p.WriteString(end)
}

func (p *printer) writeInfix(e *Expr) {
	operator := infix[e.Op]
	for i, arg := range e.Args {
		if i > 0 {
			p.WriteString(" " + operator.symbol + " ")
		}
		if i == 0 && !e.Op.IsComparison() {
			p.write(arg, operator.level)
		} else {
			p.write(arg, operator.level+1)
		}
	}
}
