package fsmodel

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/lascofs/lascofs/internal/lang/account"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// maxKnownUsers bounds a cache that anyone with a range of subordinate uids could fill.
const maxKnownUsers = 1 << 14

// knownUser is a user's object and what it was made from.
type knownUser struct {
	account *account.User
	// running names the groups that a caller without an account runs with.
	running []string

	object *event.Object
}

// UserID returns the id of a user. It is the same on every host, and outlasts a change of name.
func UserID(uid uint32) string { return "uid:" + strconv.FormatUint(uint64(uid), 10) }

// Identify reads the supplementary groups of a live caller who may have no account, if a policy asks about groups.
func (m *Model) Identify(caller *Caller) {
	if m.procs != nil && m.reads.groups {
		if account, _ := cmp.Or(m.cached, m.accounts).User(caller.UID); account == nil {
			caller.Groups = m.procs.Groups(caller.PID)
		}
	}
}

func (m *Model) user(l *lookups, caller *Caller) (*event.Object, error) {
	running := make([]string, 0, 8)
	account, err := l.User(caller.UID)
	if account == nil && err == nil {
		running, err = l.appendGroupNames(running, caller)
	}
	if l.fails(err, m.reads.account) {
		return nil, fmt.Errorf("cannot tell the name and groups of uid %d: %w", caller.UID, err)
	}
	m.usersMu.RLock()
	known := m.knownUsers[caller.UID]
	m.usersMu.RUnlock()
	if known.object != nil && known.account == account && slices.Equal(known.running, running) {
		return known.object, nil
	}
	now := knownUser{account: account, running: append([]string(nil), running...)}
	now.object = m.newUser(caller.UID, now)
	m.usersMu.Lock()
	defer m.usersMu.Unlock()
	if len(m.knownUsers) >= maxKnownUsers {
		clear(m.knownUsers)
	}
	m.knownUsers[caller.UID] = now
	return now.object, nil
}

// appendGroupNames gives a number for each name that it cannot tell.
func (l *lookups) appendGroupNames(names []string, caller *Caller) ([]string, error) {
	name, err := l.GroupName(caller.GID)
	names = append(names, nameOrNumber(name, caller.GID))
	for _, gid := range caller.Groups {
		name, failure := l.GroupName(gid)
		names, err = append(names, nameOrNumber(name, gid)), cmp.Or(err, failure)
	}
	return names, err
}

func (m *Model) newUser(uid uint32, from knownUser) *event.Object {
	name, groups := "", from.running
	if from.account != nil {
		name, groups = from.account.Name, from.account.Groups
	}
	user := &event.Object{ID: value.String(UserID(uid)), Attrs: event.Attrs{
		text("type", "user"), text("name", nameOrNumber(name, uid)), number("uid", uid),
		{Name: "groups", Value: value.Strings(groups...)},
	}}
	user.Attrs = m.users.Append(user.Attrs, user)
	return user
}

// appendProcess adds the parameters that describe the caller's process, reading from /proc only what policies need.
func (m *Model) appendProcess(params event.Attrs, caller *Caller) event.Attrs {
	pid, process, exe, exeKnown := caller.PID, caller.Process, caller.Exe, caller.Exe != ""
	if m.procs != nil && process == "" {
		if m.reads.process {
			pid, process = m.procs.Process(caller.PID)
		}
		if m.reads.exe {
			exe, exeKnown = m.procs.Exe(caller.PID), true
		}
	}
	params = append(params, number("pid", pid))
	if process != "" {
		params = append(params, text("process", process))
	}
	if exeKnown || caller.Process != "" {
		params = append(params, text("exe", exe))
	}
	return params
}

// Complete gives a step's events the parameters that Step left out because no policy reads them. Call it while the
// caller is still waiting, for a step that is to be stored or logged, and before the step is shared.
func (m *Model) Complete(step *event.Step) {
	if m.procs == nil || len(step.Events) == 0 {
		return
	}
	params := step.Events[0].Params
	thread, _ := params.Get("pid").AsInt()
	pid := uint32(thread)
	var more event.Attrs
	if params.Get("exe").IsMissing() {
		more = append(more, text("exe", m.procs.Exe(pid)))
	}
	if params.Get("process").IsMissing() {
		var process string
		pid, process = m.procs.Process(pid)
		more = append(more, text("process", process))
	}
	for i := range step.Events {
		if ev := &step.Events[i]; len(more) > 0 {
			ev.Params = append(ev.Params.With("pid", value.Int(int64(pid))), more...)
		}
	}
}
