package boltstore

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"os"
	"slices"
	"syscall"

	"github.com/lascofs/lascofs/internal/history/store"
)

// The tail is a row of frames, one for each append, and then an end mark, which the next frame overwrites:
//
//	frame    = header payload padding header
//	header   = generation length checksum-of-payload checksum-of-header    (four bytes each)
//	end mark = a header of length 0, whose third field is 1 once the frame before it has been synced
//
// A frame is a multiple of blockSize long, and the tail starts half way into a block of the file. So the copy of the
// header that ends a frame is in the same sector as what follows it, and a disk writes a sector whole or not at all.
// Whatever part of a write a crash lets through, a whole frame is thus followed by a valid header. That is what tells
// a torn write, which nobody was told had succeeded, from damage.
const (
	tailSize   = 256 << 10
	headerSize = 16
	blockSize  = 2 * headerSize
)

type tail struct {
	start      int64 // in the file
	size       int
	generation uint32
	used       int
	entries    []store.Entry // never changed in place, since scans share it
}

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

// emptyTail is the value with which a file starts.
func emptyTail() []byte { return header{}.append(make([]byte, 0, tailSize))[:tailSize] }

func (t *tail) restart(generation uint32) { t.generation, t.used, t.entries = generation, 0, nil }

// frame returns a frame and the end mark after it.
func (t *tail) frame(entries []store.Entry) []byte {
	data := make([]byte, headerSize, 512)
	for _, entry := range entries {
		data = append(binary.AppendUvarint(data, uint64(len(entry.Data))), entry.Data...)
	}
	payload := data[headerSize:]
	h := header{t.generation, uint32(len(payload)), crc32.Checksum(payload, castagnoli)}
	h.append(data[:0])
	data = append(data, make([]byte, frameSize(len(payload))-headerSize-len(data))...)
	return header{generation: t.generation}.append(h.append(data))
}

func (t *tail) fits(frame []byte) bool { return t.used+len(frame) <= t.size }

// write makes a frame durable with one sync. The blocks are allocated already, so the file system's journal is not
// involved, and on most file systems a full disk does not matter.
func (t *tail) write(file *os.File, frame []byte, entries []store.Entry, fault func(point) error) error {
	_, err := file.WriteAt(frame, t.start+int64(t.used))
	if err == nil {
		err = fault(frameWritten)
	}
	if err == nil {
		err = datasync(file)
	}
	if err == nil {
		err = fault(frameSynced)
	}
	if err == nil {
		t.used += len(frame) - headerSize
		t.entries = appendPayload(t.entries, entries[0].Seq, frame[headerSize:][:binary.BigEndian.Uint32(frame[4:])])
	}
	// After a failure this takes the frame back. Neither that nor the mark itself needs to reach the disk.
	_, _ = file.WriteAt(header{generation: t.generation, sum: synced}.append(nil), t.start+int64(t.used))
	return err
}

func datasync(file *os.File) error {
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
		size = min(size, uint64(len(payload))) // the entry's own checksum speaks for it
		entries = append(entries, store.Entry{Seq: seq, Data: payload[:size]})
		payload = payload[size:]
	}
	return entries
}

// read finds the frames of the generation that follows the tree.
func (t *tail) read(data []byte, tree books) error {
	t.size = len(data)
	t.restart(tree.generation)
	for {
		rest := data[t.used:]
		h, valid := parseHeader(rest)
		if valid && t.used == 0 && int32(h.generation-t.generation) < 0 {
			return nil // all that is there has been folded
		}
		size := frameSize(int(h.length))
		if !valid || h.generation != t.generation || h.length > 0 && size+headerSize > len(rest) {
			return store.Damaged("its latest records are unreadable")
		}
		if h.length == 0 {
			return nil
		}
		payload := rest[headerSize:][:h.length]
		if crc32.Checksum(payload, castagnoli) != h.sum || !bytes.Equal(rest[:headerSize], rest[size-headerSize:size]) {
			return t.checkTorn(rest[size:])
		}
		t.entries = appendPayload(t.entries, tree.head.Seq+uint64(len(t.entries))+1, slices.Clone(payload))
		t.used += size
	}
}

// checkTorn returns an error if what lies beyond a broken frame shows that it had been synced.
func (t *tail) checkTorn(beyond []byte) error {
	for ; len(beyond) >= headerSize; beyond = beyond[min(blockSize, len(beyond)):] {
		if h, valid := parseHeader(beyond); valid && h.generation == t.generation && (h.length > 0 || h.sum == synced) {
			return store.Damaged("one of its latest records fails its checksum")
		}
	}
	return nil
}
