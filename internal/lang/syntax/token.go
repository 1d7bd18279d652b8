package syntax

import (
	"errors"
	"io"
	"strconv"
	"strings"

	"github.com/alecthomas/participle/v2/lexer"
)

// The types of token. A token's Value is its text as written, but for the symbols in synonyms.
const (
	tokenWord lexer.TokenType = iota + 1
	tokenQuotedName
	tokenVariable
	tokenString
	tokenNumber // sizes and durations too
	tokenTime
	tokenSymbol
	tokenNewline
	tokenComment
	tokenInvalid // already reported by the scanner
)

// symbols has each symbol before those that it starts with.
var symbols = strings.Fields("-> && || == != <= >= =~ = < > ! + - * / % | & ( ) [ ] { } , ; : . ? ∈ ∉ ⊂ ⊆ ∩ ∪ ≤ ≥ ≠")

var synonyms = map[string]string{"==": "="}

// tokenTypes tells participle the names that the grammar uses.
type tokenTypes struct{}

func (tokenTypes) Symbols() map[string]lexer.TokenType {
	return map[string]lexer.TokenType{"EOF": lexer.EOF, "Word": tokenWord, "String": tokenString, "Newline": tokenNewline}
}

func (tokenTypes) Lex(string, io.Reader) (lexer.Lexer, error) {
	return nil, errors.New("the grammar is only given tokens that are already scanned")
}

// tokenList feeds participle. It ends with an EOF token.
type tokenList []lexer.Token

func (l *tokenList) Next() (lexer.Token, error) {
	next := (*l)[0]
	if !next.EOF() {
		*l = (*l)[1:]
	}
	return next, nil
}

// describe names a token in a message.
func describe(t lexer.Token) string {
	const longest = 40
	switch {
	case t.EOF():
		return "end of file"
	case t.Type == tokenNewline:
		return "end of line"
	case t.Type == tokenString && len(t.Value) > longest:
		return "string"
	case t.Type == tokenString:
		return "string " + t.Value
	case len(t.Value) > longest:
		return strconv.Quote(strings.ToValidUTF8(t.Value[:longest], "") + "...")
	}
	return strconv.Quote(t.Value)
}
