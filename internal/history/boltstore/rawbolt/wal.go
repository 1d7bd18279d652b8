package rawbolt

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"os"
	"slices"
	"syscall"

	"go.etcd.io/bbolt"

	"github.com/lascofs/lascofs/internal/history/store"
)

// The write-ahead log is a row of frames, one for each append, and then an end mark, which the next frame overwrites:
//
//	frame    = header payload padding header
//	header   = generation length checksum-of-payload checksum-of-header    (four bytes each)
//	end mark = a header of length 0, whose third field is 1 once the frame before it has been synced
//
// A frame is a multiple of blockSize long, and the log starts half way into a block of the file. So the copy of the
// header that ends a frame is in the same sector as what follows it, and a disk writes a sector whole or not at all.
// Whatever part of a write a crash lets through, a whole frame is thus followed by a valid header. That is what tells
// a torn write, which nobody was told had succeeded, from damage.
const (
	// WALSize is the length of the log's value.
	WALSize    = 256 << 10
	headerSize = 16
	blockSize  = 2 * headerSize
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// WAL is the write-ahead log of an open file.
type WAL struct {
	// Start is its offset in the file, and Used the bytes that its frames take.
	Start int64
	Used  int
	// Entries are never changed in place, since readers share them.
	Entries []store.Entry

	size       int
	generation uint32
	lastHeader [headerSize]byte // of the last frame
}

// Point names a moment in a write. Tests take crash images there, or make the write fail.
type Point string

// The points of WAL.Append.
const (
	FrameWritten Point = "frame written"
	FrameSynced  Point = "frame synced"
)

type header struct{ generation, length, sum uint32 }

const synced = 1

func (h header) append(data []byte) []byte {
	for _, field := range [...]uint32{h.generation, h.length, h.sum} {
		data = binary.BigEndian.AppendUint32(data, field)
	}
	return binary.BigEndian.AppendUint32(data, crc32.Checksum(data[len(data)-12:], castagnoli))
}

func parseHeader(data []byte) (h header, valid bool) {
	if len(data) < headerSize {
		return h, false
	}
	h = header{binary.BigEndian.Uint32(data), binary.BigEndian.Uint32(data[4:]), binary.BigEndian.Uint32(data[8:])}
	return h, binary.BigEndian.Uint32(data[12:]) == crc32.Checksum(data[:12], castagnoli)
}

func frameSize(payload int) int {
	return (payload + 2*headerSize + blockSize - 1) / blockSize * blockSize
}

// EmptyWAL is the value with which a file starts.
func EmptyWAL() []byte { return header{}.append(make([]byte, 0, WALSize))[:WALSize] }

// Restart empties the log after a checkpoint.
func (w *WAL) Restart(generation uint32) { w.generation, w.Used, w.Entries = generation, 0, nil }

// frame returns a frame and the end mark after it.
func (w *WAL) frame(entries []store.Entry) []byte {
	data := make([]byte, headerSize, 512)
	for _, entry := range entries {
		data = append(binary.AppendUvarint(data, uint64(len(entry.Data))), entry.Data...)
	}
	payload := data[headerSize:]
	h := header{w.generation, uint32(len(payload)), crc32.Checksum(payload, castagnoli)}
	h.append(data[:0])
	data = append(data, make([]byte, frameSize(len(payload))-headerSize-len(data))...)
	return header{generation: w.generation}.append(h.append(data))
}

// Append makes entries durable with one sync, if they fit. The blocks are allocated already, so the file system's
// journal is not involved, and on most file systems a full disk does not matter.
func (w *WAL) Append(file *os.File, entries []store.Entry, fault func(Point) error) (fit bool, err error) {
	frame := w.frame(entries)
	if w.Used+len(frame) > w.size {
		return false, nil
	}
	_, err = file.WriteAt(frame, w.Start+int64(w.Used))
	if err == nil {
		err = fault(FrameWritten)
	}
	if err == nil {
		err = Datasync(file)
	}
	if err == nil {
		err = fault(FrameSynced)
	}
	if err == nil {
		w.Used += len(frame) - headerSize
		copy(w.lastHeader[:], frame)
		w.Entries = appendPayload(w.Entries, entries[0].Seq, frame[headerSize:][:binary.BigEndian.Uint32(frame[4:])])
	}
	// After a failure this takes the frame back. Neither that nor the mark itself needs to reach the disk.
	_, _ = file.WriteAt(header{generation: w.generation, sum: synced}.append(nil), w.Start+int64(w.Used))
	return true, err
}

// Overwritten reports whether the file no longer has the last frame, of which there must be one.
func (w *WAL) Overwritten(file *os.File) bool {
	var stored [headerSize]byte
	_, err := file.ReadAt(stored[:], w.Start+int64(w.Used-headerSize))
	return err == nil && stored != w.lastHeader // a disk that fails will fail the write too, with its own error
}

// Datasync is fdatasync(2).
func Datasync(file *os.File) error {
	for {
		if err := syscall.Fdatasync(int(file.Fd())); err != syscall.EINTR {
			return os.NewSyscallError("fdatasync", err)
		}
	}
}

func appendPayload(entries []store.Entry, seq uint64, payload []byte) []store.Entry {
	for ; len(payload) > 0; seq++ {
		size, width := binary.Uvarint(payload)
		payload = payload[max(width, 1):]
		size = min(size, uint64(len(payload))) // the entry's own checksum shows any damage
		entries = append(entries, store.Entry{Seq: seq, Data: payload[:size]})
		payload = payload[size:]
	}
	return entries
}

// Load finds the frames of a generation in the log's value. Their entries follow the given number.
func (w *WAL) Load(tx *bbolt.Tx, data []byte, generation uint32, after uint64) error {
	w.Start, w.size = offsetOf(tx, data), len(data)
	if w.Start < 0 || w.Start > tx.Size()-int64(len(data)) || w.Start%blockSize != headerSize {
		return store.Damaged("its latest records are missing")
	}
	w.Restart(generation)
	for {
		rest := data[w.Used:]
		h, valid := parseHeader(rest)
		if valid && w.Used == 0 && int32(h.generation-w.generation) < 0 {
			return nil // all that is there has been checkpointed
		}
		size := frameSize(int(h.length))
		if !valid || h.generation != w.generation || h.length > 0 && size+headerSize > len(rest) {
			return store.Damaged("its latest records are unreadable")
		}
		if h.length == 0 {
			return nil
		}
		payload := rest[headerSize:][:h.length]
		if crc32.Checksum(payload, castagnoli) != h.sum || !bytes.Equal(rest[:headerSize], rest[size-headerSize:size]) {
			return w.checkTorn(rest[size:])
		}
		w.Entries = appendPayload(w.Entries, after+uint64(len(w.Entries))+1, slices.Clone(payload))
		w.Used += size
		copy(w.lastHeader[:], rest)
	}
}

// checkTorn returns an error if what lies beyond a broken frame shows that it had been synced.
func (w *WAL) checkTorn(beyond []byte) error {
	for ; len(beyond) >= headerSize; beyond = beyond[min(blockSize, len(beyond)):] {
		if h, valid := parseHeader(beyond); valid && h.generation == w.generation && (h.length > 0 || h.sum == synced) {
			return store.Damaged("one of its latest records fails its checksum")
		}
	}
	return nil
}
