package syntax

import (
	"github.com/alecthomas/participle/v2/lexer"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/source"
)

// File is a policy file. If it had errors, the parts marked Broken are incomplete: any pointer in them may be nil.
type File struct {
	Name  string
	Text  string // in UTF-8, with "\n" between lines
	Decls []*Decl

	tokens []lexer.Token // with comments and all line breaks
}

// Tokens returns how many words, symbols, comments and line breaks the file has.
func (f *File) Tokens() int { return len(f.tokens) }

// Node is where a part of the tree starts.
type Node struct {
	Pos lexer.Position
}

// At returns the place.
func (n Node) At() source.Pos { return place(n.Pos) }

func place(pos lexer.Position) source.Pos {
	return source.Pos{File: pos.Filename, Line: pos.Line, Column: pos.Column}
}

// Decl is a declaration. One of its pointers is set.
type Decl struct {
	Node
	Import *Operand `parser:"  'import' @@"`
	Global *Binding `parser:"| 'global' @@"`
	Table  *Table   `parser:"| 'table' @@"`
	Rule   *Rule    `parser:"| @@"`
	Policy *Policy  `parser:"| @@"`
	Broken bool
}

// Binding gives a global a value.
type Binding struct {
	Name  *Name       `parser:"@@ '='"`
	Value *Expression `parser:"@@"`
}

// Table declares a table.
type Table struct {
	Name    *Name       `parser:"@@"`
	Path    *Expression `parser:"@@"`
	Columns *Columns    `parser:"@@"`
}

// Columns are the braces of a table.
type Columns struct {
	Node
	List   []*Column `parser:"'{' Newline? ( @@ (?= ',' | ';' | Newline | '}') ( ',' | ';' )? Newline? )*"`
	Closer *Closer   `parser:"@@"`
}

// Column is a column of a table.
type Column struct {
	Name     *Name `parser:"@@"`
	Optional bool  `parser:"@'?'?"`
	Type     *Name `parser:"( ':' @@ )?"`
}

// Rule labels the files that its Globs match, or its Users.
type Rule struct {
	Node
	Globs  []*Expression `parser:"( 'files' @@ ( ',' @@ )*"`
	Users  []*Who        `parser:"| 'users' @@ ( ',' @@ )* (?= '{') )"`
	Labels *Labels       `parser:"@@?"`
}

// Who is everyone, a group, or a user's name or uid.
type Who struct {
	Everyone bool     `parser:"  @'*'"`
	Group    *Operand `parser:"| 'group' @@"`
	User     *Operand `parser:"| @@"`
}

// Labels are the braces of a rule.
type Labels struct {
	Node
	List   []*Label `parser:"'{' Newline? ( @@ (?= ',' | ';' | Newline | '}') ( ',' | ';' )? Newline? )*"`
	Closer *Closer  `parser:"@@"`
}

// Closer is a closing brace.
type Closer struct {
	Node
	Brace bool `parser:"@'}'"`
}

// Label has a Value, or reads it from the extended attribute that Xattr names.
type Label struct {
	Name  *Name       `parser:"@@ '='"`
	Xattr *Expression `parser:"( (?= 'xattr' '(') 'xattr' '(' @@ ')'"`
	Value *Expression `parser:"| @@ )"`
}

// Policy is a graph, with a Body, or a composition, with an Algebra. With Params it is a template.
type Policy struct {
	Disabled    bool       `parser:"@'disabled'?"`
	Keyword     string     `parser:"@( 'policy' | 'forbid' | 'define' )"`
	Name        *Name      `parser:"@@"`
	Params      *Params    `parser:"@@?"`
	Description *Operand   `parser:"( (?= String) @@ )?"`
	Algebra     *Algebra   `parser:"( '=' @@"`
	Responses   *Responses `parser:"  @@?"`
	Opener      *Opener    `parser:"| @@ )"`
	Body        []*Statement
	Closer      *Closer
}

// Opener is the brace that starts a body. The statements that follow are parsed one by one.
type Opener struct {
	Node
	Brace bool `parser:"@'{'"`
}

// Params are the parameters of a template.
type Params struct {
	Node
	List []*Param `parser:"'(' ( @@ (?= ',' | ')') ','? )* ')'"`
}

// Param is a parameter, which may have a default.
type Param struct {
	Name    *Name       `parser:"@@"`
	Default *Expression `parser:"( ':' @@ )?"`
}

