package boltstore

import (
	"bytes"
	"errors"
	"hash/crc32"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"go.etcd.io/bbolt"

	"github.com/lascofs/lascofs/internal/history/boltstore/rawbolt"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/history/store/storetest"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// usedStore has a tree of two levels, free pages, and frames in its WAL.
func usedStore(t *testing.T) (*Store, storetest.Log) {
	t.Helper()
	s := newStore(t)
	var log storetest.Log
	log.Append(t, s, slices.Repeat([]int{200}, 100)...)
	must(t, s.Drop([]uint64{1, 2}))
	log = log[2:]
	for range 5 {
		log.Append(t, s, 100, 200)
	}
	return s, log
}

func edited(t *testing.T, data []byte, edit func(*bbolt.Tx) error) []byte {
	t.Helper()
	path := writeImage(t, data)
	db, err := bbolt.Open(path, 0o600, nil)
	must(t, err)
	must(t, errors.Join(db.Update(edit), db.Close()))
	data, err = os.ReadFile(path)
	must(t, err)
	return data
}

func overwritten(data []byte, at int64, with []byte) []byte {
	data = bytes.Clone(data)
	copy(data[at:], with)
	return data
}

func TestBadFilesAreRefusedAndLeftAlone(t *testing.T) {
	s, _ := usedStore(t)
	good, page := image(t, s), int64(os.Getpagesize())
	lastFrame := s.wal.Start + int64(s.wal.Used) - 100
	dropping := func(seq uint64) func(*bbolt.Tx) error {
		return func(tx *bbolt.Tx) error { return tx.Bucket(recordsBucket).Delete(keyOf(seq)) }
	}
	for name, c := range map[string]struct {
		data []byte
		want error
	}{
		"empty":                {nil, store.ErrDamaged},
		"text":                 {[]byte("policy p {}\n"), store.ErrForeign},
		"zeros":                {make([]byte, len(good)), store.ErrForeign},
		"one page":             {good[:page], store.ErrDamaged},
		"cut short":            {good[:s.wal.Start+rawbolt.WALSize], store.ErrDamaged},
		"first meta page":      {overwritten(good, 50, []byte{0xff}), store.ErrDamaged},
		"second meta page":     {overwritten(good, page+50, []byte{0xff}), store.ErrDamaged},
		"WAL zeroed":           {overwritten(good, s.wal.Start, make([]byte, rawbolt.WALSize)), store.ErrDamaged},
		"first frame":          {overwritten(good, s.wal.Start+40, []byte("damage")), store.ErrDamaged},
		"last frame":           {overwritten(good, lastFrame, []byte("damage")), store.ErrDamaged},
		"a record missing":     {edited(t, good, dropping(50)), store.ErrDamaged},
		"the last one missing": {edited(t, good, dropping(100)), store.ErrDamaged},
		"another program's":    {edited(t, good, func(tx *bbolt.Tx) error { return tx.DeleteBucket(metaBucket) }), store.ErrForeign},
		"no WAL":               {edited(t, good, func(tx *bbolt.Tx) error { return tx.Bucket(walBucket).Delete(walKey) }), store.ErrDamaged},
		"from a newer release": {
			edited(t, good, func(tx *bbolt.Tx) error { return tx.Bucket(metaBucket).Put(versionKey, []byte("2")) }), store.ErrNewer,
		},
	} {
		t.Run(name, func(t *testing.T) {
			path := writeImage(t, c.data)
			s, err := Open(path, store.Create)
			if err == nil {
				_, err = storetest.Read(s)
				must(t, s.Close())
			}
			if !errors.Is(err, c.want) || hint.Of(err) == "" {
				t.Errorf("got %v with hint %q, want %v", err, hint.Of(err), c.want)
			}
			if after, err := os.ReadFile(path); err != nil || !bytes.Equal(after, c.data) {
				t.Errorf("the file was changed (%v)", err)
			}
		})
	}
}

// Damage anywhere is refused, is left to an entry's own checksum, or has hit nothing that matters.
func TestRandomDamageIsNeverSilent(t *testing.T) {
	s, log := usedStore(t)
	good := image(t, s)
	var inUse []int64 // the sectors that are not blank
	for at := 0; at < len(good); at += sector {
		if len(bytes.Trim(good[at:at+sector], "\x00")) > 0 {
			inUse = append(inUse, int64(at))
		}
	}
	random := rand.New(rand.NewPCG(5, 6))
	path, refused := writeImage(t, good), 0
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	must(t, err)
	defer func() { must(t, file.Close()) }()
	patch := func(data []byte, at int64) {
		_, err := file.WriteAt(data, at)
		must(t, err)
	}
	for i := range 1000 {
		at := inUse[random.IntN(len(inUse))]
		if i%2 == 0 {
			at &^= 4095 // where the page's structure is
		}
		at += random.Int64N(128)
		patch(storetest.Entry(uint64(i), 8, 0).Data[:1+random.IntN(8)], at)
		got, err := readPath(path)
		patch(good[at:at+8], at)
		switch {
		case errors.Is(err, store.ErrDamaged), errors.Is(err, store.ErrForeign), errors.Is(err, store.ErrNewer):
			refused++
		case err != nil:
			t.Fatalf("damage at %d: %v", at, err)
		case !got.Equal(log) && !anyFailsItsChecksum(got, log):
			t.Fatalf("damage at %d went unnoticed", at)
		}
	}
	if refused < 200 {
		t.Errorf("only %d were refused, so the damage missed", refused)
	}
}

// anyFailsItsChecksum stands in for the records' checksum, which covers their numbers too.
func anyFailsItsChecksum(got, want storetest.Log) bool {
	for i, entry := range got {
		if entry.Seq != want[i].Seq || crc32.ChecksumIEEE(entry.Data[:max(len(entry.Data)-4, 0)]) != entry.Position().Sum {
			return true
		}
	}
	return false
}

func TestOpenSaysWhyItCannot(t *testing.T) {
	s, dir := newStore(t), t.TempDir()
	fifo := filepath.Join(dir, "fifo")
	must(t, syscall.Mkfifo(fifo, 0o600))
	for path, want := range map[string]error{
		s.path: store.ErrInUse, dir: store.ErrForeign, fifo: store.ErrForeign, filepath.Join(dir, "none"): store.ErrMissing,
	} {
		if _, err := Open(path, store.ReadOnly); !errors.Is(err, want) || hint.Of(err) == "" {
			t.Errorf("%s: got %v, want %v and a hint", path, err, want)
		}
	}
}

type failingSource struct{ storetest.Log }

func (f failingSource) Scan(visit func(store.Entry) error) (store.Position, error) {
	head, _ := f.Log.Scan(visit)
	return head, syscall.EIO
}

func TestImportLeavesNothingOrAll(t *testing.T) {
	dir := t.TempDir()
	path, log := filepath.Join(dir, "history"), storetest.Log{}.Next(10, importChunk, 10)
	if err := Import(path, failingSource{log}); !errors.Is(err, syscall.EIO) {
		t.Fatalf("got %v", err)
	}
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Fatalf("a failed import left %v (%v)", left, err)
	}
	must(t, Import(path, log))
	if err := Import(path, log[:1]); !errors.Is(err, store.ErrExists) {
		t.Fatalf("got %v", err)
	}
	log.Expect(t, openAt(t, path))
}
