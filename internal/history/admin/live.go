package admin

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"slices"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
)

// The daemon only passes entries on, as its number, its length and its bytes. The command does the work.
var (
	scanMethod  = control.Method[struct{}, scanReply]{Name: "history"}
	amendMethod = control.Method[struct{}, struct{}]{Name: "history forget or relabel"}
)

type scanReply struct {
	Head store.Position `json:"head"`
	// Damaged tells a finding from a failure, which an error that has crossed the socket cannot.
	Damaged string `json:"damaged,omitempty"`
}

// unnumbered is the number under which an amendment travels. It is later than all that it can refer to.
const unnumbered = math.MaxUint64

// Register has a mount's daemon serve its history to its owner.
func Register(server *control.Server, l *ledger.Ledger) {
	scanMethod.Handle(server, func(_ context.Context, call *control.Call, _ struct{}) (reply scanReply, err error) {
		out := bufio.NewWriterSize(call.Out, 64<<10)
		reply.Head, err = l.Scan(func(entry store.Entry) error {
			sizes := binary.AppendUvarint(binary.AppendUvarint(out.AvailableBuffer(), entry.Seq), uint64(len(entry.Data)))
			_, _ = out.Write(sizes) // an error sticks
			_, err := out.Write(entry.Data)
			return err
		})
		if damage, ok := errors.AsType[store.Damage](err); ok {
			reply.Damaged, err = string(damage), nil
		}
		return reply, errors.Join(store.Named(l.Location(), err), out.Flush())
	})
	amendMethod.Handle(server, func(_ context.Context, call *control.Call, _ struct{}) (done struct{}, err error) {
		data, err := io.ReadAll(call.In)
		if err != nil {
			return done, err
		}
		r, err := new(record.Decoder).Decode(store.Entry{Seq: unnumbered, Data: data})
		if err != nil {
			return done, err
		}
		return done, l.Amend(r.Body)
	})
}

// Live reaches the history of a mount through its daemon.
func Live(ctx context.Context, daemon control.Daemon) History { return live{ctx, daemon} }

// MountOf describes the mount through which a history was reached. It is the zero Status if there is none.
func MountOf(h History) (status control.Status) {
	if l, ok := h.(live); ok {
		status, _ = l.daemon.Status(l.ctx) // what cannot be asked is left out
	}
	return status
}

type live struct {
	ctx    context.Context //nolint:containedctx // it lasts for one command, and History's methods take none
	daemon control.Daemon
}

func (l live) Location() string { return "of " + l.daemon.Mount.Point }

func (live) Close() error { return nil }

func (l live) Amend(body record.Body) error {
	entry := (&record.Record{Seq: unnumbered, Body: body}).Encode()
	_, err := amendMethod.Stream(l.ctx, l.daemon, struct{}{}, bytes.NewReader(entry.Data), io.Discard)
	return err
}

func (l live) Scan(visit func(store.Entry) error) (store.Position, error) {
	entries := &entryWriter{visit: visit}
	reply, err := scanMethod.Stream(l.ctx, l.daemon, struct{}{}, nil, entries)
	if err == nil && reply.Damaged != "" {
		err = store.Named(l.Location(), store.Damaged("%s", reply.Damaged))
	}
	return reply.Head, err
}

// entryWriter visits the entries in the bytes that are written to it.
type entryWriter struct {
	visit   func(store.Entry) error
	pending []byte
}

func (w *entryWriter) Write(p []byte) (int, error) {
	w.pending = append(w.pending, p...)
	for rest := w.pending; ; {
		seq, first := binary.Uvarint(rest)
		size, second := binary.Uvarint(rest[max(first, 0):])
		if first <= 0 || second <= 0 || size > uint64(len(rest)-first-second) {
			w.pending = slices.Delete(w.pending, 0, len(w.pending)-len(rest))
			return len(p), nil
		}
		rest = rest[first+second:]
		if err := w.visit(store.Entry{Seq: seq, Data: rest[:size]}); err != nil {
			return 0, err
		}
		rest = rest[size:]
	}
}
