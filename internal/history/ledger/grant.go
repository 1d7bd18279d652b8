package ledger

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/glob"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// MaxGrantsPerUser bounds the grants in force that each of a user's operations is tested against.
const MaxGrantsPerUser = 1000

// Grant is a stored grant, and what has become of it.
type Grant struct {
	*record.Grant
	ID    uint64
	Since event.Time
	// PolicyNow is the policy's present name, or "" if it is not in force.
	PolicyNow string
	// Revoked is the record that ended it, or nil.
	Revoked *record.Record
}

// Ended reports whether the grant no longer holds at a time.
func (g *Grant) Ended(at event.Time) bool { return g.Revoked != nil || at >= g.Until }

type grant struct {
	Grant
	globs []*glob.Glob
}

func newGrant(r *record.Record, body *record.Grant) *grant {
	g := &grant{Grant: Grant{Grant: body, ID: r.Seq, Since: r.Time}}
	for _, text := range body.Paths {
		if pattern, err := glob.Compile(text); err == nil && !body.Override { // a name need not be a valid glob
			g.globs = append(g.globs, pattern)
		}
	}
	return g
}

func (e *exceptions) grant(id uint64) *grant {
	if at, found := slices.BinarySearchFunc(e.grants, id, func(g *grant, id uint64) int { return cmp.Compare(g.ID, id) }); found {
		return e.grants[at]
	}
	return nil
}

func (l *Ledger) describeGrant(g *grant) Grant {
	described := g.Grant
	described.PolicyNow = l.nameOf(g.Policy)
	return described
}

// covers reports whether a grant of the policy with that name reaches a file.
func (l *Ledger) covers(g *grant, name string, file *event.Object) bool {
	path := file.Get("path").Text()
	reaches := func(given string) bool {
		dir := strings.TrimSuffix(given, "/**")
		return path == given || !g.Override && (path == dir || strings.HasPrefix(path, strings.TrimSuffix(dir, "/")+"/"))
	}
	if slices.ContainsFunc(g.Paths, reaches) || slices.ContainsFunc(g.globs, func(pattern *glob.Glob) bool { return pattern.Match(path) }) {
		return true
	}
	distinguishes := l.rules.matchOptions().Distinguishes
	return g.Like != nil && name != "" && distinguishes != nil && !slices.ContainsFunc(g.Labels, func(label event.Attr) bool { return !file.Has(label) }) &&
		!distinguishes(l.rules.Set.Find(name), &event.Move{Before: g.Like, After: file})
}

// FilesOf returns a step's files under each name that they have before or after it.
func FilesOf(step *event.Step) (files []*event.Object) {
	add := func(object *event.Object) {
		if !object.Get("path").IsMissing() && (len(files) == 0 || files[len(files)-1] != object) {
			files = append(files, object)
		}
	}
	for i := range step.Events {
		add(step.Events[i].Dst)
	}
	for _, state := range step.States {
		add(state.Object)
	}
	return files
}

// grantsInForce returns those of a decision's user, and forgets the ones that have ended.
func (l *Ledger) grantsInForce(d *Decision) []*grant {
	grants := l.exceptions.unended[d.User]
	if len(grants) == 0 {
		return nil
	}
	now := l.opts.Now() // not the step's time, which stands still while the history is ahead of the clock
	grants = slices.DeleteFunc(grants, func(g *grant) bool { return g.Ended(now) })
	l.exceptions.unended[d.User] = grants
	return grants
}

// applyGrants excuses a step from each policy whose grants, together, reach all of its files. It reports whether that
// has changed the step. The record also names the policies that are not in force here: they may be, elsewhere or later.
func (l *Ledger) applyGrants(d *Decision) (changed bool) {
	var excused []string
	d.excusedFrom = nil
	if grants := l.grantsInForce(d); len(grants) > 0 {
		files, byPolicy := FilesOf(d.Step), map[record.Policy][]*grant{}
		for _, g := range grants {
			p := cmp.Or(l.successors().current[l.nameOf(g.Policy)], g.Policy)
			byPolicy[p] = append(byPolicy[p], g)
		}
		for p, own := range byPolicy {
			name := l.nameOf(own[0].Policy)
			uncovered := func(file *event.Object) bool {
				return !slices.ContainsFunc(own, func(g *grant) bool { return l.covers(g, name, file) })
			}
			if len(files) == 0 || slices.ContainsFunc(files, uncovered) {
				continue
			}
			if d.excusedFrom = append(d.excusedFrom, p); name != "" {
				excused = append(excused, name)
			}
		}
		slices.Sort(excused)
		slices.SortFunc(d.excusedFrom, func(a, b record.Policy) int { return cmp.Compare(a.Name, b.Name) })
	}
	changed, d.Step.Excused = !slices.Equal(excused, d.Step.Excused), excused
	return changed
}

