package syntax

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/alecthomas/participle/v2/lexer"
)

// scanner cuts a text into tokens.
type scanner struct {
	text string
	pos  lexer.Position
}

// next returns the next token, and what is wrong with the token if it is invalid.
func (s *scanner) next() (lexer.Token, *syntaxError) {
	s.take(span(s.text[s.pos.Offset:], isBlank))
	rest := s.text[s.pos.Offset:]
	if rest == "" {
		return lexer.EOFToken(s.pos), nil
	}
	kind, length, syntaxErr := measure(rest)
	token := lexer.Token{Type: kind, Value: rest[:length], Pos: s.pos}
	if syntaxErr == nil {
		syntaxErr = checkToken(token)
	}
	if syntaxErr != nil {
		token.Type, syntaxErr.token = tokenInvalid, token
	}
	if usual, ok := synonyms[token.Value]; ok {
		token.Value = usual
	}
	s.take(length)
	return token, syntaxErr
}

func (s *scanner) take(length int) { s.pos.Advance(s.text[s.pos.Offset:][:length]) }

// isBlank includes the byte-order marks that joining files leaves in the middle.
func isBlank(r rune) bool { return r != '\n' && (unicode.IsSpace(r) || r == '\ufeff') }

func isWordPart(r rune) bool {
	return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r) || unicode.IsMark(r)
}

// span returns the length of the longest prefix whose characters all fit.
func span(text string, fits func(rune) bool) int {
	return len(text) - len(strings.TrimLeftFunc(text, fits))
}

func lineLength(text string) int { return span(text, func(r rune) bool { return r != '\n' }) }

const longestTime = 64

var timeShape = regexp.MustCompile(`^@(?:\d+-\d+-\d+[T\d:.]*(?:Z|[+-]\d\d:\d\d)?)?`)

func isDigit(b byte) bool { return b >= '0' && b <= '9' }

// numberLength takes in the unit, and any letters that would make a bad one.
func numberLength(text string) int {
	n := span(text, isWordPart)
	for n+1 < len(text) && isDigit(text[n+1]) {
		signsExponent := (text[n] == '+' || text[n] == '-') && text[n-1]|0x20 == 'e' && text[1]|0x20 != 'x'
		if text[n] != '.' && !signsExponent {
			break
		}
		n += 1 + span(text[n+1:], isWordPart)
	}
	return n
}

// measure finds the type and the length of the token that starts the text.
func measure(text string) (lexer.TokenType, int, *syntaxError) {
	first, width := utf8.DecodeRuneInString(text)
	switch {
	case first == '\n':
		return tokenNewline, 1, nil
	case first == '#':
		return tokenComment, lineLength(text), nil
	case first == '"':
		return measureString(text)
	case first == '`':
		return measureQuotedName(text)
	case first == '$':
		return tokenVariable, 1 + span(text[1:], isWordPart), nil
	case first == '@':
		return tokenTime, len(timeShape.FindString(text[:min(len(text), longestTime)])), nil
	case isDigit(text[0]):
		return tokenNumber, numberLength(text), nil
	case first == '_' || unicode.IsLetter(first):
		return tokenWord, span(text, isWordPart), nil
	case strings.HasPrefix(text, "//"), strings.HasPrefix(text, "/*") && !strings.HasPrefix(text, "/**"):
		return tokenInvalid, lineLength(text), &syntaxError{message: "unexpected " + text[:2], hint: "a comment starts with #"}
	}
	for _, symbol := range symbols {
		if strings.HasPrefix(text, symbol) {
			return tokenSymbol, len(symbol), nil
		}
	}
	length, syntaxErr := strayCharacter(text, first, width)
	return tokenInvalid, length, syntaxErr
}

func measureString(text string) (lexer.TokenType, int, *syntaxError) {
	i := 1
	for ; i < len(text) && text[i] != '\n'; i++ {
		switch {
		case text[i] == '"':
			return tokenString, i + 1, nil
		case text[i] == '\\' && i+1 < len(text) && text[i+1] != '\n':
			i++
		}
	}
	syntaxErr := &syntaxError{message: "this string is not closed", hint: `end it with " on the same line`}
	if strings.ContainsAny(text[:i], curlyQuotes) {
		syntaxErr.hint = `it has a curly quote; end it with a straight one (")`
	}
	return tokenInvalid, i, syntaxErr
}

func measureQuotedName(text string) (lexer.TokenType, int, *syntaxError) {
	inside := span(text[1:], func(r rune) bool { return r != '`' && r != '\n' })
	if !strings.HasPrefix(text[1+inside:], "`") {
		return tokenInvalid, 1 + inside, &syntaxError{message: "this name is not closed", hint: "end it with ` on the same line"}
	}
	return tokenQuotedName, inside + 2, nil
}

const curlyQuotes = "“”„‟‘’‚«»″"

// strayCharacter explains a character that starts no token, and says how much text goes with it.
func strayCharacter(text string, first rune, width int) (int, *syntaxError) {
	quoted := func(quotes string) int {
		inside := span(text[width:], func(r rune) bool { return r != '\n' && !strings.ContainsRune(quotes, r) })
		if closer, size := utf8.DecodeRuneInString(text[width+inside:]); closer != '\n' {
			return width + inside + size
		}
		return width + inside
	}
	switch {
	case first == utf8.RuneError && width == 1:
		return lineLength(text), notUTF8()
	case strings.ContainsRune(curlyQuotes, first):
		return quoted(curlyQuotes + `"`), &syntaxError{
			message: fmt.Sprintf("curly quote %c", first),
			hint:    `strings take straight quotes ("); turn off the editor's smart quotes`,
		}
	case first == '\'':
		return quoted("'"), &syntaxError{message: "single quote", hint: `strings take double quotes (")`}
	case unicode.Is(unicode.Pd, first) || first == '−' || first == '→':
		return width, &syntaxError{message: fmt.Sprintf("unexpected character %#U", first), hint: "write - for minus and -> for an edge"}
	}
	return width, &syntaxError{message: fmt.Sprintf("unexpected character %#U", first), hint: "outside a string or a comment, it has no meaning"}
}

func notUTF8() *syntaxError {
	return &syntaxError{
		message: "this text is not UTF-8; the file may be in a legacy code page such as Windows-1252",
		hint:    `save the file as UTF-8; in a string, \xNN gives any byte`,
	}
}

// checkToken looks inside a token. Comments may be in any code page, since they mean nothing.
func checkToken(t lexer.Token) *syntaxError {
	switch {
	case t.Type == tokenComment:
		return nil
	case !utf8.ValidString(t.Value):
		return notUTF8()
	case t.Value == "$":
		return &syntaxError{message: "$ needs a name", hint: "a variable is written like $X"}
	case t.Value == "``":
		return &syntaxError{message: "empty name", hint: "put a name between the backquotes"}
	case t.Type == tokenString || t.Type == tokenNumber || t.Type == tokenTime:
		_, syntaxErr := literal(t)
		return syntaxErr
	}
	return nil
}
