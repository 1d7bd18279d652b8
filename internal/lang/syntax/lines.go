package syntax

import (
	"slices"

	"github.com/alecthomas/participle/v2/lexer"
)

// The symbols and words around which a line break ends nothing. Breaks after an operator and inside a set are left to
// the expression parser, since only it can tell an operator from a name, and a set from a block.
var (
	continuesAfter  = []string{",", "->", "=", "\n"}
	continuesBefore = []string{"&&", "||"}
	// No declaration starts with one of these.
	continuesDeclaration = []string{"{", "=", "and", "or", "on"}
)

// significant drops the comments, and the line breaks that cannot end a statement.
func significant(tokens []lexer.Token) ([]lexer.Token, *syntaxError) {
	kept := make([]lexer.Token, 0, len(tokens))
	for _, t := range tokens {
		atBreak := len(kept) == 0 || slices.Contains(continuesAfter, kept[len(kept)-1].Value)
		if t.Type != tokenComment && (t.Type != tokenNewline || !atBreak) {
			kept = append(kept, t)
		}
	}
	nesting, syntaxErr := nestingChanges(kept)
	if syntaxErr != nil {
		return nil, syntaxErr
	}
	joined := kept[:0]
	var open brackets
	for i, t := range kept {
		open.round += nesting[i].round
		open.curly += nesting[i].curly
		if t.Type != tokenNewline || !open.continues(kept[i+1]) {
			joined = append(joined, t)
		}
	}
	return joined, nil
}

type brackets struct{ round, curly int }

func (open brackets) continues(next lexer.Token) bool {
	return open.round > 0 || slices.Contains(continuesBefore, next.Value) ||
		open.curly == 0 && (next.Type == tokenString || slices.Contains(continuesDeclaration, next.Value))
}

// nestingChanges says for each token which brackets it opens or closes. A round one counts only if it has its partner,
// so that forgetting one does not join the rest of the file into one line.
func nestingChanges(tokens []lexer.Token) ([]brackets, *syntaxError) {
	changes := make([]brackets, len(tokens))
	var stack []int
	top := func() string {
		if len(stack) == 0 {
			return ""
		}
		return tokens[stack[len(stack)-1]].Value
	}
	for i, t := range tokens {
		switch t.Value {
		case "(", "{":
			if stack = append(stack, i); len(stack) > MaxNesting {
				return nil, tooDeep(t)
			}
			if t.Value == "{" {
				changes[i].curly = 1
			}
		case ")":
			if top() == "(" {
				changes[stack[len(stack)-1]].round, changes[i].round = 1, -1
				stack = stack[:len(stack)-1]
			}
		case "}":
			for top() == "(" {
				stack = stack[:len(stack)-1]
			}
			if top() == "{" {
				changes[i].curly, stack = -1, stack[:len(stack)-1]
			}
		}
	}
	return changes, nil
}
