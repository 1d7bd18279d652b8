package unmatched

import (
	"os"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/lang/glob"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// These keep the search for labels' values short. What lies past them is not reported.
const (
	maxLabelDirs  = 10_000    // directories that are listed
	maxLabelNames = 2_000_000 // names read from them
)

// labelFinder finds the values that the files rules give a label in a tree.
type labelFinder struct {
	rules  []policy.FileRule
	root   *os.Root
	listed map[string][]string
	names  int
}

func newLabelFinder(set *policy.Set, root *os.Root) *labelFinder {
	return &labelFinder{rules: set.FileRules, root: root, listed: map[string][]string{}}
}

// capturing returns the globs that capture a label, as their segments up to the one that does. It returns false if the
// label's values cannot be listed.
func (f *labelFinder) capturing(label string) (globs [][]string, ok bool) {
	for _, rule := range f.rules {
		if slices.ContainsFunc(rule.Labels, func(l policy.Label) bool { return l.Name == label }) {
			return nil, false
		}
		for _, written := range rule.Globs {
			for _, text := range glob.Expand(written, maxExpanded) {
				segments := strings.Split(strings.TrimPrefix(text, "/"), "/")
				last := slices.IndexFunc(segments, func(s string) bool { return strings.Contains(s, "{"+label+"}") })
				switch segments = segments[:last+1]; {
				case slices.ContainsFunc(segments, func(s string) bool { return strings.Contains(s, "**") }):
					return nil, false
				case last >= 0 && !slices.ContainsFunc(globs, func(known []string) bool { return slices.Equal(known, segments) }):
					globs = append(globs, segments)
				}
			}
		}
	}
	return globs, len(globs) > 0
}

// outerLabels returns the labels that name a whole directory above a label's own, in every glob that captures it.
func (f *labelFinder) outerLabels(label string) (outer []string) {
	globs, ok := f.capturing(label)
	for i := 0; ok && i < len(globs[0]); i++ {
		segment := globs[0][i]
		name := strings.Trim(segment, "{}")
		if segment == "{"+name+"}" && name != label && !slices.ContainsFunc(globs, func(g []string) bool { return !slices.Contains(g, segment) }) {
			outer = append(outer, name)
		}
	}
	return outer
}

// values returns a function that gives a label's values beneath those of some outer labels, written as in "acme/". The
// result is nil if they are not known, or if the outer directories do not exist.
func (f *labelFinder) values(label string, outer []string) func(within string) *names {
	globs, ok := f.capturing(label)
	found := map[string]*names{}
	return func(within string) *names {
		known, done := found[within]
		if done || !ok {
			return known
		}
		w := &labelWalk{labelFinder: f, label: label, fixed: map[string]string{}, found: &names{}}
		for i, text := range strings.SplitN(within, "/", len(outer)+1)[:len(outer)] {
			w.fixed["{"+outer[i]+"}"] = text
		}
		for _, segments := range globs {
			w.walk(".", segments)
		}
		if !w.incomplete && (w.reached || len(outer) == 0) {
			known = w.found
		}
		found[within] = known
		return known
	}
}

// labelWalk follows globs down the tree.
type labelWalk struct {
	*labelFinder
	label string
	fixed map[string]string // the names that stand for some segments
	found *names
	// reached says that a directory was listed whose names give the label.
	reached, incomplete bool
}

func (w *labelWalk) walk(dir string, segments []string) {
	if name, isFixed := w.fixed[segments[0]]; isFixed {
		w.walk(path.Join(dir, name), segments[1:])
		return
	}
	if _, known := w.listed[dir]; !known && (len(w.listed) >= maxLabelDirs || w.names >= maxLabelNames) {
		w.incomplete = true
		return
	}
	g, err := glob.CompileCapturing(segments[0])
	if err != nil {
		w.incomplete = true
		return
	}
	if name, isName := g.Literal(); isName && len(segments) > 1 {
		w.walk(path.Join(dir, name), segments[1:])
		return
	}
	entries, captured := w.list(dir), make([]string, len(g.Captures()))
	w.reached = w.reached || len(segments) == 1 && entries != nil
	for _, name := range entries {
		switch at := slices.Index(g.Captures(), w.label); {
		case !g.Capture(name, captured):
		case at >= 0:
			w.found.add(captured[at])
		case len(segments) > 1:
			w.walk(path.Join(dir, name), segments[1:])
		}
	}
}

// list returns nil for what is no directory that can be read.
func (f *labelFinder) list(dir string) []string {
	entries, done := f.listed[dir]
	if !done {
		// O_DIRECTORY, because a pipe that has taken the directory's place would block the open.
		if file, err := f.root.OpenFile(dir, os.O_RDONLY|unix.O_DIRECTORY, 0); err == nil {
			read, _ := file.Readdirnames(maxLabelNames)
			entries = append([]string{}, read...)
			_ = file.Close()
		}
		f.listed[dir], f.names = entries, f.names+len(entries)
	}
	return entries
}