// Algebra is terms joined by "or".
type Algebra struct {
	Terms []*Term `parser:"@@ ( 'or' Newline? @@ )*"`
}

// Term is factors joined by "and".
type Term struct {
	Factors []*Factor `parser:"@@ ( 'and' Newline? @@ )*"`
}

// Factor is a bracketed Group, a policy's Name, or a template's Name with Args, under any number of "not".
type Factor struct {
	Node
	Nots  []string `parser:"( @'not' Newline? )*"`
	Group *Algebra `parser:"( '(' @@ ')'"`
	Name  *Name    `parser:"| @@"`
	Args  *Args    `parser:"  @@? )"`
}

// Args are the arguments of a template.
type Args struct {
	Node
	List []*Arg `parser:"'(' ( @@ (?= ',' | ')') ','? )* ')'"`
}

// Arg is an argument, given by position or by Name.
type Arg struct {
	Name  *Name       `parser:"( (?= Word ':') @@ ':' )?"`
	Value *Expression `parser:"@@"`
}

// Statement is one line of a graph. One of its pointers, or Distinct, is set.
type Statement struct {
	Node
	Object    *Object     `parser:"  'node' @@"`
	Table     *Table      `parser:"| 'table' @@"`
	Row       *Row        `parser:"| (?= 'row' | 'no' 'row') @@"`
	Edge      *Edge       `parser:"| (?= 'edge' | 'no' | 'require' ( 'edge' | 'no' )) @@"`
	Distinct  []*Name     `parser:"| 'distinct' @@ ( ',' @@ )*"`
	Where     *Expression `parser:"| 'where' @@"`
	Require   *Expression `parser:"| 'require' @@"`
	Responses *Responses  `parser:"| @@"`
	Rule      *Rule       `parser:"| @@"`
	Broken    bool
}

// Object declares a node of the graph.
type Object struct {
	Name    *Name       `parser:"@@"`
	Where   *Expression `parser:"( 'where' @@ )?"`
	Require *Expression `parser:"( 'require' @@ )?"`
}

// Edge is an edge of any kind. The grammar lets every kind have every clause, so that the compiler can say why not.
type Edge struct {
	Node
	Required bool        `parser:"@'require'?"`
	Negative bool        `parser:"@'no'? 'edge'"`
	Src      *Name       `parser:"@@ '->'"`
	Dst      *Name       `parser:"@@"`
	Times    *Operand    `parser:"( ( 'times' @@"`
	Total    *Total      `parser:"  | 'total' @@ )"`
	Spread   string      `parser:"  ( @( 'distinct' | 'any' )"`
	Copied   *Name       `parser:"    @@ )? )?"`
	Window   *Operand    `parser:"( 'within' @@ )?"`
	Where    *Expression `parser:"( 'where' @@ )?"`
	Require  *Expression `parser:"( 'require' @@ )?"`
}

// Total adds up the parameter Name, or the attribute Attr of the node Name.
type Total struct {
	Name  *Name    `parser:"@@"`
	Attr  *Name    `parser:"( '.' @@ )?"`
	Limit *Operand `parser:"'>' @@"`
}

// Row is a "row" or a "no row". It can have no Require, but the compiler says that better.
type Row struct {
	Node
	Negative bool        `parser:"@'no'? 'row'"`
	Table    *Name       `parser:"@@"`
	Where    *Expression `parser:"( 'where' @@ )?"`
	Require  *Expression `parser:"( 'require' @@ )?"`
}

// Responses follow a violation.
type Responses struct {
	Node
	List []*Response `parser:"'on' 'violation' @@ ( ',' @@ )*"`
}

// Response is one of them.
type Response struct {
	Deny     bool           `parser:"  @'deny'"`
	Log      bool           `parser:"| @'log'"`
	Block    *Name          `parser:"| 'block' @@"`
	For      *Operand       `parser:"  ( 'for' @@ )?"`
	Override *Operand       `parser:"| 'override' @@"`
	Set      *Binding       `parser:"| 'set' 'global' '.' @@"`
	Program  *Operand       `parser:"| 'run' @@"`
	Args     []*RunArgument `parser:"  @@*"`
}

// Name is a word, or any text between backquotes.
type Name struct {
	Text string
	Pos  source.Pos
}

// Expression is a whole expression.
type Expression struct{ *expr.Expr }

// RunArgument is an expression, or NODE.ATTRIBUTE.
type RunArgument struct{ Expression }

// Operand is a literal, a name or something in brackets.
type Operand struct{ *expr.Expr }
