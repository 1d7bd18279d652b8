package paged

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
)

// The errors of Restore, apart from those of its reader.
var (
	ErrMismatch = errors.New("the snapshot is of other policies, or from another build")
	ErrDamaged  = errors.New("the snapshot is damaged")
)

// Snapshot is the contents of some stores at one moment. Its bytes are a header, the pages as they are in memory, and a
// checksum. So only the same build on the same kind of processor can read them, which the header must ensure.
type Snapshot struct {
	chunks [][]byte
}

var checksumTable = crc32.MakeTable(crc32.Castagnoli)

// Freeze takes a snapshot without copying the pages.
func Freeze(header []byte, stores []*Store) *Snapshot {
	s := &Snapshot{chunks: [][]byte{header}}
	for _, store := range stores {
		for _, p := range store.parts {
			p.freeze(s)
		}
	}
	return s
}

func (s *Snapshot) addNumber(n uint32) {
	s.chunks = append(s.chunks, binary.LittleEndian.AppendUint32(nil, n))
}

// WriteTo writes the snapshot. The stores may change meanwhile.
func (s *Snapshot) WriteTo(w io.Writer) (written int64, err error) {
	out := bufio.NewWriter(w)
	var checksum uint32
	for _, chunk := range s.chunks {
		checksum = crc32.Update(checksum, checksumTable, chunk)
		n, err := out.Write(chunk)
		if written += int64(n); err != nil {
			return written, err
		}
	}
	n, _ := out.Write(binary.LittleEndian.AppendUint32(nil, checksum)) // Flush returns the error
	return written + int64(n), out.Flush()
}

// Restore fills unused stores that have the containers of the frozen ones. It reads no further than the end of the
// snapshot. After an error the stores must not be used.
func Restore(from io.Reader, header []byte, stores []*Store) error {
	r, found := &reader{from: from}, make([]byte, len(header))
	if r.fill(found); !bytes.Equal(found, header) {
		r.fail(ErrMismatch)
	}
	for _, store := range stores {
		for _, p := range store.parts {
			p.restore(r)
		}
	}
	if computed := r.checksum; r.number() != computed {
		r.fail(ErrDamaged)
	}
	if r.err != nil {
		return r.err
	}
	for _, finish := range r.whenVerified {
		finish()
	}
	return nil
}

// reader keeps its first error, and reads only zeros after it.
type reader struct {
	from     io.Reader
	checksum uint32
	err      error
	// whenVerified is the work that follows IDs, which is safe only if the checksum is right.
	whenVerified []func()
}

func (r *reader) fail(err error) {
	if r.err == nil {
		r.err = err
	}
}

func (r *reader) fill(data []byte) {
	if r.err != nil {
		return
	}
	if _, r.err = io.ReadFull(r.from, data); errors.Is(r.err, io.EOF) || errors.Is(r.err, io.ErrUnexpectedEOF) {
		r.err = ErrDamaged
	}
	r.checksum = crc32.Update(r.checksum, checksumTable, data)
}

func (r *reader) number() uint32 {
	var data [4]byte
	if r.fill(data[:]); r.err != nil {
		return 0
	}
	return binary.LittleEndian.Uint32(data[:])
}
