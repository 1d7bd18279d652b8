// Package glob matches the patterns of the policy language.
//
//	?       one character other than /
//	*       any characters other than /, a leading dot included
//	**      any characters; as a whole segment also no segment at all, so /a/**/b matches /a/b
//	/**     at the end: everything beneath a directory, but not the directory
//	{a,b}   a choice, which may nest
//	{name}  in a files rule: one or more characters other than /, which become a label
//	\       before one of * ? { } [ ] , \ stands for that character
//
// A pattern becomes a graph of nodes without cycles. Matching searches it depth first, and never tries a node twice at
// one position, so it takes time linear in the text. The order of the search settles what is captured: * and {name} take
// as much as they can and ** as little, so that a directory deep in a tree cannot override a label from higher up.
package glob

import "strings"

// Glob is a compiled pattern. It is safe for concurrent use.
type Glob struct {
	pattern  string
	prefix   string
	suffix   string
	start    *node // what follows the prefix
	branches int   // how many nodes have a row
	captures []string
}

// Compile compiles the right side of the operator "matches".
func Compile(pattern string) (*Glob, error) { return compile(pattern, false) }

// CompileCapturing compiles the pattern of a files rule, in which {name} captures.
func CompileCapturing(pattern string) (*Glob, error) { return compile(pattern, true) }

func (g *Glob) String() string { return g.pattern }

// Prefix returns the literal text that every match starts with.
func (g *Glob) Prefix() string { return g.prefix }

// Fragments returns pieces of literal text, besides the prefix, that every match contains.
func (g *Glob) Fragments() []string {
	var fragments []string
	for n := g.start; n != nil; n = n.next {
		if n.op == opLiteral {
			fragments = append(fragments, n.text)
		}
	}
	return fragments
}

// Captures returns the names that the pattern captures, from left to right. The caller must not change them.
func (g *Glob) Captures() []string { return g.captures }

// Match reports whether the pattern matches all of text.
func (g *Glob) Match(text string) bool { return g.Capture(text, nil) }

// Capture is Match, and on success leaves the text of each capture in values, which is nil or as long as Captures.
func (g *Glob) Capture(text string, values []string) bool {
	rest, ok := strings.CutPrefix(text, g.prefix)
	switch {
	case !ok || !strings.HasSuffix(text, g.suffix):
		return false
	case g.start.op == opAccept:
		return rest == ""
	case g.start.op == opBeneath:
		return rest != ""
	}
	s := search{text: rest}
	return s.run(g, values)
}
