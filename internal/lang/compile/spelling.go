package compile

import (
	"fmt"
	"path"
	"regexp"
	"regexp/syntax"
	"slices"
	"strconv"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/glob"
	"github.com/lascofs/lascofs/internal/lang/source"
)

// This file finds constants that are spelt so that no value of a field fits them. Each would switch a policy off.

// misspelling says what is wrong with a constant, and how to write it.
type misspelling struct {
	message, hint string
	// certain says that no value at all can fit, as opposed to only a very odd one.
	certain bool
}

func (s *scope) reportMisspelling(pos source.Pos, m *misspelling) {
	switch {
	case m == nil:
	case m.certain:
		s.ineffectivef(pos, "%s", m.message).hint(m.hint)
	default:
		s.warnf(pos, "%s", m.message).hint(m.hint).ineffective()
	}
}

// checkSpelling reports a string that is wrong for every field that a name can stand for. op is Eq, Matches or Regexp.
func (s *scope) checkSpelling(t *term, op expr.Op, text string, pos source.Pos) {
	var found *misspelling
	for _, format := range t.formats {
		if found = format.misspelling(t.Name, op, text); found == nil {
			return
		}
	}
	s.reportMisspelling(pos, found)
}

func (f Format) misspelling(name string, op expr.Op, text string) *misspelling {
	switch {
	case op == expr.Regexp:
		return f.regexpMisspelling(name, text)
	case f == Path || f == Program:
		return pathMisspelling(name, op, text, f == Program)
	case f == FileName:
		return fileNameMisspelling(name, op, text)
	case f == FileExt:
		return extMisspelling(op, text)
	case f == UserName || f == GroupName:
		return accountMisspelling(op, text)
	case f == UserID && op == expr.Eq && !userID.MatchString(text):
		return &misspelling{message: fmt.Sprintf("no user's id is %q", text), hint: `an id is written like "uid:1001"; an account's name is the attribute name`}
	case f == XattrName && op == expr.Eq && !xattrName.MatchString(text):
		return &misspelling{message: fmt.Sprintf("no extended attribute is named %q", text), hint: `its name starts with user., trusted. or security., as in "user.level"`}
	}
	return nil
}

var (
	userID = regexp.MustCompile(`^uid:\d+$`)
	// wildcard finds what only a glob gives a meaning. A lone ? is left out, since real names have it.
	wildcard = regexp.MustCompile(`\*|\{[^{}]*,[^{}]*\}`)
	// regexpSyntax finds what only a regular expression gives a meaning.
	regexpSyntax = regexp.MustCompile(`^\^|\.\*\$$|\.\w+\$$|\\[.dws]|\.\+|\([^()]*\|[^()]*\)|\(\.\*\)`)
	dotStar      = regexp.MustCompile(`/\.\*($|[/.])`)
	globStar     = regexp.MustCompile(`[^.]\*`)
	pathList     = regexp.MustCompile(`(\s*[,;|]\s*|\s+)/`)
	dotSegment   = regexp.MustCompile(`/\.\.?(/|$)`)
	nameList     = regexp.MustCompile(`\s*[,;|]\s*`)
	globList     = regexp.MustCompile(`(\s*[,;|]\s*|\s+)\*`)
)

// maxExpanded bounds the alternatives of one glob that are checked.
const maxExpanded = 64

func verbOf(op expr.Op) string {
	if op == expr.Eq {
		return "is"
	}
	return "matches"
}

