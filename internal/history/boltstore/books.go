package boltstore

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"

	"go.etcd.io/bbolt"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// The buckets and keys of version 1.
var (
	metaBucket    = []byte("lascofs")
	versionKey    = []byte("version")
	booksKey      = []byte("books")
	recordsBucket = []byte("records")
	tailBucket    = []byte("tail")
	tailKey       = []byte("write-ahead-tail") // its length puts the value where tail.go needs it
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// books says what the tree should hold, so that the loss of a record shows.
type books struct {
	head       store.Position
	count      uint64
	generation uint32 // of the frames in the tail that come after the tree
}

const booksSize = 8 + 4 + 8 + 4

func (b *books) save(tx *bbolt.Tx) error {
	data := binary.BigEndian.AppendUint64(nil, b.head.Seq)
	data = binary.BigEndian.AppendUint32(data, b.head.Sum)
	data = binary.BigEndian.AppendUint64(data, b.count)
	data = binary.BigEndian.AppendUint32(data, b.generation)
	return tx.Bucket(metaBucket).Put(booksKey, binary.BigEndian.AppendUint32(data, crc32.Checksum(data, castagnoli)))
}

func (b *books) load(tx *bbolt.Tx) error {
	if err := checkVersion(tx); err != nil {
		return err
	}
	data := tx.Bucket(metaBucket).Get(booksKey)
	if len(data) != booksSize+4 || crc32.Checksum(data[:booksSize], castagnoli) != binary.BigEndian.Uint32(data[booksSize:]) {
		return store.Damaged("its count of records fails its checksum")
	}
	if tx.Bucket(recordsBucket) == nil || tx.Bucket(tailBucket) == nil {
		return store.Damaged("one of its buckets is missing")
	}
	*b = books{
		head:       store.Position{Seq: binary.BigEndian.Uint64(data), Sum: binary.BigEndian.Uint32(data[8:])},
		count:      binary.BigEndian.Uint64(data[12:]),
		generation: binary.BigEndian.Uint32(data[20:]),
	}
	return nil
}

func checkVersion(tx *bbolt.Tx) error {
	meta := tx.Bucket(metaBucket)
	if meta == nil {
		return foreign("it is some other program's bbolt database")
	}
	return store.CheckVersion(string(meta.Get(versionKey)), record.Version)
}

func foreign(detail string) error {
	return hint.With(fmt.Errorf("%w, or corrupt: %s", store.ErrForeign, detail),
		"it has been left as it is; check the name, and if it is right, restore a backup with 'lascofs history import' "+
			"or move the file away to start again with no past")
}

func keyOf(seq uint64) []byte { return binary.BigEndian.AppendUint64(nil, seq) }

// put adds entries at the end.
func (b *books) put(tx *bbolt.Tx, entries []store.Entry) error {
	records := tx.Bucket(recordsBucket)
	records.FillPercent = 1 // nothing is ever inserted in the middle
	for _, entry := range entries {
		if err := records.Put(keyOf(entry.Seq), entry.Data); err != nil {
			return err
		}
		b.head = entry.Position()
		b.count++
	}
	return nil
}

func (b *books) drop(tx *bbolt.Tx, seqs []uint64) error {
	records := tx.Bucket(recordsBucket)
	for _, seq := range seqs {
		key := keyOf(seq)
		if seq == b.head.Seq || records.Get(key) == nil {
			continue
		}
		if err := records.Delete(key); err != nil {
			return err
		}
		b.count--
	}
	return nil
}
