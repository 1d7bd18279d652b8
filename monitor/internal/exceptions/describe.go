// Package exceptions turns the ledger's grants and blocks into what commands and logs show, and checks what people type
// to make them.
package exceptions

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/history/admin"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/report"
)

// UIDOf returns the uid in a user's id. An id that is no uid, as a program may have stored, gives one that nobody has.
func UIDOf(user record.User) uint32 {
	uid, err := strconv.ParseUint(strings.TrimPrefix(user.ID.Text(), "uid:"), 10, 32)
	if err != nil {
		return 1<<32 - 1
	}
	return uint32(uid)
}

// Grant describes a grant as it is now.
func Grant(g *ledger.Grant) control.Grant {
	described := control.Grant{
		ID: g.ID, State: control.GrantActive, User: g.User.Name, UID: UIDOf(g.User),
		Policy: cmp.Or(g.PolicyNow, g.Policy.Name), PolicyGone: g.PolicyNow == "",
		Path: admin.GrantScope(g.Grant), Paths: g.Paths, Labels: Texts(g.Labels),
		Since: g.Since.Go(), Until: g.Until.Go(), Override: g.Override, Approver: g.Approver,
	}
	described.By, described.Reason = record.SplitBy(g.By)
	if g.Revoked != nil {
		described.State, described.RevokedAt = control.GrantRevoked, g.Revoked.Time.Go()
		described.RevokedBy, described.RevokedReason = record.SplitBy(*record.ByOf(g.Revoked.Body))
	} else if g.Ended(event.TimeOf(time.Now())) {
		described.State = control.GrantExpired
	}
	return described
}

// Blocks describes blocks. The result is not nil.
func Blocks(blocks []ledger.Block) []control.Block {
	described := []control.Block{}
	for _, b := range blocks {
		block := control.Block{
			Policy: b.Policy.Name, Object: report.Name(b.Object), ID: b.Object.ID.Text(), User: b.Cause.Name, Since: b.Since.Go(),
		}
		if b.Until != event.Forever {
			block.Until = b.Until.Go()
		}
		described = append(described, block)
	}
	return described
}

// Texts returns attributes as texts by name.
func Texts(attrs event.Attrs) map[string]string {
	texts := map[string]string{}
	for _, attr := range attrs {
		texts[attr.Name] = attr.Value.Text()
	}
	return texts
}

// Act describes the record of an exception for the logs, without its author. The name is "" for any other record.
func Act(seq uint64, body record.Body) (name, message string, details map[string]string) {
	switch b := body.(type) {
	case *record.Grant:
		until := b.Until.Go().UTC().Format(time.RFC3339)
		name, message = "grant", fmt.Sprintf("grant %d excuses %s from %s for %s until %s", seq, b.User.Name, b.Policy.Name, admin.GrantScope(b), until)
		details = map[string]string{"grant": fmt.Sprint(seq), "user": b.User.Name, "policy": b.Policy.Name, "until": until}
		if b.Approver != "" {
			message, details["approver"] = message+", approved by "+b.Approver, b.Approver
		}
		if b.Override {
			name, message = "override", "emergency override: "+message
		}
		return name, message, details
	case *record.Revoke:
		return "revoke", fmt.Sprintf("grant %d was revoked", b.Grant), map[string]string{"grant": fmt.Sprint(b.Grant)}
	case *record.Release:
		message = fmt.Sprintf("%s was released from %s", b.User.Name, b.Policy.Name)
		for _, label := range b.Labels {
			message += " --label " + label.Name + "=" + label.Value.Text()
		}
		return "release", message, map[string]string{"user": b.User.Name, "policy": b.Policy.Name}
	case *record.Step:
		if b.By != "" && len(b.Events) > 0 {
			e := &b.Events[0]
			return "add", fmt.Sprintf("history add of %s's %s of %s", report.Name(e.Src), report.Method(e), report.Name(e.Dst)),
				map[string]string{"user": e.Src.Get("name").Text(), "op": report.Method(e)}
		}
	}
	return "", "", nil
}
