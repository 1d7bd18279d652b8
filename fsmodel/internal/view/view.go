// Package view says what policies can tell from the name of a file.
//
// Take a node that a file could stand for, put the file's path, name, ext and labels into its where and its require,
// and simplify. What is left (false, true, or a residue such as $A = "acme" && size > 9) is all that the name means to
// that node. A policy's view is the list of these for its nodes, so two names with equal views are alike to the policy
// whatever the file's other attributes are.
//
// The same works for all the files beneath a directory at once. There name and ext stay unknown, a pattern on the path
// becomes what is left of the pattern, and a label becomes its value or its formula. Equal results before and after a
// move prove that no view changes. Unequal ones prove nothing, and the caller must look at the files.
package view

import (
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/labels"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/ruleindex"
)

// Views holds the nodes of a set of policies. It is immutable.
type Views struct {
	byPolicy map[*policy.Policy][]*node
	// named holds the nodes to which a name means something, and placed those to which the directory does.
	named, placed, isolated, sized, followers *group
	// all is seldom needed.
	all func() *group
}

// New takes the policies in force, and the attributes of a file that do not depend on its name.
func New(policies []*policy.Policy, intrinsic []string) *Views {
	v := &Views{byPolicy: map[*policy.Policy][]*node{}}
	var named, placed, isolated, sized, followers, all []*node
	for _, p := range policies {
		for _, n := range nodesOf(p, intrinsic) {
			all = append(all, n)
			if n.where.usesName || n.require.usesName {
				named, v.byPolicy[p] = append(named, n), append(v.byPolicy[p], n)
			}
			if n.where.usesDirectory || n.require.usesDirectory {
				placed = append(placed, n)
			}
			if n.isolated {
				isolated = append(isolated, n)
			}
			if n.isolated && n.namesSize {
				sized = append(sized, n)
			}
			if n.followsID {
				followers = append(followers, n)
			}
		}
	}
	v.named, v.placed, v.isolated, v.sized = newGroup(named), newGroup(placed), newGroup(isolated), newGroup(sized)
	v.followers, v.all = newGroup(followers), sync.OnceValue(func() *group { return newGroup(all) })
	return v
}

// Distinguishes reports whether a policy has different views of two files. With destinations, the policy's tests of
// the parameter "to" count as well, as if it were the path.
func (v *Views) Distinguishes(p *policy.Policy, a, b *event.Object, destinations bool) bool {
	return slices.ContainsFunc(v.byPolicy[p], func(n *node) bool {
		return (destinations || !n.destination) && n.viewOf(file{a}) != n.viewOf(file{b})
	})
}

// Distinguishing returns the policies for which Distinguishes is true, in order.
func (v *Views) Distinguishing(a, b *event.Object, destinations bool) []*policy.Policy {
	var policies []*policy.Policy
	for _, i := range v.named.mayFit(v.named.mayFit(nil, a), b) {
		if n := v.named.nodes[i]; (destinations || !n.destination) && n.viewOf(file{a}) != n.viewOf(file{b}) {
			policies = append(policies, n.policy)
		}
	}
	return slices.Compact(policies)
}

// Of returns a text that is the same for two files only if no policy distinguishes them.
func (v *Views) Of(object *event.Object) string {
	var text []byte
	for _, i := range v.named.mayFit(nil, object) {
		if seen := v.named.nodes[i].viewOf(file{object}); seen.where != knownFalse {
			text = fmt.Appendf(text, "%d %q %q ", i, seen.where, seen.require)
		}
	}
	return string(text)
}

// UniformBeneath is true only if no policy distinguishes any two files beneath a directory.
func (v *Views) UniformBeneath(dir *labels.Subtree) bool {
	beneath := &probe{tree: tree{dir}}
	for _, i := range v.named.mayFitBeneath(nil, dir) {
		v.named.nodes[i].viewOf(beneath)
	}
	return !beneath.varies
}

