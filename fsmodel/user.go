package fsmodel

import (
	"fmt"
	"strconv"

	"github.com/lascofs/lascofs/internal/accounts"
	"github.com/lascofs/lascofs/internal/engine/system"
	"github.com/lascofs/lascofs/internal/engine/value"
)

// maxKnownUsers bounds a cache that anyone with a range of subordinate uids could fill.
const maxKnownUsers = 1 << 14

// knownUser is a user's object and what it was made from.
type knownUser struct {
	account *accounts.User
	// Without an account, the only group known is the one that the caller runs with.
	gid       uint32
	groupName string

	object *system.Object
}

// UserID returns the id of a user. It is the same on every host, and outlasts a change of name.
func UserID(uid uint32) string { return "uid:" + strconv.FormatUint(uint64(uid), 10) }

func (m *Model) user(caller *Caller) (*system.Object, error) {
	var now knownUser
	var err error
	if now.account, err = m.accounts.User(caller.UID); err == nil && now.account == nil {
		now.gid = caller.GID
		now.groupName, err = m.accounts.GroupName(caller.GID)
	}
	if err != nil && m.reads.account {
		return nil, fmt.Errorf("cannot tell the name and groups of uid %d: %w", caller.UID, err)
	}
	if err != nil {
		now.gid = caller.GID
	}
	m.usersMu.RLock()
	known := m.knownUsers[caller.UID]
	m.usersMu.RUnlock()
	if now.object = known.object; now == known && known.object != nil {
		return known.object, nil
	}
	now.object = m.newUser(caller.UID, now)
	m.usersMu.Lock()
	defer m.usersMu.Unlock()
	if len(m.knownUsers) >= maxKnownUsers {
		clear(m.knownUsers)
	}
	m.knownUsers[caller.UID] = now
	return now.object, nil
}

func (m *Model) newUser(uid uint32, from knownUser) *system.Object {
	name, groups := "", []string{nameOrNumber(from.groupName, from.gid)}
	if from.account != nil {
		name, groups = from.account.Name, from.account.Groups
	}
	user := &system.Object{ID: value.String(UserID(uid)), Attrs: system.Attrs{
		text("type", "user"), text("name", nameOrNumber(name, uid)), number("uid", uid),
		{Name: "groups", Value: value.Strings(groups...)},
	}}
	user.Attrs = m.users.Append(user.Attrs, user)
	return user
}

// appendProcess adds the parameters that describe the caller's process, reading from /proc only what policies need.
func (m *Model) appendProcess(params system.Attrs, caller *Caller) system.Attrs {
	pid, process, exe, exeKnown := caller.PID, caller.Process, caller.Exe, caller.Exe != ""
	if m.live && process == "" {
		if m.reads.process {
			pid, process = accounts.Process(caller.PID)
		}
		if m.reads.exe {
			exe, exeKnown = accounts.Exe(caller.PID), true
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
// caller is still waiting, for a step that is to be kept or told of, and before the step is shared.
func (m *Model) Complete(step *system.Step) {
	if !m.live || len(step.Events) == 0 {
		return
	}
	params := step.Events[0].Params
	thread, _ := params.Get("pid").AsInt()
	pid := uint32(thread)
	var more system.Attrs
	if params.Get("exe").IsMissing() {
		more = append(more, text("exe", accounts.Exe(pid)))
	}
	if params.Get("process").IsMissing() {
		var process string
		pid, process = accounts.Process(pid)
		more = append(more, text("process", process))
	}
	for i := range step.Events {
		if event := &step.Events[i]; len(more) > 0 {
			event.Params = append(event.Params.With("pid", value.Int(int64(pid))), more...)
		}
	}
}
