// Package unmatched finds the paths, users and groups that policies name and that do not exist. Such a policy loads, and
// guards nothing.
//
// A name may be missing only because it is still to be made. So a finding counts as a mistake only if there is evidence,
// such as a real name that differs from it in case.
package unmatched

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/lascofs/lascofs/internal/lang/source"
)

// Finding is a name in a policy that fits nothing real.
type Finding struct {
	Pos source.Pos
	// Name is what was not found, as in `"/Clients"` or `group "staf"`.
	Name          string
	Message, Hint string
	// IsMistake is false if the name may only be waiting to be made.
	IsMistake bool
}

func (f Finding) String() string {
	if f.Pos.Line == 0 {
		return f.Pos.File + ": " + f.Message
	}
	return f.Pos.String() + ": " + f.Message
}

// findings holds at most one finding for each name.
type findings struct {
	list []Finding
	seen map[string]bool
}

func (fs *findings) add(f Finding) {
	if fs.seen == nil {
		fs.seen = map[string]bool{}
	}
	if !fs.seen[f.Name] {
		fs.seen[f.Name], fs.list = true, append(fs.list, f)
	}
}

// likeness says how close a real name is to a missing one.
type likeness uint8

const (
	unlike    likeness = iota
	similar            // near enough to suggest
	mistyped           // a slip of the finger apart
	lookalike          // the same but for case, spaces, invisible characters or Unicode normalization
)

// nearest returns the real name that a missing one most likely stands for.
func nearest(missing string, real []string) (string, likeness) {
	folded := fold(missing)
	if i := slices.IndexFunc(real, func(name string) bool { return name != missing && fold(name) == folded }); i >= 0 {
		return real[i], lookalike
	}
	name := source.Nearest(missing, real)
	switch {
	case name == "":
		return "", unlike
	case withoutDigits(name) == withoutDigits(missing): // 2027 is no slip for 2026
		return name, similar
	case source.EditDistance(folded, fold(name)) <= min(len(stem(missing))/4, 2):
		return name, mistyped
	}
	return name, similar
}

func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFKC.String(name))
}

func withoutDigits(name string) string {
	return strings.Join(strings.FieldsFunc(name, unicode.IsDigit), "")
}

func stem(name string) string {
	before, _, _ := strings.Cut(name, ".")
	return cmp.Or(before, name)
}

// Nearest returns the real name that a missing one most likely stands for, or "".
func Nearest(missing string, real []string) string {
	name, _ := nearest(missing, real)
	return name
}

// DidYouMean returns a suggestion to follow a message, or "" if no real name is near the missing one.
func DidYouMean(missing string, real []string) string {
	if name, like := nearest(missing, real); like != unlike {
		return "; " + suggestion(missing, name)
	}
	return ""
}

// suggestion says what to write. Names that look the same on a screen are shown with escapes.
func suggestion(missing, real string) string {
	if norm.NFC.String(missing) == norm.NFC.String(real) {
		return fmt.Sprintf("%q exists, but Unicode spells it another way: %+q, not %+q", real, real, missing)
	}
	return fmt.Sprintf("did you mean %q?", real)
}
