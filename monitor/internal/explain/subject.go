package explain

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/analysis/unmatched"
	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/monitor/internal/fusefs"
)

// subject is the user whom a question is about.
type subject struct {
	name     string
	uid, gid uint32
	groups   []uint32
	// fromAccount says that the groups are an account's, not those of a process.
	fromAccount bool
}

func (e *Explainer) identify(call *control.Call, named string) (subject, error) {
	peer := call.Peer
	uid, err := e.uidOf(named, call)
	if err != nil {
		return subject{}, err
	}
	if uid == peer.UID {
		return subject{name: e.userName(uid), uid: uid, gid: peer.GID, groups: peer.Groups}, nil
	}
	return e.account(uid)
}

func (e *Explainer) account(uid uint32) (s subject, err error) {
	s = subject{name: e.userName(uid), uid: uid, fromAccount: true}
	s.gid, s.groups, err = e.Accounts.Credentials(uid)
	return s, err
}

// userName returns the number if the uid has no account, or that cannot be looked up.
func (e *Explainer) userName(uid uint32) string {
	name, _ := e.Accounts.UserName(uid)
	return cmp.Or(name, strconv.FormatUint(uint64(uid), 10))
}

func (e *Explainer) uidOf(named string, call *control.Call) (uint32, error) {
	peer := call.Peer
	if named == "" {
		return peer.UID, nil
	}
	if refusal := call.Require(control.Auditor, "ask about others"); refusal != nil { // or make the daemon look up names
		if named == strconv.FormatUint(uint64(peer.UID), 10) || named == e.userName(peer.UID) {
			return peer.UID, nil
		}
		return 0, hint.With(errors.New("permission denied: you may ask only about yourself"),
			"leave out --user; "+strings.TrimPrefix(refusal.Error(), "permission denied: "))
	}
	uid, found, err := e.lookUp(named)
	if !found {
		users, _ := e.Accounts.LocalNames()
		return 0, cmp.Or(err, hint.With(fmt.Errorf("there is no user %q%s", named, unmatched.DidYouMean(named, users)),
			"give --user the name of an account, or a uid"))
	}
	return uid, nil
}

// describe looks a file up with the subject's rights, and also returns what Unix permissions let the subject do to it.
func (q *query) describe(name string) (*fsmodel.File, fsmodel.Acts, error) {
	s := &q.subject
	found, err := q.Files.Describe(q.Guard.Rules().Model, name, fusefs.Asker{UID: s.uid, GID: s.gid, Groups: s.groups})
	if err != nil {
		return nil, 0, err
	}
	return knownAs(found.File, func(other string) bool { return other == name }), found.Permitted, nil
}

// knownAs returns a file with a chosen one of its hard links first, which is the name that an answer gives. The others
// may lie where the asker cannot look.
func knownAs(file *fsmodel.File, chosen func(name string) bool) *fsmodel.File {
	if file == nil {
		return nil
	}
	at := slices.IndexFunc(file.Paths, chosen)
	if at <= 0 {
		return file
	}
	renamed := *file
	renamed.Paths = slices.Clone(file.Paths)
	renamed.Paths[0], renamed.Paths[at] = file.Paths[at], file.Paths[0]
	return &renamed
}

func includes(rights, needed fsmodel.Acts) bool { return rights&needed == needed }
