package trace

import (
	"errors"
	"io"
	"math"

	"github.com/lascofs/lascofs/internal/lang/event"
)

// Options adapt a Reader. All are optional.
type Options struct {
	// Label returns an object that the trace gives in full, with its labels. The same object must always get the same
	// labels. It is called on a goroutine of the Reader's own.
	Label func(*event.Object) *event.Object
	// Matters reports whether a verdict can depend on an attribute. An object with none that does may in time be
	// forgotten, so that a bare id stands for only the id. If it is nil, all matter. It is called concurrently.
	Matters func(attribute string) bool
	// Forgetful lets any object be forgotten for as long as every bare id has been described on its own line, as in a
	// recording. If an unknown id comes after that, there is a warning.
	Forgetful bool
	// CheckObject and CheckParams return a warning, or "". They are called as Label is, and may not be called again for
	// a text that repeats.
	CheckObject func(*event.Object) string
	CheckParams func(event.Attrs) string
	// Warn is told of what was read in a way that the author may not have meant. It is called by Next.
	Warn func(line uint64, message string)
}

// Reader is the Source for a trace. It returns each step as soon as its line is complete.
type Reader struct {
	warn    func(line uint64, message string)
	matters func(attribute string) bool
	decoded chan *batch
	spare   chan *batch
	closed  chan struct{}

	batch                    *batch
	step, link, firstWarning int
	undo                     []link
	line                     uint64 // of the latest step
	timed                    bool
	forgotten                int // how many warnings of forgotten objects there have been
}

const (
	// readAhead is how many batches may wait, each of one read.
	readAhead = 4
	// Nothing is read ahead of a line that is longer than largeLine, so that only one such line is in memory.
	largeLine = 1 << 20
)

// NewReader starts to read a trace in UTF-8. The caller must Close it.
func NewReader(input io.Reader, options Options) *Reader {
	r := &Reader{
		warn:    options.Warn,
		matters: options.Matters,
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
		last, large := b.err != nil, b.large
		if !r.send(b) || last {
			return
		}
		// Once one more batch than can wait has been sent, Next has finished with the large one.
		for n := 0; large && n <= readAhead; n++ {
			r.send(&batch{})
		}
	}
}

// send reports whether the Reader is still open.
func (r *Reader) send(b *batch) bool {
	select {
	case r.decoded <- b:
		return true
	case <-r.closed:
		return false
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
		r.emitWarnings(math.MaxUint64) // those of lines that hold no step
		if r.batch.err != nil {
			return nil, r.batch.err
		}
		r.recycle(r.batch)
		r.batch, r.step, r.link, r.firstWarning = <-r.decoded, 0, 0, 0
		r.timed = r.timed || r.batch.timed
	}
	next := r.batch.steps[r.step]
	r.line = next.step.Seq
	r.resolve(r.batch.links[r.link : r.link+next.links])
	r.step, r.link = r.step+1, r.link+next.links
	if r.firstWarning < len(r.batch.warnings) {
		r.emitWarnings(next.step.Seq)
	}
	return next.step, nil
}

func (r *Reader) recycle(b *batch) {
	if b.large {
		return
	}
	select {
	case r.spare <- b:
	default:
	}
}

// Timed reports whether any line so far gave a time.
func (r *Reader) Timed() bool { return r.timed }

func (r *Reader) resolve(links []link) {
	for _, l := range links {
		switch latest := l.slot.latest; {
		case l.fill != nil && latest != nil:
			*l.fill = latest
		case l.fill != nil && l.slot.refusedAt != 0:
			r.warnOfForgotten(*l.fill, l.slot)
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
		s, earlier := r.undo[i].slot, r.undo[i].remember
		if earlier == nil && anyMatters(s.latest, r.matters) {
			s.refusedAt = r.line
		}
		s.latest = earlier
	}
	r.undo = r.undo[:0]
}
