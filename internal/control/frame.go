package control

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"slices"
)

// A frame is its kind, its length in four bytes, and its payload. A client and a daemon of different releases meet
// during an upgrade, so none of this may change.
type frameKind byte

const (
	frameRequest frameKind = 'Q' // a header
	frameData    frameKind = 'D' // part of a stream
	frameEnd     frameKind = 'Z' // the end of the client's stream
	frameReply   frameKind = 'R'
	frameError   frameKind = 'E' // a Problem
)

const (
	maxClientFrame   = 256 << 10
	maxPublicRequest = 64 << 10
	maxDaemonFrame   = 1 << 30
	maxDataFrame     = 64 << 10
)

type header struct {
	Method string          `json:"method"`
	Body   json.RawMessage `json:"body"`
}

func writeFrame(w io.Writer, kind frameKind, payload []byte) error {
	parts := net.Buffers{binary.BigEndian.AppendUint32([]byte{byte(kind)}, uint32(len(payload))), payload}
	_, err := parts.WriteTo(w)
	return err
}

func readFrame(r io.Reader, limit uint32) (frameKind, []byte, error) {
	var head [5]byte
	if _, err := io.ReadFull(r, head[:]); err != nil {
		return 0, nil, err
	}
	size := binary.BigEndian.Uint32(head[1:])
	if size > limit {
		return 0, nil, fmt.Errorf("a message of %d bytes is too long", size)
	}
	payload := make([]byte, size)
	_, err := io.ReadFull(r, payload)
	return frameKind(head[0]), payload, err
}

// dataWriter sends a stream.
type dataWriter struct{ to io.Writer }

func (w dataWriter) Write(p []byte) (written int, err error) {
	for chunk := range slices.Chunk(p, maxDataFrame) {
		if err := writeFrame(w.to, frameData, chunk); err != nil {
			return written, err
		}
		written += len(chunk)
	}
	return written, nil
}
