package syntax

import (
	"fmt"
	"strings"

	"github.com/alecthomas/participle/v2"
	"github.com/alecthomas/participle/v2/lexer"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// level is how tightly an operator binds.
type level int

const (
	levelOr level = iota + 1
	levelAnd
	levelNot
	levelCompare
	levelSum
	levelProduct
	levelNegate
)

type operator struct {
	op    expr.Op
	level level
}

var binaryOperators = map[string]operator{
	"||": {expr.Or, levelOr},
	"&&": {expr.And, levelAnd},

	"=": {expr.Eq, levelCompare}, "!=": {expr.Ne, levelCompare}, "≠": {expr.Ne, levelCompare},
	"<": {expr.Lt, levelCompare}, "<=": {expr.Le, levelCompare}, "≤": {expr.Le, levelCompare},
	">": {expr.Gt, levelCompare}, ">=": {expr.Ge, levelCompare}, "≥": {expr.Ge, levelCompare},
	"in": {expr.In, levelCompare}, "∈": {expr.In, levelCompare},
	"not": {expr.NotIn, levelCompare}, "∉": {expr.NotIn, levelCompare},
	"subset": {expr.Subset, levelCompare}, "⊂": {expr.Subset, levelCompare},
	"subseteq": {expr.SubsetEq, levelCompare}, "⊆": {expr.SubsetEq, levelCompare},
	"matches": {expr.Matches, levelCompare}, "=~": {expr.Regexp, levelCompare},

	"+": {expr.Add, levelSum}, "-": {expr.Sub, levelSum}, "|": {expr.BitOr, levelSum},
	"union": {expr.Union, levelSum}, "∪": {expr.Union, levelSum},

	"*": {expr.Mul, levelProduct}, "/": {expr.Div, levelProduct}, "%": {expr.Mod, levelProduct},
	"&": {expr.BitAnd, levelProduct}, "intersect": {expr.Intersect, levelProduct}, "∩": {expr.Intersect, levelProduct},
}

// Parse implements participle.Parseable.
func (e *Expression) Parse(lex *lexer.PeekingLexer) (err error) {
	e.Expr, err = (&expressionParser{lex: lex}).binary(levelOr)
	return err
}

// Parse implements participle.Parseable.
func (a *RunArgument) Parse(lex *lexer.PeekingLexer) error {
	start := lex.MakeCheckpoint()
	var node, attr Name
	if lex.Peek().Value != "global" && node.Parse(lex) == nil && lex.Next().Value == "." && attr.Parse(lex) == nil {
		a.Expr = &expr.Expr{Op: expr.NodeAttr, Name: node.Text, Value: value.String(attr.Text), Pos: node.Pos}
		return nil
	}
	lex.LoadCheckpoint(start)
	return a.Expression.Parse(lex)
}

// Parse implements participle.Parseable.
func (o *Operand) Parse(lex *lexer.PeekingLexer) (err error) {
	o.Expr, err = (&expressionParser{lex: lex}).operand()
	return err
}

// Parse implements participle.Parseable.
func (n *Name) Parse(lex *lexer.PeekingLexer) error {
	t := lex.Peek()
	if t.Type != tokenWord && t.Type != tokenQuotedName {
		return participle.NextMatch
	}
	n.Text, n.Pos = strings.Trim(lex.Next().Value, "`"), place(t.Pos)
	return nil
}

type expressionParser struct {
	lex *lexer.PeekingLexer
	// brackets counts those that are open, inside which line breaks mean nothing.
	brackets int
	depth    int
}

func (p *expressionParser) peek() lexer.Token {
	if p.brackets > 0 {
		p.skipNewline()
	}
	return *p.lex.Peek()
}

func (p *expressionParser) skipNewline() {
	if p.lex.Peek().Type == tokenNewline {
		p.lex.Next()
	}
}

func (p *expressionParser) accept(text string) bool {
	found := p.peek().Value == text
	if found {
		p.lex.Next()
	}
	return found
}

func (p *expressionParser) descend() error {
	if p.depth++; p.depth > MaxNesting {
		return tooDeep(p.peek())
	}
	return nil
}

func tooDeep(at lexer.Token) *syntaxError {
	return &syntaxError{at, fmt.Sprintf("nested too deeply: the limit is %d levels", MaxNesting), "split it into simpler parts"}
}

// binary parses operands joined by operators that bind at least as tightly as loosest.
func (p *expressionParser) binary(loosest level) (*expr.Expr, error) {
	defer func(depth int) { p.depth = depth }(p.depth)
	if err := p.descend(); err != nil {
		return nil, err
	}
	left, err := p.prefixed()
	for last := level(0); err == nil; {
		next, ok := binaryOperators[p.peek().Value]
		if !ok || next.level < loosest {
			break
		}
		left, err = p.extend(left, next, next.level == last)
		last = next.level
	}
	return left, err
}

// extend parses an operator and its right operand. It is chained if left was made by one of the same level.
func (p *expressionParser) extend(left *expr.Expr, o operator, chained bool) (*expr.Expr, error) {
	if chained && o.level == levelCompare {
		return nil, &syntaxError{p.peek(), "comparisons do not chain", "join them with &&, as in a < b && b < c"}
	}
	t := *p.lex.Next()
	if p.skipNewline(); t.Value == "not" && !p.accept("in") {
		return nil, &syntaxError{t, `expected "in" after "not"`, "negate anything else with !, as in !(path matches \"/tmp/**\")"}
	}
	p.skipNewline()
	right, err := p.binary(o.level + 1)
	if err != nil {
		return nil, err
	}
	if chained && o.level <= levelAnd {
		left.Args = append(left.Args, right)
		return left, nil
	}
	return expr.New(o.op, left, right), p.descend()
}

func (p *expressionParser) prefixed() (*expr.Expr, error) {
	first := p.peek()
	var o operator
	switch {
	case p.accept("!"):
		o = operator{expr.Not, levelNot}
	case p.accept("-"):
		o = operator{expr.Neg, levelNegate}
	default:
		return p.indexed()
	}
	p.skipNewline()
	inner, err := p.binary(o.level)
	return &expr.Expr{Op: o.op, Args: []*expr.Expr{inner}, Pos: place(first.Pos)}, err
}

func (p *expressionParser) indexed() (*expr.Expr, error) {
	e, err := p.operand()
	for err == nil && p.peek().Value == "[" {
		var index []*expr.Expr
		if index, err = p.bracketed("]"); err == nil {
			e, err = expr.New(expr.Index, e, index[0]), p.descend()
		}
	}
	return e, err
}

func (p *expressionParser) operand() (*expr.Expr, error) {
	t := p.peek()
	switch {
	case t.Value == "(":
		inner, err := p.bracketed(")")
		if err != nil {
			return nil, err
		}
		return inner[0], nil
	case t.Value == "{":
		members, err := p.bracketed("}")
		return &expr.Expr{Op: expr.SetOf, Args: members, Pos: place(t.Pos)}, err
	case t.Type == tokenString, t.Type == tokenNumber, t.Type == tokenTime:
		v, _ := literal(*p.lex.Next()) // the scanner has checked it
		return constant(t, v), nil
	case t.Value == "true", t.Value == "false":
		return constant(*p.lex.Next(), value.Bool(t.Value == "true")), nil
	case t.Type == tokenVariable:
		return &expr.Expr{Op: expr.Var, Name: p.lex.Next().Value[1:], Pos: place(t.Pos)}, nil
	case t.Value == "where", t.Value == "require":
		return nil, &syntaxError{t, "expected an expression, found " + describe(t), "an attribute of that name is written in backquotes"}
	}
	return p.named()
}

func constant(t lexer.Token, v value.Value) *expr.Expr {
	e := &expr.Expr{Op: expr.Const, Value: v, Pos: place(t.Pos)}
	if t.Type == tokenNumber {
		e.Spelling = t.Value
	}
	return e
}

// named parses an attribute or a global.
func (p *expressionParser) named() (*expr.Expr, error) {
	t := p.peek()
	var name Name
	if name.Parse(p.lex) != nil {
		return nil, &syntaxError{t, "expected an expression, found " + describe(t), operandHints[t.Value]}
	}
	if t.Value != "global" || !p.accept(".") {
		return &expr.Expr{Op: expr.Attr, Name: name.Text, Pos: name.Pos}, nil
	}
	if after := p.peek(); name.Parse(p.lex) != nil {
		return nil, &syntaxError{after, "expected the name of a global, found " + describe(after), "a global is written like global.hour"}
	}
	return &expr.Expr{Op: expr.Global, Name: name.Text, Pos: place(t.Pos)}, nil
}

// bracketed parses one expression in brackets, or any number of them in braces.
func (p *expressionParser) bracketed(closer string) ([]*expr.Expr, error) {
	opener := *p.lex.Next()
	isSet := closer == "}"
	p.brackets++
	defer func() { p.brackets-- }()
	var items []*expr.Expr
	for more := true; more && (!isSet || p.peek().Value != closer); more = isSet && p.accept(",") {
		item, err := p.binary(levelOr)
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	if !p.accept(closer) {
		return nil, unclosed(opener, closer, p.peek())
	}
	return items, nil
}
