package boltstore

import (
	"encoding/binary"
	"hash/crc32"

	"go.etcd.io/bbolt"

	"github.com/lascofs/lascofs/internal/history/boltstore/rawbolt"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
)

// The buckets and keys of version 1.
var (
	metaBucket    = []byte("lascofs")
	versionKey    = []byte("version")
	metaKey       = []byte("books")
	recordsBucket = []byte("records")
	walBucket     = []byte("tail")
	walKey        = []byte("write-ahead-tail") // its length puts the value where rawbolt.WAL needs it
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// meta says what the tree should hold, so that the loss of a record shows.
type meta struct {
	head       store.Position
	count      uint64
	generation uint32 // of the frames in the write-ahead log that come after the tree
}

const metaSize = 8 + 4 + 8 + 4

func (m *meta) save(tx *bbolt.Tx) error {
	data := binary.BigEndian.AppendUint64(nil, m.head.Seq)
	data = binary.BigEndian.AppendUint32(data, m.head.Sum)
	data = binary.BigEndian.AppendUint64(data, m.count)
	data = binary.BigEndian.AppendUint32(data, m.generation)
	return tx.Bucket(metaBucket).Put(metaKey, binary.BigEndian.AppendUint32(data, crc32.Checksum(data, castagnoli)))
}

func (m *meta) load(tx *bbolt.Tx) error {
	if err := checkVersion(tx); err != nil {
		return err
	}
	data := tx.Bucket(metaBucket).Get(metaKey)
	if len(data) != metaSize+4 || crc32.Checksum(data[:metaSize], castagnoli) != binary.BigEndian.Uint32(data[metaSize:]) {
		return store.Damaged("its count of records fails its checksum")
	}
	if tx.Bucket(recordsBucket) == nil || tx.Bucket(walBucket) == nil {
		return store.Damaged("one of its buckets is missing")
	}
	*m = meta{
		head:       store.Position{Seq: binary.BigEndian.Uint64(data), Sum: binary.BigEndian.Uint32(data[8:])},
		count:      binary.BigEndian.Uint64(data[12:]),
		generation: binary.BigEndian.Uint32(data[20:]),
	}
	return nil
}

func checkVersion(tx *bbolt.Tx) error {
	bucket := tx.Bucket(metaBucket)
	if bucket == nil {
		return rawbolt.Foreign("it is some other program's bbolt database")
	}
	return store.CheckVersion(string(bucket.Get(versionKey)), record.Version)
}

func keyOf(seq uint64) []byte { return binary.BigEndian.AppendUint64(nil, seq) }

// put adds entries at the end.
func (m *meta) put(tx *bbolt.Tx, entries []store.Entry) error {
	records := tx.Bucket(recordsBucket)
	records.FillPercent = 1 // nothing is ever inserted in the middle
	for _, entry := range entries {
		if err := records.Put(keyOf(entry.Seq), entry.Data); err != nil {
			return err
		}
		m.head = entry.Position()
		m.count++
	}
	return nil
}

func (m *meta) drop(tx *bbolt.Tx, seqs []uint64) error {
	records := tx.Bucket(recordsBucket)
	for _, seq := range seqs {
		key := keyOf(seq)
		if seq == m.head.Seq || records.Get(key) == nil {
			continue
		}
		if err := records.Delete(key); err != nil {
			return err
		}
		m.count--
	}
	return nil
}
