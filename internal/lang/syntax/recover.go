package syntax

import (
	"cmp"
	"errors"
	"slices"

	"github.com/alecthomas/participle/v2"
	"github.com/alecthomas/participle/v2/lexer"
)

// recover reports why what began at start is wrong, and moves on to what comes after it. With no error, the fault is
// that the next token should not be there.
func (p *parser) recover(start lexer.Checkpoint, err error, inBody bool) {
	first := p.tokens[start.Cursor()]
	syntaxErr, explained := errors.AsType[*syntaxError](err)
	if !explained {
		found := *p.lex.Peek()
		if e, ok := errors.AsType[*participle.UnexpectedTokenError](err); ok {
			found = e.Unexpected
		}
		syntaxErr = unexpected(first, p.tokenBefore(found), found, inBody)
	}
	if syntaxErr.token.Type != tokenInvalid { // or the scanner has reported it
		syntaxErr.hint = cmp.Or(amountHint(p.tokenBefore(syntaxErr.token), syntaxErr.token), syntaxErr.hint, usages[first.Value])
		p.report(syntaxErr)
	}
	p.lex.LoadCheckpoint(start)
	p.skipPast(syntaxErr.token, inBody)
}

func (p *parser) tokenBefore(token lexer.Token) lexer.Token {
	at, _ := slices.BinarySearchFunc(p.tokens, token.Pos.Offset, func(t lexer.Token, offset int) int { return t.Pos.Offset - offset })
	return p.tokens[max(at-1, 0)]
}

// skipPast moves to the first line after a fault that seems to start something new: one that starts with a keyword,
// or follows a line that looks complete.
func (p *parser) skipPast(fault lexer.Token, inBody bool) {
	open, complete := 0, false
	for last := p.lex.Next(); !p.lex.Peek().EOF(); last = p.lex.Next() {
		switch last.Value {
		case "(", "[", "{":
			open++
		case ")", "]", "}":
			open--
		}
		if last.Type != tokenNewline {
			_, isOperator := binaryOperators[last.Value]
			complete = open <= 0 && !isOperator
		}
		next := p.lex.Peek()
		startsLine := next.Pos.Line > last.Pos.Line || last.Value == ";"
		keyword := slices.Contains(declarationWords, next.Value) && (next.Pos.Column == 1 || open <= 0) ||
			inBody && (next.Value == "}" || slices.Contains(statementWords, next.Value))
		if startsLine && next.Pos.Offset >= fault.Pos.Offset && (keyword || complete && last.Type == tokenNewline) {
			return
		}
	}
}
