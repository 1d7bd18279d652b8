package syntax

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/alecthomas/participle/v2"
	"github.com/alecthomas/participle/v2/lexer"

	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/text/textenc"
)

var (
	declarationGrammar = sync.OnceValue(grammar[Decl])
	statementGrammar   = sync.OnceValue(grammar[Statement])
)

// grammar never backtracks: once a token has chosen a branch, an error in that branch is the one to report.
func grammar[T Decl | Statement]() *participle.Parser[T] {
	return participle.MustBuild[T](participle.Lexer(tokenTypes{}), participle.UseLookahead(0))
}

// Parse reads a file in any encoding that textenc knows. It returns as much of the tree as it can, and every error.
func Parse(name string, raw []byte) (*File, source.Diagnostics) {
	p := &parser{file: &File{Name: name}}
	if p.decode(raw) && p.scan() {
		p.declarations()
	}
	slices.SortStableFunc(p.errors, func(a, b source.Diagnostic) int {
		return cmp.Or(a.Pos.Line-b.Pos.Line, a.Pos.Column-b.Pos.Column)
	})
	if p.tooManyErrors() {
		p.reportFileError("too many errors; the rest of the file was not read", "")
	}
	return p.file, p.errors
}

type parser struct {
	file   *File
	tokens []lexer.Token // the significant ones, which lex goes through
	lex    *lexer.PeekingLexer
	errors source.Diagnostics
}

func (p *parser) tooManyErrors() bool { return len(p.errors) >= maxErrors }

// reportFileError reports an error in the file as a whole.
func (p *parser) reportFileError(message, hint string) {
	p.report(&syntaxError{lexer.Token{Pos: lexer.Position{Filename: p.file.Name}}, message, hint})
}

func (p *parser) report(m *syntaxError) {
	p.errors = append(p.errors, source.Diagnostic{Severity: source.Error, Pos: place(m.token.Pos), Message: m.message, Hint: m.hint})
}

const splitHint = "split it, and import the parts"

func (p *parser) decode(raw []byte) bool {
	if len(raw) > MaxFileSize {
		p.reportFileError(fmt.Sprintf("the file is too large: the limit is %d MiB", MaxFileSize>>20), splitHint)
		return false
	}
	text, err := io.ReadAll(textenc.NewReader(bytes.NewReader(raw)))
	if err != nil || bytes.IndexByte(text, 0) >= 0 {
		p.reportFileError("this is not a text file", "a policy is plain text, in UTF-8 or UTF-16")
		return false
	}
	p.file.Text = textenc.UnixLines(string(text))
	return true
}

func (p *parser) scan() bool {
	s := scanner{text: p.file.Text, pos: lexer.Position{Filename: p.file.Name, Line: 1, Column: 1}}
	const bytesInAToken = 5 // in a typical file
	p.file.tokens = make([]lexer.Token, 0, len(s.text)/bytesInAToken)
	for atEnd := false; !atEnd; {
		token, syntaxErr := s.next()
		if syntaxErr != nil {
			if p.report(syntaxErr); p.tooManyErrors() {
				return false
			}
		}
		switch n := len(p.file.tokens); {
		case n == maxTokens:
			p.reportFileError(fmt.Sprintf("the file is too large: the limit is %d words and symbols", maxTokens), splitHint)
			return false
		case n >= 2 && token.Value == "\n" && p.file.tokens[n-1].Value == "\n" && p.file.tokens[n-2].Value == "\n":
			// A run of blank lines is kept as one.
		default:
			p.file.tokens, atEnd = append(p.file.tokens, token), token.EOF()
		}
	}
	var syntaxErr *syntaxError
	if p.tokens, syntaxErr = significant(p.file.tokens); syntaxErr != nil {
		p.report(syntaxErr)
		return false
	}
	list := tokenList(p.tokens)
	p.lex, _ = lexer.Upgrade(&list) // a list cannot fail
	return true
}

// nextStatement skips what separates statements, and reports whether one follows.
func (p *parser) nextStatement() bool {
	for p.lex.Peek().Type == tokenNewline || p.lex.Peek().Value == ";" {
		p.lex.Next()
	}
	return !p.lex.Peek().EOF() && !p.tooManyErrors()
}

func (p *parser) declarations() {
	for p.nextStatement() {
		start := p.lex.MakeCheckpoint()
		decl, err := declarationGrammar().ParseFromLexer(p.lex, participle.AllowTrailing(true))
		switch {
		case err == nil && decl.Policy != nil && decl.Policy.Opener != nil:
			p.body(decl)
		case err != nil || !p.atEnd() && !slices.Contains(declarationWords, p.lex.Peek().Value):
			decl.Broken = true
			p.recover(start, err, false)
		}
		p.file.Decls = append(p.file.Decls, decl)
	}
}

func (p *parser) atEnd() bool {
	next := p.lex.Peek()
	return next.EOF() || next.Type == tokenNewline || next.Value == ";"
}

func (p *parser) body(decl *Decl) {
	policy := decl.Policy
	for p.nextStatement() && !p.atNextDeclaration(decl) {
		if p.lex.Peek().Value == "}" {
			policy.Closer = &Closer{Node: Node{p.lex.Next().Pos}}
			return
		}
		start := p.lex.MakeCheckpoint()
		statement, err := statementGrammar().ParseFromLexer(p.lex, participle.AllowTrailing(true))
		if err != nil || !p.atEnd() && p.lex.Peek().Value != "}" {
			statement.Broken, decl.Broken = true, true
			p.recover(start, err, true)
		}
		policy.Body = append(policy.Body, statement)
	}
	// After an error, the brace may be among what was skipped.
	if !decl.Broken && !p.tooManyErrors() {
		syntaxErr := &syntaxError{lexer.Token{Pos: policy.Opener.Pos}, "this { is not closed", "end " + policy.Name.Text + " with }"}
		if next := p.lex.Peek(); !next.EOF() {
			syntaxErr.hint += fmt.Sprintf(" before line %d", next.Pos.Line)
		}
		p.report(syntaxErr)
	}
	decl.Broken = true
}

// atNextDeclaration reports whether a declaration comes next that is not meant to be inside this one. A rule or a
// table may be.
func (p *parser) atNextDeclaration(decl *Decl) bool {
	next := p.lex.Peek()
	fitsTemplate := next.Value == "files" || next.Value == "users" || next.Value == "table"
	return slices.Contains(declarationWords, next.Value) && next.Pos.Column <= decl.Pos.Column && (!fitsTemplate || decl.Policy.Params == nil)
}
