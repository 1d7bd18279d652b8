package auditd

import (
	"slices"
	"strconv"
	"strings"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/linux/accounts"
)

// translate returns the step of a call, or why it has none.
func (r *Reader) translate(c *call) (*event.Step, reason) {
	table := callNames[c.syscall.raw("arch")]
	number, numbered := c.syscall.id("syscall")
	signature, isFileCall := signatures[table[number&^x32Bit]]
	switch {
	case c.syscall == "":
		return nil, incomplete
	case c.syscall.raw("success") == "no":
		return nil, failed
	case table == nil:
		return nil, otherArchitecture
	case !numbered || !isFileCall:
		return nil, otherCalls
	case !c.complete() || c.syscall.raw("success") != "yes":
		return nil, incomplete
	}
	t := translation{call: c, signature: &signature, files: &r.files}
	operations := t.operations()
	caller, known := r.caller(c)
	if t.skipped != "" {
		return nil, t.skipped
	}
	if !known {
		return nil, incomplete
	}
	whole := &event.Step{}
	for i := range operations {
		operations[i].Caller = caller
		step, err := r.model.Step(&operations[i])
		if err != nil {
			return nil, incomplete
		}
		whole.Events, whole.States = append(whole.Events, step.Events...), append(whole.States, step.States...)
	}
	r.stats.note(&operations[0], c.line)
	removeUnknownValues(whole, &t)
	r.stampStep(whole, c)
	return whole, ""
}

// caller is who a file system would have seen. It also learns the names that an ENRICHED call gives.
func (r *Reader) caller(c *call) (caller fsmodel.Caller, known bool) {
	caller.UID, known = c.syscall.id("fsuid", "euid", "uid")
	caller.GID, _ = c.syscall.id("fsgid", "egid", "gid")
	caller.PID, _ = c.syscall.id("pid")
	caller.Exe, caller.Process = c.syscall.text("exe"), strconv.FormatUint(uint64(caller.PID), 10)
	if c.stamp.node != "" {
		caller.Process += "@" + c.stamp.node
	}
	for _, item := range c.items {
		r.learnNames(item.fields, "ouid", "ogid")
	}
	for _, prefix := range []string{"", "e", "fs"} {
		r.learnNames(c.syscall, prefix+"uid", prefix+"gid")
	}
	if user := r.accounts.Users[caller.UID]; user != nil {
		group := r.accounts.Groups[caller.GID]
		if group == "" {
			group = strconv.FormatUint(uint64(caller.GID), 10)
		}
		if len(user.Groups) == 0 || user.Groups[0] != group {
			r.accounts.Users[caller.UID] = &accounts.User{Name: user.Name, UID: caller.UID, GID: caller.GID, Groups: []string{group}}
		}
	}
	return caller, known
}

func (r *Reader) learnNames(f fields, uidKey, gidKey string) {
	named := func(key string) (uint32, string) {
		id, ok := f.id(key)
		name := f.text(strings.ToUpper(key))
		if !ok || strings.HasPrefix(name, "unknown(") {
			return 0, ""
		}
		if id == 0 && name == "" {
			return 0, "root"
		}
		r.stats.unnamed = r.stats.unnamed || name == ""
		return id, name
	}
	if uid, name := named(uidKey); name != "" && (r.accounts.Users[uid] == nil || r.accounts.Users[uid].Name != name) {
		r.accounts.Users[uid] = &accounts.User{Name: name, UID: uid}
	}
	if gid, name := named(gidKey); name != "" {
		r.accounts.Groups[gid] = name
	}
}

// removeUnknownValues takes out of a new step what the log does not tell, and adds what only a log does.
func removeUnknownValues(step *event.Step, t *translation) {
	for _, state := range step.States {
		if object := state.Object; object.Get("type") == value.String("file") {
			object.Attrs = slices.DeleteFunc(object.Attrs, func(a event.Attr) bool {
				return a.Name == "size" || a.Name == "mtime" || a.Name == event.AttrBirth
			})
		}
	}
	var more event.Attrs
	if auid, ok := t.call.syscall.id("auid"); ok && auid != unchangedID {
		more = append(more, event.Attr{Name: "auid", Value: value.Int(int64(auid))})
	}
	if t.call.stamp.node != "" {
		more = append(more, event.Attr{Name: "host", Value: value.String(t.call.stamp.node)})
	}
	for i := range step.Events {
		e := &step.Events[i]
		e.Params = append(slices.DeleteFunc(slices.Clone(e.Params), func(a event.Attr) bool {
			return a.Name == "xattr" || a.Name == "new_mtime" || a.Name == "new_size" && t.signature.value == ""
		}), more...)
	}
}
