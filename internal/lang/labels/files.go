// Package labels applies the files and users rules.
//
// The last rule to set a label wins. So rules are tried from the last to the first, and each adds only what is still
// missing, which also lets an object's own attributes win.
package labels

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/glob"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/ruleindex"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// Files holds the files rules. It is immutable.
type Files struct {
	// Names and Xattrs are those of the labels, and of the extended attributes that they are read from.
	Names, Xattrs []string

	patterns      []pattern // the last rule first
	byFile, byDir *ruleindex.Index
}

type pattern struct {
	glob   *glob.Glob
	labels []policy.Label
}

// NewFiles compiles the rules.
func NewFiles(rules []policy.FileRule) (*Files, error) {
	f := &Files{}
	var needs [][]ruleindex.AnyOf
	for _, rule := range slices.Backward(rules) {
		labels := slices.Clone(rule.Labels)
		slices.Reverse(labels)
		for _, label := range labels {
			if f.Names = append(f.Names, label.Name); label.Xattr != "" {
				f.Xattrs = append(f.Xattrs, label.Xattr)
			}
		}
		for _, text := range rule.Globs {
			g, err := glob.CompileCapturing(text)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", rule.Pos, err)
			}
			f.Names = append(f.Names, g.Captures()...)
			f.patterns, needs = append(f.patterns, pattern{g, labels}), append(needs, ruleindex.GlobTests(g))
		}
	}
	f.Names, f.Xattrs = sortedSet(f.Names), sortedSet(f.Xattrs)
	f.byFile, f.byDir = ruleindex.New(needs), ruleindex.NewForDirectories(needs)
	return f, nil
}

func sortedSet(names []string) []string {
	slices.Sort(names)
	return slices.Clip(slices.Compact(names))
}

// Append adds the labels of a file to its attributes.
func (f *Files) Append(attrs event.Attrs, path string, xattrs map[string]string) event.Attrs {
	var candidates [16]int
	var room [8]string
	for _, i := range f.byFile.File(candidates[:0], path, nil) {
		p := &f.patterns[i]
		names := p.glob.Captures()
		captured := slices.Grow(room[:0], len(names))[:len(names)]
		if !p.glob.Capture(path, captured) {
			continue
		}
		for _, label := range p.labels {
			if label.Xattr == "" {
				attrs = addIfMissing(attrs, label.Name, label.Value)
			} else if text, ok := xattrs[label.Xattr]; ok {
				attrs = addIfMissing(attrs, label.Name, xattrValue(text))
			}
		}
		for i, name := range names {
			attrs = addIfMissing(attrs, name, value.String(captured[i]))
		}
	}
	return attrs
}

func addIfMissing(attrs event.Attrs, name string, v value.Value) event.Attrs {
	if name == event.AttrID || v.IsMissing() || !attrs.Get(name).IsMissing() {
		return attrs
	}
	return append(attrs, event.Attr{Name: name, Value: v})
}

// xattrValue is a boolean or an integer if the text is exactly how one is written, so "007" stays a string.
func xattrValue(text string) value.Value {
	text = strings.TrimRight(text, "\x00\n")
	if text == "true" || text == "false" {
		return value.Bool(text == "true")
	}
	if n, err := strconv.ParseInt(text, 10, 64); err == nil && strconv.FormatInt(n, 10) == text {
		return value.Int(n)
	}
	return value.String(text)
}
