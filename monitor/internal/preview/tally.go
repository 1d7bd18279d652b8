package preview

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// Past these numbers of groups, a use is only counted. Each user still gets one.
const (
	maxGroupsOfUser = 100
	maxGroups       = 20_000
)

type direction bool

const lost, regained direction = true, false

// tally groups the uses that a reload changes.
type tally struct {
	byUser map[uint32]*userTally
	groups int
}

type userTally struct {
	groups map[groupKey]*control.Use
	more   int
}

type groupKey struct {
	direction direction
	// files are the labels, or else the directory.
	policy, files string
}

// add takes the violations that are new or have gone, and the step that has them.
func (t *tally) add(u use, d direction, violations []match.Violation, step *event.Step) {
	for i := range violations {
		user := t.user(u.uid)
		labels := labelsRead(violations[i].Policy, step.Events[0].Dst)
		key := groupKey{d, violations[i].Policy.Name, fmt.Sprint(labels)}
		if labels == nil {
			key.files = strings.Clone(path.Dir(u.path))
		}
		group := user.groups[key]
		if group == nil && (len(user.groups) >= maxGroupsOfUser || t.groups >= maxGroups && len(user.groups) > 0) {
			user.more++
			continue
		}
		if group == nil {
			group = &control.Use{Policy: key.policy, Labels: labels, Path: strings.Clone(u.path)}
			user.groups[key] = group
			t.groups++
		}
		if group.Others = group.Others || u.path != group.Path; !slices.Contains(group.Operations, u.method) {
			group.Operations = append(group.Operations, strings.Clone(u.method))
		}
	}
}

func (t *tally) user(uid uint32) *userTally {
	if t.byUser == nil {
		t.byUser = map[uint32]*userTally{}
	}
	if t.byUser[uid] == nil {
		t.byUser[uid] = &userTally{groups: map[groupKey]*control.Use{}}
	}
	return t.byUser[uid]
}

// labelsRead returns those of a file's labels that a policy names, or nil.
func labelsRead(p *policy.Policy, file *event.Object) (labels map[string]string) {
	for _, label := range fsmodel.LabelsOf(file) {
		for _, g := range p.Formula.Graphs() {
			for i := range g.Nodes {
				if !slices.Contains(g.Names(policy.OfNode, i), label.Name) {
					continue
				}
				if labels == nil {
					labels = map[string]string{}
				}
				labels[label.Name] = label.Value.Text()
			}
		}
	}
	return labels
}

func (t *tally) users(nameOf func(uid uint32) string) []control.AffectedUser {
	users := []control.AffectedUser{}
	for uid, found := range t.byUser {
		user := control.AffectedUser{User: nameOf(uid), UID: uid, Loses: []control.Use{}, Regains: []control.Use{}, More: found.more}
		for key, group := range found.groups {
			if slices.Sort(group.Operations); key.direction == lost {
				user.Loses = append(user.Loses, *group)
			} else {
				user.Regains = append(user.Regains, *group)
			}
		}
		for _, uses := range [][]control.Use{user.Loses, user.Regains} {
			slices.SortFunc(uses, func(a, b control.Use) int {
				return cmp.Or(cmp.Compare(a.Policy, b.Policy), cmp.Compare(a.Path, b.Path))
			})
		}
		users = append(users, user)
	}
	slices.SortFunc(users, func(a, b control.AffectedUser) int {
		return cmp.Or(cmp.Compare(a.User, b.User), cmp.Compare(a.UID, b.UID))
	})
	return users
}
