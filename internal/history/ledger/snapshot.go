package ledger

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"slices"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// A snapshot is a projection in a file, so that a start replays only the records after it. It is only a cache: one that
// is missing, damaged or stale costs a full replay, and is written again.
//
// The file has a line of JSON (snapshotHeader), the pruner's expiries, a checksum of those two, and the matcher's state.

// snapshotEvery is the fewest records between two snapshots. A shorter history replays in a fraction of a second.
const snapshotEvery = 100_000

// SnapshotFile keeps one snapshot.
type SnapshotFile interface {
	// Open fails with fs.ErrNotExist if there is none.
	Open() (io.ReadCloser, error)
	// Replace keeps what the function writes, all or nothing.
	Replace(write func(io.Writer) error) error
	Remove()
}

type snapshotHeader struct {
	// Key stands for the rules. The matcher tells builds apart.
	Key          string
	Head         store.Position
	LastTimedSeq uint64
	LastTime     event.Time
	HostRecords  []uint64
	Exceptions   []uint64
	Assigned     []string
	Expiries     int
}

var errStaleSnapshot = errors.New("it is from another history or other policies")

func (s *summaries) snapshotKey() string {
	return digest(func(w io.Writer) {
		for _, p := range s.rules.Set.InForce() {
			fmt.Fprintln(w, s.stateKeys[p])
		}
		for _, global := range s.rules.Set.Globals {
			fmt.Fprintf(w, "%q %q\n", global.Name, global.Value.AppendBinary(nil))
		}
	})
}

// snapshotSeqUnder returns what snapshotSeq becomes if other summaries take over.
func (l *Ledger) snapshotSeqUnder(next *summaries) uint64 {
	if l.snapshotSeq == 0 || next.snapshotKey() != l.snapshotKey() {
		return 0
	}
	return l.snapshotSeq
}

// snapshotDue keeps the records to replay below a tenth of all. A step that can still be retracted must not be in a
// snapshot, because pruning would remove the retraction that makes the snapshot stale.
func (l *Ledger) snapshotDue() bool {
	since := l.head.Seq - max(l.snapshotSeq, min(l.snapshotFailedAt, l.head.Seq))
	return l.opts.Snapshot != nil && since >= max(l.opts.snapshotEvery, l.snapshotRecords/10) && !l.stale && l.halted == nil &&
		!slices.ContainsFunc(l.pending, func(p *pendingStep) bool { return p.tentative })
}

// saveSnapshot writes a snapshot while decisions go on. The caller holds longJob.
func (l *Ledger) saveSnapshot() {
	l.mu.Lock()
	defer l.unlock()
	for l.writing {
		l.writerIdle.Wait()
	}
	if !l.snapshotDue() {
		return
	}
	l.discardQueue(nil)
	p, recent := l.projection, slices.Clone(l.pruner.recent)
	header := snapshotHeader{
		Key: p.snapshotKey(), Head: p.head, LastTimedSeq: p.lastTimed.seq, LastTime: p.lastTimed.time,
		HostRecords: p.hostRecords, Exceptions: p.exceptions.numbers(),
		Assigned: p.assigned, Expiries: len(p.pruner.older) + len(recent),
	}
	state, err := p.matcher.Freeze()
	var usage store.Usage
	if err == nil {
		l.unlocked(func() {
			usage, _ = l.store.Usage() // only a hint
			err = l.opts.Snapshot.Replace(func(w io.Writer) error { return writeSnapshot(w, &header, state, p.pruner.older, recent) })
		})
	}
	if err != nil {
		l.snapshotFailedAt = header.Head.Seq
		l.opts.Logger.Warn("cannot write the snapshot, so the next start will take longer", "error", err)
		return
	}
	p.snapshotSeq, l.snapshotRecords = header.Head.Seq, usage.Records
}

