package monitor

import (
	"os"
	"strconv"

	"github.com/lascofs/lascofs/internal/offline/accesslog"
	"github.com/lascofs/lascofs/internal/report/decisionlog"
)

// recordAct puts an administrative act into the decision log and the access log. It names the author by Act.UID, unless
// Act.User is set. It waits for the access log's disk, so the ledger must not be locked.
func (m *monitor) recordAct(act decisionlog.Act) {
	if act.User == "" {
		act.User = m.userName(act.UID)
	}
	m.log.Record(act)
	m.recordInAccessLog(act)
}

// recordOwnAct is recordAct for what the daemon does or finds by itself.
func (m *monitor) recordOwnAct(name, message string) { m.recordAct(m.ownAct(name, message)) }

func (m *monitor) ownAct(name, message string) decisionlog.Act {
	uid := uint32(os.Geteuid())
	return decisionlog.Act{Name: name, Message: message, UID: uid, User: m.userName(uid)}
}

func (m *monitor) recordInAccessLog(act decisionlog.Act) {
	if m.accessLog != nil {
		m.accessLog.Record(&accesslog.Entry{
			Kind: accesslog.KindAct, Op: act.Name, User: act.User, UID: act.UID, Path: act.Path,
			Message: act.Message, Reason: act.Reason, Details: act.Details,
		})
	}
}

// userName gives the number of a uid whose name cannot be told.
func (m *monitor) userName(uid uint32) string {
	if name, _ := m.accounts.UserName(uid); name != "" {
		return name
	}
	return strconv.FormatUint(uint64(uid), 10)
}
