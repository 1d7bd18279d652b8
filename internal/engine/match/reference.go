package match

import (
	"encoding/binary"
	"strings"

	"github.com/lascofs/lascofs/internal/engine/paged"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// ref is what a summary remembers of an occurrence.
type ref struct {
	order uint64 // as in occurrence
	time  event.Time
	// detail is an ID in references.kept or references.contexts, if there is one of them, or else the position.
	detail uint32
}

// occurrenceID is the same for all refs to one occurrence within a policy.
type occurrenceID struct {
	order  uint64
	detail uint32
}

// references turns the occurrences of one policy into refs, and back.
type references struct {
	// kept holds the events and states themselves. It is nil under Options.References.
	kept *paged.Pool[keptOccurrence]
	// contexts interns a position together with the globals, for a policy whose witnesses need the globals of their
	// own time. Its values are the positions.
	contexts *paged.Map[uint32]
	scratch  []byte
}

type keptOccurrence struct {
	seq     uint64
	globals *globals
	event   *event.Event
	dst     *event.Object
}

const positionSize = 4

func (r *references) save(o *occurrence) ref {
	saved := ref{o.order, o.time, o.position}
	switch {
	case r.kept != nil:
		saved.detail = uint32(r.kept.Add(keptOccurrence{o.seq, o.globals, o.event, o.dst}))
	case r.contexts != nil:
		r.scratch = appendAttrs(binary.LittleEndian.AppendUint32(r.scratch[:0], o.position), o.globals.values)
		id := r.contexts.Find(r.scratch)
		if id == paged.None {
			id = r.contexts.Add(r.scratch, o.position)
		}
		saved.detail = uint32(id)
	}
	return saved
}

// load returns an unresolved occurrence if events are not kept. It has the current globals if its own were not saved.
func (r *references) load(saved ref, current *globals) occurrence {
	o := occurrence{order: saved.order, seq: saved.order, time: saved.time, globals: current}
	switch id := paged.ID(saved.detail); {
	case r.kept != nil:
		kept := r.kept.At(id)
		o.seq, o.globals, o.event, o.dst = kept.seq, kept.globals, kept.event, kept.dst
	case r.contexts != nil:
		o.position = *r.contexts.At(id)
		o.globals = &globals{decodeAttrs(r.contexts.Key(id)[positionSize:]), current.zone}
	default:
		o.position = saved.detail
	}
	return o
}

// release lets go of a kept event, after which the ref can be counted but not loaded.
func (r *references) release(saved ref) ref {
	if r.kept != nil && saved.detail != 0 {
		r.kept.Remove(paged.ID(saved.detail))
		saved.detail = 0
	}
	return saved
}

func (r *references) seq(saved ref) uint64 {
	if r.kept != nil {
		return r.kept.At(paged.ID(saved.detail)).seq
	}
	return saved.order
}

func (r *references) id(saved ref) occurrenceID {
	if r.kept != nil {
		return occurrenceID{order: saved.order}
	}
	return occurrenceID{saved.order, saved.detail}
}

// same compares two occurrences, which load may have returned.
func (r *references) same(a, b *occurrence) bool {
	return a.order == b.order && (r.kept != nil || a.position == b.position)
}

func appendAttrs(dst []byte, attrs event.Attrs) []byte {
	for _, attr := range attrs {
		dst = attr.Value.AppendBinary(value.String(attr.Name).AppendBinary(dst))
	}
	return dst
}

// decodeAttrs reads what appendAttrs wrote, and shares no memory with it.
func decodeAttrs(data string) (attrs event.Attrs) {
	for data = strings.Clone(data); data != ""; {
		var name, v value.Value
		name, data, _ = value.Decode(data)
		v, data, _ = value.Decode(data)
		attrs = append(attrs, event.Attr{Name: name.Text(), Value: v})
	}
	return attrs
}
