package scenario

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/linux/accounts"
)

// firstID is where the uids and gids that a scenario leaves open start, clear of those that rules are likely to list.
const firstID = 60001

// world stands in for a machine with a mount.
type world struct {
	model    *fsmodel.Model
	matcher  *match.Matcher
	declared event.Attrs
	accounts accounts.Table
	uids     map[string]uint32
	gids     map[string]uint32
	tree     tree

	now time.Time
	// started says that a step has been judged, so that time can no longer be set back.
	started bool
	// line is being played, and got is what has come of it.
	line int
	got  outcome
}

func newWorld(set *policy.Set) (*world, error) {
	w := &world{
		declared: set.Globals, tree: newTree(), now: startOfTime(set.Zone),
		uids: map[string]uint32{"root": 0}, gids: map[string]uint32{"root": 0},
		accounts: accounts.Table{
			Users:  map[uint32]*accounts.User{0: {Name: "root", Groups: []string{"root"}}},
			Groups: map[uint32]string{0: "root"},
		},
	}
	var err error
	if w.model, err = fsmodel.New(set, fsmodel.Options{Accounts: &w.accounts}); err != nil {
		return nil, err
	}
	w.matcher, err = match.New(set, match.Options{Distinguishes: w.model.Distinguishes})
	return w, err
}

func (w *world) gid(name string) uint32 {
	gid, known := w.gids[name]
	if !known {
		gid = firstID + uint32(len(w.gids))
		w.gids[name], w.accounts.Groups[gid] = gid, name
	}
	return gid
}

func (w *world) user(name string) *accounts.User {
	if uid, known := w.uids[name]; known {
		return w.accounts.Users[uid]
	}
	uid := uint32(firstID)
	for w.accounts.Users[uid] != nil {
		uid++
	}
	return w.enrol(name, uid, []string{name})
}

func (w *world) enrol(name string, uid uint32, groups []string) *accounts.User {
	user := &accounts.User{Name: name, UID: uid, GID: w.gid(groups[0]), Groups: slices.Sorted(slices.Values(groups))}
	w.uids[name], w.accounts.Users[uid] = uid, user
	return user
}

func (w *world) declareUser(args *arguments) error {
	name := args.texts[0]
	if uid, known := w.uids[name]; args.given["uid"] && (!known || uid != args.uid) {
		if holder := w.accounts.Users[args.uid]; holder != nil {
			return fmt.Errorf("uid %d is already %s's", args.uid, holder.Name)
		}
		if known {
			return fmt.Errorf("%s already has uid %d; declare users before they are mentioned", name, uid)
		}
		w.enrol(name, args.uid, []string{name})
	}
	if user := w.user(name); len(args.groups) > 0 {
		w.enrol(name, user.UID, args.groups)
	}
	return nil
}

func (w *world) caller(name string, args *arguments) fsmodel.Caller {
	user := w.user(name)
	caller := fsmodel.Caller{UID: user.UID, GID: user.GID, PID: user.UID + 1, Exe: "/bin/sh"}
	if args.given["pid"] {
		caller.PID = args.pid
	}
	if args.given["exe"] {
		caller.Exe = args.exe
	}
	caller.Process = strconv.FormatUint(uint64(caller.PID), 10)
	return caller
}

func (w *world) declareFile(args *arguments) error {
	delete(w.tree.gone, args.place.path)
	if args.given["link"] {
		if err := w.linkBehind(args.to, args.place.path); err != nil {
			return err
		}
	}
	file, err := w.tree.find(args.place, w.now)
	if err != nil {
		return err
	}
	w.apply(file, args)
	w.tree.update(file)
	step, err := w.model.Found(file)
	if err == nil {
		w.judge(w.stamp(step))
	}
	return err
}

func (w *world) linkBehind(existing place, name string) error {
	file, err := w.tree.find(existing, w.now)
	if err == nil {
		err = w.tree.linkable(file, name, w.now)
	}
	if err == nil {
		w.tree.add(name, file)
	}
	return err
}

// apply gives a file the attributes that a line states.
func (w *world) apply(file *fsmodel.File, args *arguments) {
	if args.given["kind"] {
		file.Mode = file.Mode&0o7777 | args.kind
	}
	if args.given["mode"] {
		file.Mode = file.Mode&^0o7777 | args.mode
	}
	if args.owner != "" {
		file.UID = w.user(args.owner).UID
	}
	if args.group != "" {
		file.GID = w.gid(args.group)
	}
	if args.given["size"] {
		file.Size = args.size
	}
	if args.given["age"] {
		file.Mtime = w.now.Add(-args.age)
	}
	maps.Copy(file.Xattrs, args.xattrs)
}

func (w *world) stepNow() *event.Step { return w.stamp(&event.Step{}) }

func (w *world) stamp(step *event.Step) *event.Step {
	step.Seq, step.Time = uint64(w.line), event.TimeOf(w.now)
	return step
}

func (w *world) judge(step *event.Step) (allowed bool) {
	result := w.matcher.Apply(step, match.Enforce)
	for i := range result.Violations {
		w.model.NoteBroken(&result.Violations[i])
	}
	w.got.add(result.Missed)
	w.got.add(result.Violations)
	w.started = true
	return !result.Refused
}

// attempt answers an operation as the mount would.
func (w *world) attempt(op *fsmodel.Operation) (allowed bool, err error) {
	defer func() { w.now = w.now.Add(tick) }()
	step, err := w.model.Step(op)
	switch {
	case errors.Is(err, fsmodel.ErrTooMany):
		w.got.exdev, w.got.cause = true, err
	case errors.Is(err, fsmodel.ErrLabelProtected):
		w.got.refused, w.got.cause = true, err
	case err != nil:
		return false, err
	case !w.model.Splits(op) || w.wouldRefuse(w.stamp(step)):
		return w.judge(w.stamp(step)), nil
	default:
		w.got.exdev, w.got.cause = true, errors.New("the file would have two names that a policy tells apart")
	}
	return false, nil
}

func (w *world) wouldRefuse(step *event.Step) bool {
	w.judge(w.stepNow())
	verdict := w.matcher.Check(step)
	return verdict.Denied()
}
