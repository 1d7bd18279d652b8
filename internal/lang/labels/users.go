package labels

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// Users holds the users rules. It is immutable.
type Users struct {
	// Names are those of the labels.
	Names []string

	rules                  []policy.UserRule
	everyone               []int
	byName, byUID, byGroup map[value.Value][]int
}

// NewUsers indexes the rules.
func NewUsers(rules []policy.UserRule) *Users {
	u := &Users{rules: rules, byName: map[value.Value][]int{}, byUID: map[value.Value][]int{}, byGroup: map[value.Value][]int{}}
	for i, rule := range rules {
		list := func(index map[value.Value][]int, key value.Value) { index[key] = append(index[key], i) }
		if rule.Everyone {
			u.everyone = append(u.everyone, i)
		}
		for _, name := range rule.Names {
			list(u.byName, value.String(name))
		}
		for _, uid := range rule.UIDs {
			list(u.byUID, value.Int(int64(uid)))
		}
		for _, group := range rule.Groups {
			list(u.byGroup, value.String(group))
		}
		for _, label := range rule.Labels {
			u.Names = append(u.Names, label.Name)
		}
	}
	u.Names = sortedSet(u.Names)
	return u
}

// NeedAccounts reports whether a rule picks users by name or by group.
func (u *Users) NeedAccounts() bool { return len(u.byName)+len(u.byGroup) > 0 }

// NeedGroups reports whether a rule picks users by group.
func (u *Users) NeedGroups() bool { return len(u.byGroup) > 0 }

// Append adds the labels of a user to attrs. A user without a name goes by its id.
func (u *Users) Append(attrs event.Attrs, user *event.Object) event.Attrs {
	name := user.Get("name")
	if name.IsMissing() {
		name = user.ID
	}
	fitting := slices.Concat(u.everyone, u.byName[name], u.byUID[user.Get("uid")])
	for group := range user.Get("groups").Members() {
		fitting = append(fitting, u.byGroup[group]...)
	}
	slices.Sort(fitting)
	for _, i := range slices.Backward(fitting) {
		for _, label := range slices.Backward(u.rules[i].Labels) {
			attrs = addIfMissing(attrs, label.Name, label.Value)
		}
	}
	return attrs
}
