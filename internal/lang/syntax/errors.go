package syntax

import (
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/participle/v2/lexer"

	"github.com/lascofs/lascofs/internal/lang/source"
)

// syntaxError is an error at a token, with a hint.
type syntaxError struct {
	token         lexer.Token
	message, hint string
}

func (m *syntaxError) Error() string { return m.message }

var (
	declarationWords = []string{"policy", "forbid", "define", "disabled", "files", "users", "global", "import", "table"}
	statementWords   = []string{"node", "edge", "row", "no", "require", "distinct", "where", "on"}
)

const (
	policyUsage   = `write: policy NAME ["description"] { ... }, or: policy NAME = template(arguments)`
	responseUsage = `write: on violation deny, log, block NODE, override DURATION, set global.NAME = VALUE, run "PROGRAM" ARGUMENTS (any of them)`
)

// usages says how to write what starts with a word.
var usages = map[string]string{
	"policy":   policyUsage,
	"disabled": "write disabled before policy, forbid or define",
	"forbid":   `write: forbid NAME ["description"] { ... }`,
	"define":   `write: define NAME ["description"] { ... }, or for a template: define NAME(first, second: DEFAULT) { ... }`,
	"files":    `write: files "GLOB" [{ NAME = VALUE, ... }]`,
	"users":    `write: users "NAME", UID, group "NAME" or *, then { NAME = VALUE, ... }`,
	"global":   "write: global NAME = VALUE",
	"import":   `write: import "FILE"`,
	"table":    `write: table NAME "FILE.csv" { COLUMN, COLUMN: TYPE, OPTIONAL?: TYPE }`,
	"row":      "write: row TABLE [where CONDITION]",
	"node":     "write: node NAME [where CONDITION] [require CONDITION]",
	"edge":     "write, in this order: edge FROM -> TO [times N [distinct NODE] | total NAME > N [any NODE]] [within DURATION] [where CONDITION] [require CONDITION]",
	"no":       "write, in this order: no edge FROM -> TO [times N [distinct NODE]] [within DURATION] [where CONDITION], or: no row TABLE [where CONDITION]",
	"require":  "write: require CONDITION, or: require [no] edge FROM -> TO [within DURATION] [where CONDITION]",
	"distinct": "write: distinct NODE, NODE",
	"where":    "write: where CONDITION, with && between its parts",
	"on":       responseUsage,
}

// operandHints explain what was found in the place of an operand.
var operandHints = map[string]string{
	"[":  `a set is written in braces, as in {"read", "write"}`,
	"/":  `a path is a string, as in "/etc/passwd"`,
	"*":  `a glob is a string, as in path matches "/docs/*"`,
	">":  "the comparisons are = != < <= > >=",
	"<":  "the comparisons are = != < <= > >=",
	"=":  "the comparisons are = != < <= > >=",
	"\n": "a statement ends with its line, unless the line ends in an operator or inside brackets",
}

// followerHints explain what was found after a complete expression.
var followerHints = map[string]string{
	"and":      "conditions are joined with &&",
	"AND":      "conditions are joined with &&",
	"or":       "alternatives are joined with ||",
	"OR":       "alternatives are joined with ||",
	".":        "a bare name is an attribute of this line's node or edge; to use another's, bind it there to a variable, as in owner = $O",
	"(":        "there are no functions; use operators such as matches, =~ and in",
	"contains": `membership is written with in, as in "staff" in groups`,
	"like":     `a glob is tested with matches, as in path matches "/docs/**"`,
	"match":    `a glob is tested with matches, as in path matches "/docs/**"`,
	"is":       "equality is written =",
}

// unexpected explains a token that the grammar has no place for, in what started with first.
func unexpected(first, previous, found lexer.Token, inBody bool) *syntaxError {
	if found.Pos == first.Pos {
		return badStart(first, inBody)
	}
	m := &syntaxError{found, "unexpected " + describe(found), usages[first.Value]}
	switch hint := followerHints[found.Value]; {
	case previous.Value == "not" && inBody:
		m.hint = "a condition is negated with !"
	case found.Value == "-" && previous.Type == tokenWord && previous.Pos.Offset+len(previous.Value) == found.Pos.Offset:
		m.hint = "a name has letters, digits and _, but no -; the arrow of an edge is ->"
	case hint != "" && inBody && first.Value != "on":
		m.hint = hint
	case previous.Value == "violation" || previous.Value == "on":
		m.hint = responseUsage
	}
	return m
}

func badStart(first lexer.Token, inBody bool) *syntaxError {
	what, words := "declaration", declarationWords
	if inBody {
		what, words = "statement", statementWords
	}
	m := &syntaxError{first, "expected a " + what + ", found " + describe(first), "a " + what + " starts with one of: " + strings.Join(words, ", ")}
	switch {
	case inBody && (first.Value == "and" || first.Value == "or"):
		m.hint = followerHints[first.Value]
	case inBody && (first.Value == "times" || first.Value == "total" || first.Value == "within"):
		m.hint = "a statement ends with its line: keep " + first.Value + " on the line of its edge"
	case inBody && slices.Contains(declarationWords, first.Value):
		m.hint = first.Value + " cannot be inside a policy; move it out, or close the policy with } first"
	case first.Type == tokenWord:
		m.message += source.DidYouMean(first.Value, words)
	}
	return m
}

func unclosed(opener lexer.Token, closer string, found lexer.Token) *syntaxError {
	if found.Type != tokenInvalid && (found.EOF() || found.Pos.Line > opener.Pos.Line) {
		return &syntaxError{opener, "this " + opener.Value + " is not closed", fmt.Sprintf("expected %s before the %s on line %d", closer, describe(found), found.Pos.Line)}
	}
	return &syntaxError{found, fmt.Sprintf("expected %q, found %s", closer, describe(found)), followerHints[found.Value]}
}
