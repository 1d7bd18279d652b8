package main

import (
	"bytes"
	"context"
	"io"
	"strings"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/history/admin"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
)

// liveHistory is the history of a mount, reached through its daemon.
type liveHistory struct {
	ctx    context.Context //nolint:containedctx // it lasts for one command, and admin.History's methods take none
	daemon control.Daemon
}

// listedHistory is a liveHistory as an auditor may read it.
type listedHistory struct{ liveHistory }

// forListing keeps the owner's own method for the owner, since an older daemon has no other.
func forListing(h admin.History) admin.History {
	if live, ok := h.(liveHistory); ok && !live.daemon.IsMine() {
		return listedHistory{live}
	}
	return h
}

func (h listedHistory) Scan(visit func(store.Entry) error) (store.Position, error) {
	return h.scan(control.ListHistory, visit)
}

// mountOf describes the mount through which a history was reached. It is the zero Status if there is none.
func mountOf(h admin.History) (status control.Status) {
	if live, ok := h.(liveHistory); ok {
		status, _ = live.daemon.Status(live.ctx) // what cannot be asked is left out
	}
	return status
}

func (h liveHistory) Location() string { return "of " + h.daemon.Mount.Point }

func (liveHistory) Close() error { return nil }

func (h liveHistory) Amend(body record.Body) error {
	data, err := admin.EncodeAmendment(body)
	if err == nil {
		_, err = control.AmendHistory.Stream(h.ctx, h.daemon, struct{}{}, bytes.NewReader(data), io.Discard)
	}
	return err
}

func (h liveHistory) Scan(visit func(store.Entry) error) (store.Position, error) {
	return h.scan(control.ScanHistory, visit)
}

func (h liveHistory) scan(method control.Method[struct{}, control.HistoryScanned], visit func(store.Entry) error) (store.Position, error) {
	reply, err := method.Stream(h.ctx, h.daemon, struct{}{}, nil, admin.VisitEntries(visit))
	if err == nil && reply.Damaged != "" {
		err = store.Named(h.Location(), store.Damaged("%s", reply.Damaged))
	}
	return reply.Head, err
}

// files is the admin.Tree beneath the mount.
func (h liveHistory) files(visit func(id, path string) error) error {
	_, err := control.ListFiles.Stream(h.ctx, h.daemon, struct{}{}, nil, admin.VisitEntries(func(entry store.Entry) error {
		id, path, _ := strings.Cut(string(entry.Data), " ")
		return visit(id, path)
	}))
	return err
}
