package monitor

import (
	"bufio"
	"context"
	"errors"
	"fmt"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/history/admin"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/report/decisionlog"
	"github.com/lascofs/lascofs/monitor/internal/exceptions"
)

const streamBufferSize = 64 << 10

// handleHistoryCalls serves lascofs history.
func (m *monitor) handleHistoryCalls(server *control.Server) {
	control.ScanHistory.Handle(server, m.answerScanHistory)
	control.ListHistory.Handle(server, m.answerScanHistory)
	control.AmendHistory.Handle(server, m.answerAmendHistory)
	control.ListFiles.Handle(server, m.answerListFiles)
	control.AcceptLoss.Handle(server, m.answerAcceptLoss)
}

func (m *monitor) answerScanHistory(_ context.Context, call *control.Call, _ struct{}) (reply control.HistoryScanned, err error) {
	out := bufio.NewWriterSize(call.Out, streamBufferSize)
	reply.Head, err = m.guard.Ledger.Scan(func(entry store.Entry) error { return admin.WriteEntry(out, entry) })
	if damage, ok := errors.AsType[store.Damage](err); ok {
		reply.Damaged, err = string(damage), nil
	}
	return reply, errors.Join(store.Named(m.guard.Ledger.Location(), err), out.Flush())
}

func (m *monitor) answerAmendHistory(_ context.Context, call *control.Call, _ struct{}) (done struct{}, err error) {
	body, err := admin.ReadAmendment(call.In)
	var reason string
	if err == nil && record.ByOf(body) != nil {
		by := record.ByOf(body)
		_, reason = record.SplitBy(*by)
		*by, err = m.signed(call.Peer, reason), exceptions.CheckText("--reason", reason)
	}
	if err == nil {
		err = m.guard.Ledger.Amend(body)
	}
	if err == nil {
		act, message := describeAct(&record.Record{Body: body})
		m.recordAct(decisionlog.Act{Name: act, UID: call.Peer.UID, Message: message, Reason: reason})
		defer m.followNow()
	}
	if err == nil && body.Kind() == record.KindRejoin {
		m.historyWatch.CheckFileIDs()
	}
	if err == nil && body.Kind() == record.KindRelabel {
		m.server.Relabelled()
	}
	return done, err
}

func (m *monitor) answerListFiles(ctx context.Context, call *control.Call, _ struct{}) (done struct{}, err error) {
	out := bufio.NewWriterSize(call.Out, streamBufferSize)
	err = admin.TreeAt(ctx, m.target.Tree)(func(id, path string) error {
		return admin.WriteEntry(out, store.Entry{Data: []byte(id + " " + path)})
	})
	return done, errors.Join(err, out.Flush())
}

func (m *monitor) answerAcceptLoss(_ context.Context, call *control.Call, _ struct{}) (string, error) {
	m.reloading.Lock()
	defer m.reloading.Unlock()
	loss, err := m.historyWatch.AcceptLoss(func() error {
		rules := m.guard.Rules()
		_, err := m.guard.Reload(&rules)
		return err
	})
	if loss == nil {
		return "", err
	}
	m.recordAct(decisionlog.Act{Name: "accept-loss", UID: call.Peer.UID, Message: fmt.Sprintf("a loss of records was accepted, by uid %d: %v", call.Peer.UID, loss)})
	return loss.Error(), nil
}