// MayDifferBeneath is false only if no policy distinguishes any file beneath one directory from the file at the same
// place beneath the other, destinations included.
func (v *Views) MayDifferBeneath(a, b *labels.Subtree) bool {
	return slices.ContainsFunc(v.placed.mayFitBeneath(v.placed.mayFitBeneath(nil, a), b), func(i int) bool {
		return v.placed.nodes[i].viewOf(tree{a}) != v.placed.nodes[i].viewOf(tree{b})
	})
}

// StatesBeneath is false only if no file beneath a directory fits an isolated node.
func (v *Views) StatesBeneath(dir *labels.Subtree) bool {
	return v.isolated.anyFits(v.isolated.mayFitBeneath(nil, dir), tree{dir})
}

// StatesOf reports whether the name of a file fits an isolated node.
func (v *Views) StatesOf(object *event.Object) bool {
	return len(v.isolated.nodes) > 0 && v.isolated.anyFits(v.isolated.mayFit(nil, object), file{object})
}

// Fits reports whether the name of a file fits any node.
func (v *Views) Fits(object *event.Object) bool {
	return v.all().anyFits(v.all().mayFit(nil, object), file{object})
}

// FitsBeneath is false only if no file beneath a directory fits any node.
func (v *Views) FitsBeneath(dir *labels.Subtree) bool {
	return v.all().anyFits(v.all().mayFitBeneath(nil, dir), tree{dir})
}

// UsesNames reports whether a name means something to any policy.
func (v *Views) UsesNames() bool { return len(v.named.nodes) > 0 }

// DeletesUseNames reports whether a name means something to a node that a delete can match.
func (v *Views) DeletesUseNames() bool {
	return slices.ContainsFunc(v.named.nodes, func(n *node) bool { return n.seesDeletes })
}

// Following returns a policy that joins events by a file's id and that both names fit, or nil.
func (v *Views) Following(a, b *event.Object) *policy.Policy {
	return v.followers.fittingBoth(v.followers.mayFit(nil, a), file{a}, file{b})
}

// FollowingBeneath is Following for some files beneath the two directories.
func (v *Views) FollowingBeneath(a, b *labels.Subtree) *policy.Policy {
	return v.followers.fittingBoth(v.followers.mayFitBeneath(nil, a), tree{a}, tree{b})
}

// NamesSize reports whether an isolated node names size.
func (v *Views) NamesSize() bool { return len(v.sized.nodes) > 0 }

// NamesSizeOf reports whether the name of a file fits an isolated node that names size.
func (v *Views) NamesSizeOf(object *event.Object) bool {
	return v.sized.anyFits(v.sized.mayFit(nil, object), file{object})
}

// group finds those of some nodes that a name may fit.
type group struct {
	nodes         []*node
	byFile, byDir *ruleindex.Index
}

func newGroup(nodes []*node) *group {
	needs := make([][]ruleindex.AnyOf, len(nodes))
	for i, n := range nodes {
		needs[i] = n.where.needs()
	}
	return &group{nodes: nodes, byFile: ruleindex.New(needs), byDir: ruleindex.NewForDirectories(needs)}
}

func (g *group) mayFit(found []int, object *event.Object) []int {
	path, _ := object.Get("path").AsString()
	return g.byFile.File(found, path, object.Attrs)
}

func (g *group) mayFitBeneath(found []int, dir *labels.Subtree) []int {
	return g.byDir.Beneath(found, dir.Dir, dir.Fixed, slices.Collect(maps.Keys(dir.Varying)))
}

func (g *group) anyFits(candidates []int, s subject) bool {
	return slices.ContainsFunc(candidates, func(i int) bool { return g.nodes[i].where.condition(s) != knownFalse })
}

func (g *group) fittingBoth(candidates []int, a, b subject) *policy.Policy {
	for _, i := range candidates {
		if n := g.nodes[i]; n.where.condition(a) != knownFalse && n.where.condition(b) != knownFalse {
			return n.policy
		}
	}
	return nil
}
