package unmatched

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/glob"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// maxExpanded bounds the alternatives of one glob that are looked for.
const maxExpanded = 64

// pattern is a path or a glob of a policy.
type pattern struct {
	pos  source.Pos
	glob string
	// optional says that it is usual for nothing to fit, so that only a lookalike is reported.
	optional bool
	// forContents says that the policy would mean the files in a directory, not the directory.
	forContents bool
}

// Paths finds the paths and globs that fit nothing in the tree, which is mounted at mountPoint.
func Paths(set *policy.Set, root *os.Root, mountPoint string) []Finding {
	c := &pathChecker{
		tree: newTree(root), mountPoint: mountPoint,
		named: map[string]bool{}, parents: map[string]bool{}, ends: map[string]bool{},
	}
	var patterns []pattern
	seen := map[pattern]bool{}
	for _, p := range patternsOf(set) {
		for _, p.glob = range glob.Expand(p.glob, maxExpanded) {
			key := p
			if key.pos = (source.Pos{}); strings.HasPrefix(p.glob, "/") && !seen[key] {
				seen[key], patterns = true, append(patterns, p)
				c.noteNamed(p.glob)
			}
		}
	}
	for _, p := range patterns {
		c.check(p)
	}
	return c.found.list
}

func patternsOf(set *policy.Set) (patterns []pattern) {
	capturing := map[string][]string{} // the globs that capture each label
	var ofRules []pattern
	for _, rule := range set.FileRules {
		for _, text := range rule.Globs {
			if !compile.IsBuiltIn(rule.Pos) { // a built-in template's conditions name the same paths
				ofRules = append(ofRules, pattern{pos: rule.Pos, glob: text, forContents: true})
			}
			if g, err := glob.CompileCapturing(text); err == nil {
				for _, label := range g.Captures() {
					capturing[label] = append(capturing[label], text)
				}
			}
		}
	}
	var ofLabels []pattern
	for l := range literals(set) {
		text := l.text
		if !l.isGlob {
			text = glob.Quote(text)
		}
		switch ofNode := l.condition.Owner == policy.OfNode; {
		case ofNode && l.attr == "path":
			patterns = append(patterns, pattern{pos: l.pos, glob: text, forContents: meansContents(l)})
		case l.condition.Owner == policy.OfEdge && l.attr == "to":
			patterns = append(patterns, pattern{pos: l.pos, glob: text, optional: true})
		case ofNode && !l.isGlob && len(ofLabels) < maxWork:
			for _, rule := range capturing[l.attr] {
				ofLabels = append(ofLabels, pattern{pos: l.pos, glob: strings.Replace(rule, "{"+l.attr+"}", text, 1), optional: true})
			}
		}
	}
	return slices.Concat(patterns, ofRules, ofLabels)
}

// meansContents reports whether the literal's node is about what only a file can be or undergo.
func meansContents(l literal) bool {
	node := l.condition.Index
	if l.graph.Isolated(node) && !l.isGlob {
		return false // a rule on the state of exactly that path, whatever is there
	}
	if kind := l.graph.Nodes[node].Where.TestOf("kind"); !kind(value.String("dir")) || !kind(value.String("regular")) {
		return kind(value.String("regular"))
	}
	return slices.ContainsFunc(l.graph.Edges, func(e policy.Edge) bool {
		method := e.Where.TestOf("method")
		opens := method(value.String("read")) || method(value.String("write")) || method(value.String("exec"))
		return e.Dst == node && opens && (l.isGlob || !method(value.String("list")))
	})
}

type pathChecker struct {
	tree       *tree
	mountPoint string
	found      findings
	// named holds the literal paths that patterns start with. A pattern goes on from each of parents, and ends at each of ends.
	named, parents, ends map[string]bool
}

// segment is one part of a glob. It is a name unless wildcard is set.
type segment struct {
	name     string
	wildcard *glob.Glob
}

// segmentsOf splits a glob that has no choices. It stops before a **, and whole then is false.
func segmentsOf(text string) (segments []segment, whole bool) {
	for part := range strings.SplitSeq(text[1:], "/") {
		g, err := glob.CompileCapturing(part)
		if err != nil || strings.Contains(part, "**") || part == "" || part == "." || part == ".." {
			return segments, false
		}
		if name, isName := g.Literal(); isName {
			segments = append(segments, segment{name: name})
		} else {
			segments = append(segments, segment{wildcard: g})
		}
	}
	return segments, true
}