func pathMisspelling(name string, op expr.Op, text string, onHost bool) *misspelling {
	isGlob := op == expr.Matches
	none := fmt.Sprintf("no path %s %q: ", verbOf(op), text)
	switch {
	case onHost && text == "":
		return nil // that of a caller whose program is unknown
	case isGlob && regexpSyntax.MatchString(text):
		return regexpAsGlob(name, text)
	case isRelative(text, isGlob) && onHost:
		return &misspelling{message: none + "a path starts with /", hint: `write the program's whole path, as in "/usr/bin/cat"`}
	case isRelative(text, isGlob):
		return &misspelling{none + "a path starts with /", `paths start at the root of the mount, as in "/docs/a.txt"; "/**/*.txt" matches at any depth`, true}
	case hasStraySlash(text):
		return &misspelling{none + "a path has no / at its end, and no //", `"/docs" is a directory, and the glob "/docs/**" is everything beneath it`, true}
	case !isGlob && wildcard.MatchString(text):
		m := globAsText(name, text)
		m.certain = strings.Contains(text, "*")
		return m
	case !isGlob:
		return segmentMisspelling(none, text)
	case dotStar.MatchString(text) && !globStar.MatchString(text):
		return &misspelling{
			message: fmt.Sprintf("in the glob %q, .* fits only names that start with a dot", text),
			hint:    fmt.Sprintf("for any text write %q; if hidden files are meant, write .?*", strings.ReplaceAll(text, ".*", "**")),
		}
	}
	for _, alternative := range glob.Expand(text, maxExpanded) {
		// An alternative that starts with a space has its own warning.
		if isRelative(strings.TrimLeft(alternative, " "), true) || hasStraySlash(alternative) {
			return &misspelling{message: fmt.Sprintf("no path matches the choice %q in %q", alternative, text), hint: "a path starts with /, and has no / at its end and no //"}
		}
		if m := segmentMisspelling(none, strings.TrimLeft(alternative, " ")); m != nil {
			return m
		}
	}
	return nil
}

func isRelative(text string, isGlob bool) bool {
	return !strings.HasPrefix(text, "/") &&
		(!isGlob || !strings.HasPrefix(text, "**") && !strings.HasPrefix(text, "*/") && !strings.HasPrefix(text, "{"))
}

func hasStraySlash(text string) bool {
	return len(text) > 1 && strings.HasSuffix(text, "/") || strings.Contains(text, "//")
}

// segmentMisspelling looks at a path, or a glob without choices. none starts a message that says that nothing fits.
func segmentMisspelling(none, text string) *misspelling {
	switch list := pathList.FindString(text); {
	case dotSegment.MatchString(text):
		return &misspelling{message: none + "a path has no . or .. in it", hint: fmt.Sprintf("write %q", path.Clean(text))}
	case list != "" && (list != " /" || strings.Contains(text, "* /")):
		return &misspelling{
			message: fmt.Sprintf("%q is one path, not a list", text),
			hint:    fmt.Sprintf("a choice is a glob in braces: %q", "{"+pathList.ReplaceAllString(text, ",/")+"}"),
		}
	case list != "" || text != strings.TrimSpace(text):
		return &misspelling{message: fmt.Sprintf("a name in %q ends in a space", text), hint: "remove the space; if the name has it, write ? for it in a glob"}
	case strings.Contains(text, "$HOME") || strings.Contains(text, "$USER"):
		return &misspelling{message: fmt.Sprintf("nothing is substituted in %q", text), hint: `write * for any name, or capture it, as in files "/home/{account}/**"`}
	}
	return nil
}

func globAsText(name, text string) *misspelling {
	return &misspelling{
		message: fmt.Sprintf("%q is compared letter by letter, not as a glob", text),
		hint:    fmt.Sprintf("to test a glob, write %s matches %q", name, text),
	}
}

func regexpAsGlob(name, text string) *misspelling {
	return &misspelling{
		message: fmt.Sprintf("%q looks like a regular expression, but is read as a glob", text),
		hint:    fmt.Sprintf(`write %s =~ "%s", or a glob, in which * is any part of a name and ** any part of a path`, name, text),
	}
}

