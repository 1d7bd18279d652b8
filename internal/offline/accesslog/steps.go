package accesslog

import (
	"io"
	"strings"
	"time"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/offline/trace"
)

// StepOptions adapt Steps. Ignore is called on a goroutine of its own, and Label concurrently.
type StepOptions struct {
	Label func(*event.Object) *event.Object
	// Ignore says that an operation on one file is of no interest. Its step then has only a time.
	Ignore func(op string, methods []string) bool
	Warn   func(entry uint64, message string)
}

// Steps gives the steps that Trace does, several times as fast, since most are never written out as JSON.
type Steps struct {
	warn    func(entry uint64, message string)
	batches chan []stepItem
	closed  chan struct{}
	batch   []stepItem
	lines   *trace.LineDecoder
	last    event.Time
}

// stepItem is a step, the line of one, a warning about an entry, or the error that ends the log.
type stepItem struct {
	step *event.Step
	// line is left for Next to decode, which gives the two goroutines about the same work.
	line    []byte
	entry   uint64
	warning string
	err     error
}

// Steps starts to read the log. The caller must Close the result.
func (l Log) Steps(options StepOptions) *Steps {
	s := &Steps{
		warn: options.Warn, batches: make(chan []stepItem, 4), closed: make(chan struct{}),
		lines: trace.NewLineDecoder(options.Label),
	}
	go s.readAll(l, &stepMaker{StepOptions: options, lines: trace.NewLineDecoder(options.Label), callers: map[caller]*event.Object{}})
	return s
}

func (s *Steps) readAll(l Log, maker *stepMaker) {
	const batchSize, batchBytes = 256, 1 << 20
	var batch []stepItem
	send := func() bool {
		select {
		case s.batches <- batch:
			batch = make([]stepItem, 0, batchSize)
			return true
		case <-s.closed:
			return false
		}
	}
	end, bytes := io.EOF, 0
	for e, err := range Read([]Log{l}, Filter{}) {
		var next stepItem
		if err == nil {
			next, err = maker.itemOf(e)
		}
		if err != nil {
			end = err
			break
		}
		batch, bytes = append(batch, next), bytes+len(e.body)
		if len(batch) >= batchSize || bytes >= batchBytes {
			if bytes = 0; !send() {
				return
			}
		}
	}
	batch = append(batch, stepItem{err: end})
	send()
}

// Next implements trace.Source.
func (s *Steps) Next() (*event.Step, error) {
	for {
		if len(s.batch) == 0 {
			s.batch = <-s.batches
		}
		next := s.batch[0]
		if next.err != nil {
			return nil, next.err
		}
		if s.batch = s.batch[1:]; next.line != nil {
			if next.step, next.err = s.lines.Decode(next.line, next.entry); next.err != nil {
				return nil, next.err
			}
		}
		if step := next.step; step != nil {
			if step.Seq = next.entry; step.Time < s.last {
				step.Time = s.last + 1
			}
			s.last = step.Time
			return step, nil
		}
		if next.warning != "" {
			s.warn(next.entry, next.warning)
		}
	}
}

// Refuse implements trace.Source. No step builds on another.
func (*Steps) Refuse() {}

// Close stops the reading.
func (s *Steps) Close() { close(s.closed) }

type stepMaker struct {
	StepOptions

	lines   *trace.LineDecoder
	callers map[caller]*event.Object
}

// caller is all that an entry of the short form says of its user.
type caller struct {
	name, attrs string
	uid         uint32
}

const maxCallers = 1 << 14

func (m *stepMaker) itemOf(e *Entry) (item stepItem, err error) {
	switch item.entry = uint64(e.Seq); {
	case e.Kind == KindGap:
		item.warning = "steps are missing before this entry: " + e.Message
	case e.Failed:
	case e.Kind == KindAccess && e.To == "" && len(e.Methods) > 0 && m.Ignore(e.Op, e.Methods):
		item.step = &event.Step{Time: e.Time}
	case strings.HasPrefix(e.body, `"`+keyCaller+`":`):
		item.step, err = m.shortStep(e)
	default:
		item.line = e.AppendTrace(nil)
	}
	return item, err
}

// shortStep decodes an entry's line only for a caller who has not come before.
func (m *stepMaker) shortStep(e *Entry) (*event.Step, error) {
	step, user := m.plainStep(e)
	if step != nil {
		return step, nil
	}
	step, err := m.lines.Decode(e.AppendTrace(nil), uint64(e.Seq))
	if step != nil && len(step.Events) > 0 {
		if len(m.callers) >= maxCallers {
			clear(m.callers)
		}
		m.callers[user] = step.Events[0].Src
	}
	return step, err
}

// plainStep makes the step of an entry of the short form whose caller has come before. Otherwise the step is nil.
func (m *stepMaker) plainStep(e *Entry) (*event.Step, caller) {
	user := caller{name: e.User, uid: e.UID}
	p := parser{rest: strings.TrimPrefix(e.body, `"`+keyCaller+`":`)}
	user.attrs = p.raw()
	src := m.callers[user]
	rest, hasFile := strings.CutPrefix(p.rest, `,"`+keyFile+`":`)
	if p.rest = rest; src == nil || !hasFile {
		return nil, user
	}
	file, process := p.file(e), ""
	if rest, has := strings.CutPrefix(p.rest, `,"`+keyProcess+`":`); has {
		p.rest = rest
		process = p.text()
	}
	if p.bad {
		return nil, user
	}
	file = m.Label(file)
	step := &event.Step{Time: e.Time, States: []event.State{{Object: file, Baseline: true}}}
	for _, method := range e.Methods {
		params := append(make(event.Attrs, 0, 5), textAttr("method", method), textAttr("op", e.Op),
			event.Attr{Name: "pid", Value: value.Int(int64(e.PID))}, textAttr("exe", e.Program))
		if process != "" {
			params = append(params, textAttr(keyProcess, process))
		}
		step.Events = append(step.Events, event.Event{Src: src, Dst: file, Params: params})
	}
	return step, user
}

func textAttr(name, text string) event.Attr { return event.Attr{Name: name, Value: value.String(text)} }

// file reads the file of a short form. It gives up on a value that is no string, time or integer.
func (p *parser) file(e *Entry) *event.Object {
	const builtIn = 17
	file := &event.Object{Attrs: make(event.Attrs, 0, builtIn+len(e.Labels))}
	var mode int64
	p.members(func(name string) {
		var v value.Value
		switch {
		case trace.IsFileTime(name):
			t, err := time.Parse(time.RFC3339Nano, p.text())
			v, p.bad = event.TimeOf(t).Value(), p.bad || err != nil
		case strings.HasPrefix(p.rest, `"`):
			v = value.String(p.text())
		default:
			v = value.Int(p.number())
		}
		if name == event.AttrID {
			file.ID = v
		} else if file.Attrs = append(file.Attrs, event.Attr{Name: name, Value: v}); name == "mode" {
			mode, _ = v.AsInt()
		}
	})
	file.Attrs = append(fsmodel.AppendDerived(file.Attrs, e.Path, uint32(mode)), e.Labels...)
	return file
}
