package accesslog

import (
	"bufio"
	"errors"
	"io"
	"slices"

	"github.com/lascofs/lascofs/internal/report/jsonbuf"
)

// amendments are the acts that change the past without a step.
var amendments = []string{"forget", "relabel", "rejoin", "reset-clock"}

// Trace returns a log as a trace. Like a recording it has refused steps, but not those whose operations failed. The
// number of each line is that of its entry. The caller must close it.
func (l Log) Trace() io.ReadCloser {
	r, w := io.Pipe()
	go func() { w.CloseWithError(l.writeTrace(bufio.NewWriterSize(w, 64<<10))) }()
	return r
}

func (l Log) writeTrace(out *bufio.Writer) error {
	var line []byte
	lines := int64(0)
	if segments, _, _ := l.segments(); len(segments) > 0 && segments[0].first > 1 {
		_, _ = out.WriteString(`{"$gap":"the log's first files have been dropped"}` + "\n") // a later write returns an error too
		lines++
	}
	for e, err := range Read([]Log{l}, Filter{}) {
		switch line = line[:0]; {
		case err != nil:
			return errors.Join(err, out.Flush())
		case e.Kind == KindGap:
			line = append(jsonbuf.String(append(line, `{"$gap":`...), e.Message), '}')
		case e.Kind == KindAct && slices.Contains(amendments, e.Op):
			line = append(jsonbuf.String(append(line, `{"$gap":`...), "a replay does not follow this change of the past: "+e.Message), '}')
		case !e.Failed:
			line = e.AppendTrace(line)
		}
		if len(line) == 0 {
			continue
		}
		for lines++; lines < e.Seq; lines++ {
			_ = out.WriteByte('\n')
		}
		if _, err := out.Write(append(line, '\n')); err != nil {
			return err
		}
	}
	return out.Flush()
}