func fileNameMisspelling(name string, op expr.Op, text string) *misspelling {
	isGlob := op == expr.Matches
	switch {
	case text != "/" && strings.Contains(strings.TrimPrefix(text, "**/"), "/"):
		return &misspelling{
			message: fmt.Sprintf("no %s %s %q: it is one part of a path, so it has no /", name, verbOf(op), text),
			hint:    fmt.Sprintf("test the path, as in path matches %q", pathGlobFor(text)),
		}
	case text == "":
		return &misspelling{message: fmt.Sprintf("no %s is empty", name), hint: "write a name, or a glob after matches"}
	case !isGlob && wildcard.MatchString(text):
		return globAsText(name, text)
	case isGlob && (regexpSyntax.MatchString(text) || len(text) > len(".*.*") && strings.HasPrefix(text, ".*") && strings.HasSuffix(text, ".*")):
		return regexpAsGlob(name, text)
	case isGlob && !strings.Contains(text, "{") && strings.HasPrefix(text, "*") && globList.MatchString(text):
		return &misspelling{
			message: fmt.Sprintf("%q is one glob, not a list", text),
			hint:    fmt.Sprintf("a choice is written in braces: %q", "{"+globList.ReplaceAllString(text, ",*")+"}"),
		}
	case text != strings.TrimSpace(text):
		return straySpace(text)
	}
	return nil
}

func pathGlobFor(text string) string {
	if !strings.HasPrefix(text, "/") {
		text = "/**/" + strings.TrimPrefix(text, "**/")
	}
	return strings.TrimSuffix(text, "/")
}

func straySpace(text string) *misspelling {
	return &misspelling{message: fmt.Sprintf("%q starts or ends with a space", text), hint: fmt.Sprintf("write %q", strings.TrimSpace(text))}
}

func extMisspelling(op expr.Op, text string) *misspelling {
	const rule = "ext is in lower case and has no dot"
	m := &misspelling{message: fmt.Sprintf("no ext %s %q", verbOf(op), text)}
	isOdd := strings.Contains(text, ".") || text != strings.ToLower(text)
	switch bare := strings.ToLower(strings.TrimLeft(strings.TrimSpace(text), "*.")); {
	case op == expr.Eq && nameList.MatchString(text):
		m.hint = rule + "; several are a set, as in ext in " + quotedSet(nameList.Split(strings.NewReplacer(".", "", "*", "", "{", "", "}", "").Replace(bare), -1))
	case strings.Contains(bare, "."):
		m.hint = fmt.Sprintf("ext is what follows the last dot; write name matches %q", "*."+bare)
	case op == expr.Eq && strings.Contains(bare, "*"):
		return globAsText("ext", bare)
	case isOdd || text != strings.TrimSpace(text) || op == expr.Eq && text != bare:
		m.hint = fmt.Sprintf("%s: write %q", rule, bare)
	default:
		return nil
	}
	m.certain = isOdd && op == expr.Eq
	return m
}

// quotedSet writes a set of strings.
func quotedSet(members []string) string {
	quoted := make([]string, len(members))
	for i, member := range members {
		quoted[i] = strconv.Quote(member)
	}
	return "{" + strings.Join(quoted, ", ") + "}"
}

// accountMisspelling allows spaces, dots, \ and an inner @, which the names in a directory service have.
func accountMisspelling(op expr.Op, text string) *misspelling {
	none := fmt.Sprintf("no user or group is named %q", text)
	switch {
	case strings.ContainsAny(text, "/:") || text == "":
		return &misspelling{message: none, hint: "write the name of one account; a uid is a number without quotes"}
	case text != strings.TrimSpace(text):
		return straySpace(text)
	case op == expr.Matches && regexpSyntax.MatchString(text):
		return regexpAsGlob("name", text)
	case op == expr.Matches:
		return nil
	case nameList.MatchString(text):
		members := nameList.Split(strings.Trim(text, "{}"), -1)
		for i, member := range members {
			if _, err := strconv.ParseUint(member, 10, 32); err != nil {
				members[i] = strconv.Quote(member)
			}
		}
		return &misspelling{
			message: fmt.Sprintf("%q is one name, not a list", text),
			hint:    "write " + strings.Join(members, ", ") + "; a condition takes them in braces, after in",
		}
	case strings.Contains(text, "*"):
		return &misspelling{
			message: fmt.Sprintf("%q is compared letter by letter, not as a glob", text),
			hint:    fmt.Sprintf("a condition can say name matches %q; in a users rule, * without quotes is everyone", text),
		}
	case text[0] == '@' || text[0] == '%':
		return &misspelling{message: none, hint: fmt.Sprintf("a group is written without %c, as in users group %q or %[2]q in groups", text[0], text[1:])}
	}
	return nil
}

