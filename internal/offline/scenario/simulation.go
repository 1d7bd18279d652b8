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

// simulation stands in for a machine with a mount.
type simulation struct {
	set      *policy.Set
	model    *fsmodel.Model
	matcher  *match.Matcher
	declared event.Attrs
	accounts accounts.Table
	uids     map[string]uint32
	gids     map[string]uint32
	nextUID  uint32 // no lower one from firstID on is free
	tree     tree

	now time.Time
	// started says that a step has been judged, so that time can no longer be set back.
	started bool
	// line is being played, and got is what has come of it.
	line int
	got  outcome
}

func newSimulation(set *policy.Set) (*simulation, error) {
	sim := &simulation{
		set: set, declared: set.Globals, tree: newTree(), nextUID: firstID, now: startOfTime(set.Zone),
		uids: map[string]uint32{"root": 0}, gids: map[string]uint32{"root": 0},
		accounts: accounts.Table{
			Users:  map[uint32]*accounts.User{0: {Name: "root", Groups: []string{"root"}}},
			Groups: map[uint32]string{0: "root"},
		},
	}
	var err error
	if sim.model, err = fsmodel.New(set, fsmodel.Options{Accounts: &sim.accounts}); err != nil {
		return nil, err
	}
	sim.matcher, err = match.New(set, sim.model.MatchOptions())
	return sim, err
}

func (sim *simulation) gid(name string) uint32 {
	gid, known := sim.gids[name]
	if !known {
		gid = firstID + uint32(len(sim.gids))
		sim.gids[name], sim.accounts.Groups[gid] = gid, name
	}
	return gid
}

func (sim *simulation) user(name string) *accounts.User {
	if uid, known := sim.uids[name]; known {
		return sim.accounts.Users[uid]
	}
	for sim.accounts.Users[sim.nextUID] != nil {
		sim.nextUID++
	}
	return sim.addUser(name, sim.nextUID, []string{name})
}

func (sim *simulation) addUser(name string, uid uint32, groups []string) *accounts.User {
	user := &accounts.User{Name: name, UID: uid, GID: sim.gid(groups[0]), Groups: slices.Sorted(slices.Values(groups))}
	sim.uids[name], sim.accounts.Users[uid] = uid, user
	return user
}

func (sim *simulation) declareUser(args *arguments) error {
	name := args.texts[0]
	if uid, known := sim.uids[name]; args.given["uid"] && (!known || uid != args.uid) {
		if holder := sim.accounts.Users[args.uid]; holder != nil {
			return fmt.Errorf("uid %d is already %s's", args.uid, holder.Name)
		}
		if known {
			return fmt.Errorf("%s already has uid %d; declare users before they are mentioned", name, uid)
		}
		sim.addUser(name, args.uid, []string{name})
	}
	if user := sim.user(name); len(args.groups) > 0 {
		sim.addUser(name, user.UID, args.groups)
	}
	return nil
}

func (sim *simulation) caller(name string, args *arguments) fsmodel.Caller {
	user := sim.user(name)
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

func (sim *simulation) declareFile(args *arguments) error {
	delete(sim.tree.removed, args.from.path)
	if args.given["link"] {
		if err := sim.addExistingLink(args.to, args.from.path); err != nil {
			return err
		}
	}
	file, err := sim.tree.find(args.from, sim.now)
	if err != nil {
		return err
	}
	if sim.apply(file, args); args.given["age"] {
		file.Birth = file.Mtime
	}
	sim.tree.update(file)
	step, err := sim.model.Found(file)
	if err == nil {
		sim.judge(sim.stamp(step))
	}
	return err
}

func (sim *simulation) addExistingLink(existing scenarioPath, name string) error {
	file, err := sim.tree.find(existing, sim.now)
	if err == nil {
		err = sim.tree.linkable(file, name, sim.now)
	}
	if err == nil {
		sim.tree.add(name, file)
	}
	return err
}

// apply gives a file the attributes that a line states.
func (sim *simulation) apply(file *fsmodel.File, args *arguments) {
	if args.given["kind"] {
		file.Mode = file.Mode&0o7777 | args.kind
	}
	if args.given["mode"] {
		file.Mode = file.Mode&^0o7777 | args.mode
	}
	if args.owner != "" {
		file.UID = sim.user(args.owner).UID
	}
	if args.group != "" {
		file.GID = sim.gid(args.group)
	}
	if args.given["size"] {
		file.Size = args.size
	}
	if args.given["age"] {
		file.Mtime = sim.now.Add(-args.age)
	}
	maps.Copy(file.Xattrs, args.xattrs)
}

func (sim *simulation) stepNow() *event.Step { return sim.stamp(&event.Step{}) }

func (sim *simulation) stamp(step *event.Step) *event.Step {
	step.Seq, step.Time = uint64(sim.line), event.TimeOf(sim.now)
	return step
}

func (sim *simulation) judge(step *event.Step) (allowed bool) {
	result := sim.matcher.Apply(step, match.Enforce)
	for i := range result.Violations {
		sim.model.NoteBroken(&result.Violations[i])
	}
	sim.got.add(result.Missed)
	sim.got.add(result.Violations)
	sim.started = true
	return !result.Refused
}

// attempt answers an operation as the mount would.
func (sim *simulation) attempt(op *fsmodel.Operation) (allowed bool, err error) {
	defer func() { sim.now = sim.now.Add(tick) }()
	step, err := sim.model.Step(op)
	switch {
	case errors.Is(err, fsmodel.ErrTooMany):
		sim.cannotMove(op, err)
	case errors.Is(err, fsmodel.ErrLabelProtected):
		sim.got.refused, sim.got.cause = true, err
	case err != nil:
		return false, err
	case !sim.model.Splits(op) || sim.wouldRefuse(sim.stamp(step)):
		return sim.judge(sim.stamp(step)), nil
	default:
		sim.cannotMove(op, errors.New("the file would have two names that a policy tells apart"))
	}
	return false, nil
}

// cannotMove gives EXDEV, unless the copy that mv would then make has no past under some policy.
func (sim *simulation) cannotMove(op *fsmodel.Operation, cause error) {
	escapes := sim.model.CopyEscapes(op) != nil
	sim.got.exdev, sim.got.refused, sim.got.cause = !escapes, escapes, cause
}

func (sim *simulation) wouldRefuse(step *event.Step) bool {
	sim.judge(sim.stepNow())
	verdict := sim.matcher.Check(step)
	return verdict.Denied()
}
