package trace

import (
	"errors"
	"io"

	"github.com/lascofs/lascofs/internal/lang/event"
)

// Options adapt a Reader. All are optional.
type Options struct {
	// Label returns an object that the trace gives in full, with its labels. The same object must always get the same
	// labels. It is called on a goroutine of the Reader's own.
	Label func(*event.Object) *event.Object
	// Matters reports whether a verdict can depend on an attribute. An object with none that does may in time be
	// forgotten, so that a bare id stands for only the id. If it is nil, all matter. It is called as Label is.
	Matters func(attribute string) bool
	// Warn is told of what was read in a way that the author may not have meant. It is called by Next.
	Warn func(line uint64, message string)
}

// Reader is the Source for a trace. It returns each step as soon as its line is complete.
type Reader struct {
	warn    func(line uint64, message string)
	decoded chan *batch
	spare   chan *batch
	closed  chan struct{}

	batch                    *batch
	step, link, firstWarning int
	undo                     []link
}

// readAhead is how many batches may wait, each of one read.
const readAhead = 4

// NewReader starts to read a trace in UTF-8. The caller must Close it.
func NewReader(input io.Reader, options Options) *Reader {
	r := &Reader{
		warn:    options.Warn,
		decoded: make(chan *batch, readAhead),
		spare:   make(chan *batch, readAhead+2),
		closed:  make(chan struct{}),
		batch:   &batch{},
	}
	go r.decodeAll(&lineBuffer{input: input}, newDecoder(options))
	return r
}

// Close stops the reading, once a read that is under way has returned. It does not close the input.
func (r *Reader) Close() { close(r.closed) }

func (r *Reader) decodeAll(lines *lineBuffer, d *decoder) {
	for {
		b := r.emptyBatch()
		d.out = b
		lines.fill()
		b.err = decodeBuffered(lines, d)
		last := b.err != nil
		select {
		case r.decoded <- b:
		case <-r.closed:
			return
		}
		if last {
			return
		}
	}
}

func decodeBuffered(lines *lineBuffer, d *decoder) error {
	for line, ok := lines.next(); ok; line, ok = lines.next() {
		if err := d.decode(line); err != nil {
			return err
		}
	}
	if lines.err == nil || errors.Is(lines.err, io.EOF) {
		return lines.err
	}
	return &LineError{Line: d.lineNumber + 1, Err: lines.err}
}

func (r *Reader) emptyBatch() *batch {
	select {
	case b := <-r.spare:
		*b = batch{steps: b.steps[:0], links: b.links[:0]}
		return b
	default:
		return &batch{}
	}
}

// Next returns the next step, io.EOF or a *LineError.
func (r *Reader) Next() (*event.Step, error) {
	r.undo = r.undo[:0]
	for r.step == len(r.batch.steps) {
		if r.batch.err != nil {
			return nil, r.batch.err
		}
		select {
		case r.spare <- r.batch:
		default:
		}
		r.batch, r.step, r.link, r.firstWarning = <-r.decoded, 0, 0, 0
	}
	next := r.batch.steps[r.step]
	r.resolve(r.batch.links[r.link : r.link+next.links])
	r.step, r.link = r.step+1, r.link+next.links
	if r.firstWarning < len(r.batch.warnings) {
		r.emitWarnings(next.step.Seq)
	}
	return next.step, nil
}

func (r *Reader) resolve(links []link) {
	for _, l := range links {
		switch latest := l.slot.latest; {
		case l.fill != nil && latest != nil:
			*l.fill = latest
		case l.fill == nil && latest != l.remember:
			r.undo = append(r.undo, link{slot: l.slot, remember: latest})
			l.slot.latest = l.remember
		}
	}
}

func (r *Reader) emitWarnings(upTo uint64) {
	for _, w := range r.batch.warnings[r.firstWarning:] {
		if w.line > upTo {
			return
		}
		if r.firstWarning++; r.warn != nil {
			r.warn(w.line, w.message)
		}
	}
}

// Refuse forgets the attributes that the latest step gave. Its time has passed all the same.
func (r *Reader) Refuse() {
	for i := len(r.undo) - 1; i >= 0; i-- {
		r.undo[i].slot.latest = r.undo[i].remember
	}
	r.undo = r.undo[:0]
}
