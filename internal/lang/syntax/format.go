package syntax

import (
	"slices"
	"strings"

	"github.com/alecthomas/participle/v2/lexer"

	"github.com/lascofs/lascofs/internal/lang/source"
)

// Format returns a file in the canonical layout, in UTF-8 with "\n" between lines. The file must have no errors.
//
// It works on the tokens, and changes only what lies between them, so comments, brackets and the spelling of literals
// stay as they were written. Of the author's line breaks it keeps only blank lines and those that end a comment.
func Format(file *File) []byte {
	f := &formatter{roles: rolesOf(file)}
	breaks := 0
	for _, t := range file.tokens {
		switch {
		case t.Type == tokenNewline:
			breaks++
			continue
		case t.Type == tokenComment:
			f.comment(strings.TrimRightFunc(t.Value, isBlank), breaks)
		case t.Value == ";":
			continue
		case t.EOF():
			f.startLine(false)
		default:
			f.token(t, breaks > 1)
		}
		breaks = 0
	}
	return f.out
}

// role is the part that a token plays in the layout.
type role uint8

const (
	startsLine      role = 1 << iota
	blankLineBefore      // a blank line comes before the declaration
	opensBlock
	closesBlock
	inlineBrace // of labels on one line
	inlineLabel // after the first
	mayStartLine
)

// How many labels a rule keeps on its own line, and how many columns a table.
const (
	mostInlineLabels  = 3
	mostInlineColumns = 6
)

type roles map[source.Pos]role

func rolesOf(file *File) roles {
	r := roles{}
	var commented []int
	for _, t := range file.tokens {
		if t.Type == tokenComment {
			commented = append(commented, t.Pos.Line)
		}
	}
	afterBlock := false
	for _, decl := range file.Decls {
		isBlock := r.labels(decl.Rule, commented) || r.columns(decl.Table, commented)
		if p := decl.Policy; p != nil {
			isBlock = p.Opener != nil
			r.policy(p, commented)
		}
		r[decl.At()] |= startsLine
		if isBlock || afterBlock {
			r[decl.At()] |= blankLineBefore
		}
		afterBlock = isBlock
	}
	return r
}

func (r roles) policy(p *Policy, commented []int) {
	if p.Description != nil {
		r[p.Description.Pos] = mayStartLine
	}
	if p.Responses != nil {
		r[p.Responses.At()] = mayStartLine
	}
	if p.Opener == nil {
		for _, term := range p.Algebra.Terms {
			for _, factor := range term.Factors {
				r[factor.At()] = mayStartLine
			}
		}
		return
	}
	r[p.Opener.At()], r[p.Closer.At()] = opensBlock, closesBlock
	for _, statement := range p.Body {
		r[statement.At()] = startsLine
		r.labels(statement.Rule, commented)
		r.columns(statement.Table, commented)
	}
}

// labels reports whether the rule, if there is one, gets a line for each label.
func (r roles) labels(rule *Rule, commented []int) (isBlock bool) {
	if rule == nil || rule.Labels == nil {
		return false
	}
	var names []*Name
	for _, label := range rule.Labels.List {
		names = append(names, label.Name)
	}
	return r.list(rule.Labels.At(), rule.Labels.Closer.At(), names, mostInlineLabels, commented)
}

// columns reports whether the table, if there is one, gets a line for each column.
func (r roles) columns(table *Table, commented []int) (isBlock bool) {
	if table == nil {
		return false
	}
	var names []*Name
	for _, column := range table.Columns.List {
		names = append(names, column.Name)
	}
	return r.list(table.Columns.At(), table.Columns.Closer.At(), names, mostInlineColumns, commented)
}

// list lays out the items between two braces, each of which starts with a name.
func (r roles) list(opener, closer source.Pos, names []*Name, mostInline int, commented []int) (isBlock bool) {
	next, _ := slices.BinarySearch(commented, opener.Line)
	isBlock = len(names) > mostInline || next < len(commented) && commented[next] < closer.Line
	r[opener], r[closer] = inlineBrace, inlineBrace
	if isBlock {
		r[opener], r[closer] = opensBlock, closesBlock
	}
	for i, name := range names {
		if isBlock {
			r[name.Pos] = startsLine
		} else if i > 0 {
			r[name.Pos] = inlineLabel
		}
	}
	return isBlock
}

// formatter gathers the tokens of one statement at a time.
type formatter struct {
	roles roles
	out   []byte
	// indent counts the open blocks, and depth the open brackets of the statement.
	indent, depth int
	// atBlockStart says that nothing has been written in this block yet.
	atBlockStart bool

	line []word
	// comma is held back until it is known not to be the last in its list.
	comma bool
	// pending are comments on lines of their own, whose indent depends on what follows. "" is a blank line.
	pending []string
}

func (f *formatter) comment(text string, breaks int) {
	switch {
	case breaks == 0 && len(f.line) > 0 && len(f.pending) == 0 && f.line[len(f.line)-1].comment == "":
		f.line[len(f.line)-1].comment = text
	case breaks > 1:
		f.pending = append(f.pending, "", text)
	default:
		f.pending = append(f.pending, text)
	}
}

func (f *formatter) token(t lexer.Token, afterBlankLine bool) {
	role := f.roles[place(t.Pos)]
	closes := t.Value == ")" || t.Value == "]" || t.Value == "}"
	if t.Value == "," {
		f.comma = true
		return
	}
	if f.comma && !closes && role&startsLine == 0 || role == inlineLabel {
		f.line[len(f.line)-1].text += ","
	}
	f.comma = false
	switch {
	case role&startsLine != 0:
		if afterBlankLine {
			f.pending = append(f.pending, "")
		}
		f.startLine(role&blankLineBefore != 0)
	case role == closesBlock:
		f.startLine(false)
		f.indent--
	case closes:
		f.depth--
	}
	f.add(t, role)
	if t.Value == "(" || t.Value == "[" || t.Value == "{" {
		f.depth++
	}
}

func (f *formatter) add(t lexer.Token, role role) {
	w := word{token: t, text: t.Value, role: role, depth: f.depth}
	w.above, f.pending = slices.DeleteFunc(f.pending, func(line string) bool { return line == "" }), nil
	w.spaced = len(f.line) > 0 && spaced(f.line, w)
	f.line = append(f.line, w)
}

// startLine writes the statement so far, and the comments that follow it.
func (f *formatter) startLine(apart bool) {
	if len(f.line) > 0 {
		f.writeStatement(f.line)
		if f.atBlockStart = f.line[len(f.line)-1].role == opensBlock; f.atBlockStart {
			f.indent++
		}
	}
	if apart && !slices.Contains(f.pending, "") {
		f.pending = slices.Insert(f.pending, 0, "")
	}
	for _, text := range f.pending {
		if text != "" || !f.atBlockStart && len(f.out) > 0 {
			f.writeLine(f.indent, text)
		}
		f.atBlockStart = f.atBlockStart && text == ""
	}
	f.line, f.pending, f.depth = nil, nil, 0
}

func (f *formatter) writeLine(indent int, text string) {
	if text != "" {
		f.out = append(f.out, strings.Repeat("  ", indent)+text...)
	}
	f.out = append(f.out, '\n')
}