func (c *pathChecker) noteNamed(text string) {
	segments, whole := segmentsOf(text)
	dir := "/"
	for _, s := range segments {
		if c.parents[dir] = true; s.wildcard != nil {
			return
		}
		dir = path.Join(dir, s.name)
		c.named[dir] = true
	}
	if whole {
		c.ends[dir] = true
	} else {
		c.parents[dir] = true
	}
}

// check follows a pattern down the tree, with all the paths that fit it so far.
func (c *pathChecker) check(p pattern) {
	segments, whole := segmentsOf(p.glob)
	// Nothing is gained by listing directories past the last name.
	for len(segments) > 0 && segments[len(segments)-1].wildcard != nil {
		segments, whole = segments[:len(segments)-1], false
	}
	dirs := []string{"/"}
	for i, s := range segments {
		if s.wildcard != nil {
			dirs, p.optional, p.forContents = c.tree.subdirs(dirs, s.wildcard), true, false
			continue
		}
		isLast := whole && i == len(segments)-1
		reached := c.tree.children(dirs, s.name)
		switch {
		case c.tree.unsure:
			c.tree.unsure = false
			return
		case len(reached) == 0:
			c.missing(p, dirs, s.name)
			return
		case !p.optional:
			c.checkKind(p, reached[0], isLast)
		}
		dirs = nil
		for _, e := range reached {
			if e.mode.IsDir() {
				dirs = append(dirs, e.path)
			}
		}
	}
}

// checkKind reports a path that exists, but not as the kind of file that the pattern needs.
func (c *pathChecker) checkKind(p pattern, e entry, isLast bool) {
	f := Finding{Pos: p.pos, Name: strconv.Quote(e.path), IsMistake: true}
	switch {
	case e.mode&fs.ModeSymlink != 0 && (!isLast || p.forContents):
		f.Message = fmt.Sprintf("%q is a symbolic link, and policies see only the path that it leads to", e.path)
		f.Hint = "name the real path, from the root of the guarded directory"
	case !isLast && !e.mode.IsDir() && !c.ends[e.path]:
		f.Message, f.Hint = fmt.Sprintf("%q is not a directory, so nothing is beneath it", e.path), "to guard the file itself, end the path with its name"
		// Without an extension, the name may well be meant for a directory that is still to replace the file.
		f.IsMistake = path.Ext(e.path) != ""
	case isLast && e.mode.IsDir() && p.forContents && !c.parents[e.path]:
		f.Message = fmt.Sprintf("%q is a directory, and that path fits none of the files in it", e.path)
		f.Hint = fmt.Sprintf("write the glob %q", glob.Quote(e.path)+"/**")
	default:
		return
	}
	c.found.add(f)
}

// missing reports a name that none of the directories has.
func (c *pathChecker) missing(p pattern, dirs []string, name string) {
	var best string
	like := unlike
	for _, dir := range dirs {
		// A name that the policies use too is meant to be another one.
		others := slices.DeleteFunc(c.tree.names(dir), func(other string) bool { return c.named[path.Join(dir, other)] })
		if real, l := nearest(name, others); l > like {
			best, like = path.Join(dir, real), l
		}
	}
	if p.optional && like != lookalike || len(dirs) == 0 {
		return
	}
	wanted := path.Join(dirs[0], name)
	if like != unlike {
		wanted = path.Join(path.Dir(best), name)
	}
	f := Finding{
		Pos: p.pos, Name: strconv.Quote(wanted), IsMistake: like >= mistyped,
		Message: fmt.Sprintf("%q does not exist in %s", wanted, c.mountPoint),
		Hint:    "correct the policy and reload, or make the path",
	}
	if start := c.mountPointIn(p.glob); start != "" && dirs[0] == "/" {
		f.Hint, f.IsMistake = "paths in a policy start at the guarded directory, so leave out "+start, true
	} else if like != unlike {
		f.Message += "; " + suggestion(wanted, best)
	}
	c.found.add(f)
}

// mountPointIn returns the mount point, or its last part, if the glob starts with that.
func (c *pathChecker) mountPointIn(text string) string {
	for _, start := range []string{c.mountPoint, "/" + path.Base(c.mountPoint)} {
		if strings.HasPrefix(text+"/", start+"/") {
			return start
		}
	}
	return ""
}