// regexpMisspelling looks at the parts that every match of a regular expression must have.
func (f Format) regexpMisspelling(name, text string) *misspelling {
	parsed, err := syntax.Parse(text, syntax.Perl)
	if err != nil {
		return nil
	}
	parts := []*syntax.Regexp{parsed}
	if parsed.Op == syntax.OpConcat {
		parts = parsed.Sub
	}
	needs := func(test func(string) bool) bool {
		return slices.ContainsFunc(parts, func(re *syntax.Regexp) bool {
			if re.Op == syntax.OpLiteral && re.Flags&syntax.FoldCase != 0 {
				return test(strings.ToLower(string(re.Rune)))
			}
			return re.Op == syntax.OpLiteral && test(string(re.Rune))
		})
	}
	none := fmt.Sprintf("no %s matches %q", name, text)
	switch {
	case f == Path && len(parts) > 1 && parts[0].Op == syntax.OpBeginText && parts[1].Op == syntax.OpLiteral && parts[1].Rune[0] != '/':
		return &misspelling{message: none + ": a path starts with /", hint: "write ^/ at the start"}
	case f == Path && slices.ContainsFunc(parts, repeatsSlash):
		return &misspelling{message: fmt.Sprintf("%q looks like a glob, but is read as a regular expression", text), hint: "there, /* only repeats the /; to test a glob, write matches"}
	case (f == FileName || f == UserName) && needs(func(literal string) bool { return literal != "/" && strings.Contains(literal, "/") }):
		return &misspelling{message: none + ": it has no /", hint: "test the path instead"}
	case f == FileExt && needs(func(literal string) bool {
		return strings.Contains(literal, ".") || literal != strings.ToLower(literal)
	}):
		return &misspelling{message: none, hint: `ext is in lower case and has no dot, as in "pdf"`}
	}
	return nil
}

func repeatsSlash(re *syntax.Regexp) bool {
	return re.Op == syntax.OpStar && re.Sub[0].Op == syntax.OpLiteral && string(re.Sub[0].Rune) == "/"
}

var (
	// chmodDigits are those of a mode as chmod takes it. One digit is the same number in either base.
	chmodDigits = regexp.MustCompile(`^[1-7][0-7]{1,3}$`)
	// dateOrStart allows a year or a month alone, which serve as bounds.
	dateOrStart = regexp.MustCompile(`^\d{4}(-(0[1-9]|1[0-2])(-[0-3]\d)?)?$`)
)

// checkNotation warns of a constant, or a member of one, that is not written as the name's values are. Unlike
// checkSpelling, it applies to comparisons of order too.
func (n *nameChecker) checkNotation(name, constant *expr.Expr, of *namespace) {
	if name.Op == expr.BitAnd {
		name = name.Args[0]
	}
	t := n.term(name, of)
	if t == nil || len(t.formats) > 1 || constant.Op != expr.Const || t.Format != FileMode && t.Format != date && t.Format != hour {
		return
	}
	for _, member := range n.membersOf(constant) {
		text, isString := member.Value.AsString()
		number, isNumber := member.Value.AsFloat()
		switch {
		case t.Format == FileMode && chmodDigits.MatchString(member.Spelling):
			n.warnf(member.Pos, "%s is decimal here, unlike in chmod", member.Spelling).hint("a mode is written in octal, as in 0o644").ineffective()
		case t.Format == date && isString && !dateOrStart.MatchString(text):
			n.warnf(member.Pos, "%q is not written as global.date is", text).hint(`a date is written like "2026-12-21"`).ineffective()
		case t.Format == hour && isNumber && !isHour(number):
			n.warnf(member.Pos, "%s is not an hour of the day", member).hint("global.hour is a whole number from 0 to 23").ineffective()
		}
	}
}

// isHour includes 24, which serves as a bound.
func isHour(number float64) bool {
	return number >= 0 && number <= 24 && number == float64(int(number))
}
