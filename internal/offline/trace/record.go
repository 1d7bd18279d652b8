package trace

import (
	"errors"
	"fmt"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// record is one JSON object of a line: an event, or any of a state, globals and a time.
type record struct {
	time       event.Time
	timed      bool
	gap        value.Value // why steps are missing before the record, if they are
	exceptions value.Value

	src, dst  mention
	params    event.Attrs
	impliedBy *event.Move
	alias     int

	object   mention
	baseline bool
	globals  event.Attrs
	// stateKeys says that one of the keys for the three fields above was met.
	stateKeys bool
}

func (r *record) isEvent() bool { return r.src.object != nil || r.dst.object != nil }

func (r *record) isOnlyGap() bool {
	return !r.gap.IsMissing() && r.exceptions.IsMissing() && !r.timed && !r.isEvent() && !r.stateKeys
}

// record reads a record. In an event, "object", "baseline" and "global" are parameters like any other, but src and
// dst may come after them. So a record that has both kinds of key is read a second time.
func (d *decoder) record(r *record) {
	start := d.start()
	if d.peek() != '{' {
		if d.expected("a record, which starts with '{'"); start == 0 && hint.Of(d.err) == "" {
			d.err = hint.With(d.err, "the input must be a raw audit log, or JSON Lines without comments or headings")
		}
		return
	}
	d.members(r, false)
	if r.stateKeys && (r.isEvent() || d.err != nil) {
		err, errPos := d.err, d.errPos
		*r, d.pos, d.err = record{}, start, nil
		d.members(r, true)
		if !r.isEvent() && d.err == nil {
			d.failAt(errPos, err)
		}
		if d.err == nil {
			d.warn(stateKeyInEvent, `"object", "baseline" and "global" are plain parameters in a record with "src" and "dst"`)
		}
	}
	if d.err == nil {
		d.validate(r, start)
	}
}

func (d *decoder) members(r *record, asEvent bool) {
	d.params, d.values = d.params[:0], 0
	var tail []byte // from the first parameter on, if nothing but parameters has followed
	tailPos := 0
	for more := d.enter('{', '}'); more; more = d.more('}') {
		keyPos := d.start()
		key := d.key()
		if d.reserved(r, key) || !asEvent && d.stateKey(r, key) {
			tail = nil
			continue
		}
		if len(d.params) == 0 && !asEvent && d.err == nil {
			tail, tailPos = spanOf(d.line[keyPos:]), keyPos
			if params, ok := d.paramLists.get(tail); ok {
				r.params, d.pos = params, keyPos+len(tail)
				return
			}
		}
		name := d.name(key)
		d.params = append(d.params, event.Attr{Name: name, Value: d.value(0)})
	}
	r.params = present(d.params)
	if d.options.CheckParams != nil && r.isEvent() {
		d.passOn(d.options.CheckParams(r.params))
	}
	if len(tail) > 0 && d.err == nil && d.pos == tailPos+len(tail) {
		d.paramLists.put(tail, r.params)
	}
}

// reserved reads the value of a key that is never a parameter.
func (d *decoder) reserved(r *record, key []byte) bool {
	switch string(key) {
	case keyTime:
		if r.timed = d.peek() != 'n' || !d.takeWord("null"); r.timed {
			r.time = d.time()
		}
	case keySrc:
		r.src = d.mention(keySrc)
	case keyDst:
		r.dst = d.mention(keyDst)
	case keyGap:
		r.gap = d.value(0)
	case keyExceptions:
		start := d.start()
		if r.exceptions = d.value(0); d.err == nil && !setExceptions(new(event.Step), r.exceptions) {
			d.failAt(start, errBadExceptions)
		}
	case keyAlias:
		r.alias = int(d.integer(keyAlias))
	case keyImpliedBy:
		r.impliedBy = d.move()
	default:
		return false
	}
	return true
}

func (d *decoder) stateKey(r *record, key []byte) bool {
	switch string(key) {
	case keyObject:
		r.object = d.mention(keyObject)
	case keyBaseline:
		r.baseline = d.flag(keyBaseline, false)
	case keyGlobal:
		r.globals = d.globals()
	default:
		return false
	}
	r.stateKeys = true
	return true
}

func (d *decoder) globals() event.Attrs {
	if d.peek() != '{' {
		d.expected(`the globals, as in {"alert": "high"}`)
	}
	globals := event.Attrs{}
	for more := d.enter('{', '}'); more; more = d.more('}') {
		name := d.name(d.key())
		globals = append(globals, event.Attr{Name: name, Value: d.value(0)})
	}
	return globals
}

const recordHint = `a record is an event ("src" and "dst"), a state ("object") or globals ("global")`

func (d *decoder) validate(r *record, start int) {
	if !r.gap.IsMissing() {
		d.warn(missingSteps, "steps are missing before this line, so violations may be too: "+report.Shorten(r.gap.Text(), 300))
	}
	switch {
	case r.src.object != nil && r.dst.object != nil:
	case r.src.object != nil:
		d.failAt(start, hint.With(errors.New(`the event has no "dst"`), recordHint))
	case r.dst.object != nil:
		d.failAt(start, hint.With(errors.New(`the event has no "src"`), recordHint))
	case r.object.object == nil && r.globals == nil && (len(r.params) > 0 || r.stateKeys || !r.timed && r.gap.IsMissing() && r.exceptions.IsMissing()):
		d.failAt(start, hint.With(errors.New(`the record has no "src", "dst", "object" or "global"`), recordHint))
	case len(r.params) > 0:
		d.warn(strayKey, fmt.Sprintf("the key %.64q is ignored, since only events have parameters", r.params[0].Name))
	}
}
