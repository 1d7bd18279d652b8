package monitor

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os/exec"

	"github.com/lascofs/lascofs/internal/analysis/unmatched"
	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/report/decisionlog"
	"github.com/lascofs/lascofs/internal/text/hint"
)

func (m *monitor) roles() control.Roles {
	return control.Roles{Auditors: m.config.Auditors, Officers: m.config.Officers, IsMember: m.accounts.IsMember}
}

// checkRoles refuses a group that does not exist. One that cannot be looked up is only a warning: a mount at boot must
// not wait for the directory service, and until that answers nobody has the role.
func (m *monitor) checkRoles() error {
	for _, role := range []struct{ flag, group string }{{"--auditors", m.config.Auditors}, {"--officers", m.config.Officers}} {
		if role.group == "" {
			continue
		}
		switch exists, err := m.accounts.HasGroup(role.group); {
		case err != nil:
			m.warn(hint.With(fmt.Errorf("cannot look up the group %q of %s: %w", role.group, role.flag, err),
				"its members have no role until the directory service answers"))
		case !exists:
			_, groups := m.accounts.LocalNames()
			return hint.With(fmt.Errorf("%s: there is no group %q%s", role.flag, role.group, unmatched.DidYouMean(role.group, groups)),
				"give the name of a group that 'getent group' knows, or make one with groupadd")
		}
	}
	return nil
}

// refuseOwn keeps an officer from an act that selects the steps of a uid which is their own. The owner could change
// the history anyway.
func (m *monitor) refuseOwn(caller control.Peer, uid uint32) error {
	if caller.Has(control.Owner) || uid != caller.UID {
		return nil
	}
	return hint.With(errOwnSteps, askAnotherOfficer)
}

const askAnotherOfficer = "ask another officer, or the mount's owner"

// answerReadLog sends the decision log to someone who cannot open it.
func (m *monitor) answerReadLog(ctx context.Context, call *control.Call, request control.LogRequest) (done struct{}, err error) {
	out := bufio.NewWriterSize(call.Out, streamBufferSize)
	send := func(line []byte) error {
		_, _ = out.Write(line) // an error stays for the next write
		if err := out.WriteByte('\n'); err != nil || !request.Follow {
			return err
		}
		return out.Flush()
	}
	place, _ := m.answerFindLog(ctx, call, struct{}{})
	if len(place.File) > 0 {
		err = decisionlog.ReadFile(ctx, string(place.File), request.Follow, send)
	} else if err = m.checkJournalctl(); err == nil {
		err = decisionlog.ReadJournal(ctx, place.Journal, request.Follow, send)
	}
	return done, errors.Join(err, out.Flush())
}

// checkJournalctl keeps the daemon from running a program on its own mount.
func (m *monitor) checkJournalctl() error {
	if program, missing := exec.LookPath("journalctl"); missing == nil {
		return m.config.tree().Outside("program", program)
	}
	return nil // ReadJournal says so
}