// grantsBehind returns the grants under which a step is excused.
func (l *Ledger) grantsBehind(d *Decision) (used []Grant) {
	for _, g := range l.grantsInForce(d) {
		if name := l.nameOf(g.Policy); d.Step.Excuses(name) && l.coversAny(g, name, d.Step) {
			used = append(used, l.describeGrant(g))
		}
	}
	return used
}

func (l *Ledger) coversAny(g *grant, name string, step *event.Step) bool {
	return slices.ContainsFunc(FilesOf(step), func(file *event.Object) bool { return l.covers(g, name, file) })
}

// mayLackGrant reports whether another host may have stored a grant that would excuse a violation, and the store is worth asking.
func (l *Ledger) mayLackGrant(d *Decision) bool {
	return l.shared != nil && len(d.Violations) > 0 && !d.User.IsMissing() && !d.upToDate && !l.unreachable()
}

// policyNamed returns a policy in force, as a record names it.
func (l *Ledger) policyNamed(name string) (record.Policy, error) {
	p, found := l.successors().current[name]
	if !found {
		var names []string
		for _, p := range l.rules.Set.InForce() {
			names = append(names, p.Name)
		}
		return p, hint.With(fmt.Errorf("no policy %s is in force%s", name, source.DidYouMean(name, names)), "'lascofs status DIR' lists the policies")
	}
	return p, nil
}

// ErrRenewal says that a user has overridden the policy for that file before.
var ErrRenewal = errors.New("only an officer can renew an override")

// Grant stores a grant, whose policy needs only its name. An override comes with the step that was refused.
func (l *Ledger) Grant(body record.Grant, refused *event.Step) (Grant, error) {
	l.mu.Lock()
	defer l.unlock()
	stored, err := l.putChecked(func() (_ record.Body, err error) {
		if body.Policy, err = l.policyNamed(body.Policy.Name); err != nil {
			return nil, err
		}
		if len(l.grantsInForce(&Decision{Request: Request{User: body.User.ID}})) >= MaxGrantsPerUser {
			return nil, hint.With(fmt.Errorf("%s has too many grants: the limit is %d", body.User.Name, MaxGrantsPerUser),
				"revoke some; one glob can stand for many paths")
		}
		if refused != nil {
			err = l.checkNoRenewal(body.User, body.Policy.Name, refused)
		}
		return &body, err
	})
	if err != nil {
		return Grant{}, err
	}
	return l.describeGrant(newGrant(stored, &body)), nil
}

// CheckOverride returns ErrRenewal, with details, if a user has overridden a policy for a file of the step before.
func (l *Ledger) CheckOverride(user record.User, policy string, refused *event.Step) error {
	l.mu.Lock()
	defer l.unlock()
	return l.checkNoRenewal(user, policy, refused)
}

func (l *Ledger) checkNoRenewal(user record.User, policy string, refused *event.Step) error {
	for _, g := range l.exceptions.grants {
		if g.Override && g.User.ID == user.ID && l.nameOf(g.Policy) == policy && l.coversAny(g, policy, refused) {
			return fmt.Errorf("%w, and %s has had one of %s here: grant %d", ErrRenewal, user.Name, policy, g.ID)
		}
	}
	return nil
}

// Revoke ends a grant that is in force.
func (l *Ledger) Revoke(id uint64, by string) (Grant, error) {
	l.mu.Lock()
	defer l.unlock()
	var revoked Grant
	stored, err := l.putChecked(func() (record.Body, error) {
		switch g := l.exceptions.grant(id); {
		case g == nil:
			return nil, hint.With(fmt.Errorf("there is no grant %d", id), "'lascofs grants DIR' lists them")
		case g.Ended(l.opts.Now()):
			return nil, hint.With(fmt.Errorf("grant %d has ended already", id), "'lascofs grants --all DIR' says when")
		default:
			revoked = l.describeGrant(g)
			return &record.Revoke{Grant: id, By: by}, nil
		}
	})
	revoked.Revoked = stored
	return revoked, err
}

// Grants returns all that any host has ever stored, oldest first.
func (l *Ledger) Grants() (grants []Grant, err error) {
	l.mu.Lock()
	defer l.unlock()
	if err := l.catchUp(context.Background()); err != nil {
		return nil, err
	}
	for _, g := range l.exceptions.grants {
		grants = append(grants, l.describeGrant(g))
	}
	return grants, nil
}