func writeSnapshot(file io.Writer, header *snapshotHeader, state *match.Snapshot, expiries ...[]expiry) error {
	out, sum := bufio.NewWriterSize(file, 1<<20), crc32.NewIEEE()
	summed := io.MultiWriter(out, sum)
	err := json.NewEncoder(summed).Encode(header)
	for _, list := range expiries {
		for chunk := range slices.Chunk(list, expiriesPerChunk) {
			data := make([]byte, 0, len(chunk)*expirySize)
			for _, e := range chunk {
				data = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(data, e.seq), uint64(e.after))
			}
			_, _ = summed.Write(data) // Flush has any error
		}
	}
	_, _ = out.Write(sum.Sum(nil))
	_, stateErr := state.WriteTo(out)
	return errors.Join(err, stateErr, out.Flush())
}

const expirySize, expiriesPerChunk = 16, 4096

// restoreSnapshot returns nil if there is no valid snapshot, and removes one that is not valid. It needs no lock.
func (l *Ledger) restoreSnapshot(rules Rules, host string) (*projection, error) {
	if l.opts.Snapshot == nil {
		return nil, nil
	}
	file, err := l.opts.Snapshot.Open()
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	p, planErr := newProjection(rules, host)
	if err == nil {
		defer func() { _ = file.Close() }()
		if planErr == nil {
			err = l.readSnapshot(bufio.NewReaderSize(file, 1<<20), p)
		}
	}
	if err == nil || planErr != nil {
		return p, planErr
	}
	l.opts.Logger.Info("the snapshot cannot be used, so the whole history is replayed", "cause", err)
	l.opts.Snapshot.Remove()
	return nil, nil
}

func (l *Ledger) readSnapshot(in *bufio.Reader, p *projection) error {
	damaged := errors.New("it is damaged")
	var header snapshotHeader
	line, err := in.ReadSlice('\n')
	if err != nil || json.Unmarshal(line, &header) != nil {
		return damaged
	}
	sum, data := crc32.NewIEEE(), make([]byte, expiriesPerChunk*expirySize)
	sum.Write(line)
	for left := header.Expiries; left > 0; left -= expiriesPerChunk {
		chunk := data[:min(left, expiriesPerChunk)*expirySize]
		if _, err := io.ReadFull(in, chunk); err != nil {
			return damaged
		}
		sum.Write(chunk)
		for e := range slices.Chunk(chunk, expirySize) {
			p.pruner.add(binary.LittleEndian.Uint64(e), event.Time(binary.LittleEndian.Uint64(e[8:])))
		}
	}
	if _, err := io.ReadFull(in, data[:crc32.Size]); err != nil || binary.BigEndian.Uint32(data) != sum.Sum32() {
		return damaged
	}
	if header.Key != p.snapshotKey() {
		return errStaleSnapshot
	}
	if err := l.checkUnamendedSince(header.Head); err != nil {
		return err
	}
	amendments, err := record.ReadAmendments(l.store)
	if err != nil {
		return err
	}
	p.trace(amendments.Declarations, p.hosts.self)
	records, err := l.fetch(slices.Sorted(slices.Values(slices.Concat(header.HostRecords, header.Exceptions))), &amendments)
	if err != nil {
		return err
	}
	for _, r := range records {
		p.note(r, minTime)
	}
	p.head, p.snapshotSeq, p.assigned = header.Head, header.Head.Seq, header.Assigned
	p.lastTimed.seq, p.lastTimed.time = header.LastTimedSeq, header.LastTime
	return p.matcher.Restore(in)
}

// checkUnamendedSince returns nil if the store holds the record at a position, and no later record changes the past
// up to there.
func (l *Ledger) checkUnamendedSince(at store.Position) error {
	if entries, err := l.store.Get([]uint64{at.Seq}); err != nil || len(entries) == 0 || entries[0].Position() != at {
		return errors.Join(errStaleSnapshot, err)
	}
	var decoder record.Decoder
	_, err := l.store.ScanAfter(at, func(entry store.Entry) error {
		if !record.KindOf(entry).Amends() {
			return nil
		}
		r, err := decoder.Decode(entry)
		if err != nil {
			return err
		}
		if retract, ok := r.Body.(*record.Retract); ok && retract.Step > at.Seq {
			return nil
		}
		return fmt.Errorf("it is from before a history %s", r.Body.Kind())
	})
	return err
}
