package admin

import (
	"bufio"
	"encoding/binary"
	"io"
	"math"
	"slices"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
)

// A daemon only passes entries on, each as its number, its length and its bytes. The command does the work.

// WriteEntry adds an entry to a stream.
func WriteEntry(out *bufio.Writer, entry store.Entry) error {
	sizes := binary.AppendUvarint(binary.AppendUvarint(out.AvailableBuffer(), entry.Seq), uint64(len(entry.Data)))
	_, _ = out.Write(sizes) // the next write returns the error too
	_, err := out.Write(entry.Data)
	return err
}

// VisitEntries returns a writer that visits the entries in the stream that is written to it.
func VisitEntries(visit func(store.Entry) error) io.Writer { return &entryWriter{visit: visit} }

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

// unnumbered is the number under which an amendment travels. It is later than all that the amendment can refer to.
const unnumbered = math.MaxUint64

// EncodeAmendment returns an amendment as it travels to a daemon.
func EncodeAmendment(body record.Body) ([]byte, error) {
	entry, err := (&record.Record{Seq: unnumbered, Body: body}).EncodeChecked()
	return entry.Data, err
}

// ReadAmendment reads what EncodeAmendment returned.
func ReadAmendment(in io.Reader) (record.Body, error) {
	data, err := io.ReadAll(io.LimitReader(in, store.MaxEntrySize))
	if err != nil {
		return nil, err
	}
	r, err := new(record.Decoder).Decode(store.Entry{Seq: unnumbered, Data: data})
	if err != nil {
		return nil, err
	}
	return r.Body, nil
}
