package trace

import (
	"errors"
	"fmt"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// mention is an object as a record names it. The zero mention is an absent one.
type mention struct {
	// object has only an id if the mention is bare.
	object *event.Object
	// slot is nil if there is nothing to remember or to look up.
	slot *slot
	// state says that the object was given in full, and replaces what was known.
	state bool
}

func (d *decoder) mention(key string) mention {
	start := d.start()
	if d.peek() != '{' {
		return d.bareMention(key)
	}
	span := spanOf(d.line[start:])
	m, cached := d.objects.get(span)
	if cached {
		d.pos += len(span)
	} else if m = d.fullMention(key); d.err == nil && d.pos == start+len(span) {
		d.objects.put(span, m)
	}
	if m.slot != nil {
		m.slot.describedAt = d.lineNumber
	}
	return m
}

func (d *decoder) bareMention(key string) mention {
	start := d.pos
	id := d.value(0)
	if !isID(id) {
		d.failAt(start, fmt.Errorf(`%q must be an id (a string or a number), or an object with an "id"`, key))
		return mention{}
	}
	k := d.ids.lookUp(id)
	d.ids.forgetful = d.ids.forgetful && k != nil && k.describedAt == d.lineNumber
	if k != nil {
		return mention{object: &k.bare, slot: &k.slot}
	}
	if d.ids.forgotNeeded {
		d.ids.forgotNeeded = false
		d.passOn("an id comes without its attributes; if a line far back gave them, they have been forgotten")
	}
	return mention{object: &event.Object{ID: id}}
}

func isID(v value.Value) bool { return v.Kind() == value.KindString || v.Kind() == value.KindNumber }

func (d *decoder) fullMention(key string) mention {
	start := d.pos
	m := mention{object: &event.Object{}, state: true}
	var timePos [len(fileTimes)]int
	d.attrs = d.attrs[:0]
	for more := d.enter('{', '}'); more; more = d.more('}') {
		switch key := d.key(); string(key) {
		case event.AttrID, literalPrefix + event.AttrID:
			m.object.ID = d.value(0)
		case keyState:
			m.state = d.flag(keyState, true)
		default:
			for i, name := range fileTimes {
				if string(key) == name {
					timePos[i] = d.start()
				}
			}
			name := d.name(key)
			d.attrs = append(d.attrs, event.Attr{Name: name, Value: d.value(0)})
		}
	}
	if !isID(m.object.ID) {
		d.failAt(start, hint.With(fmt.Errorf(`%q has no "id" that is a string or a number`, key),
			"the id says which mentions are of the same object"))
	}
	if d.err != nil {
		return mention{}
	}
	m.object.Attrs = present(d.attrs)
	for i, pos := range timePos {
		if pos != 0 && d.err == nil {
			d.rereadTime(m.object, fileTimes[i], pos)
		}
	}
	if d.options.Label != nil {
		m.object = d.options.Label(m.object)
	}
	if d.options.CheckObject != nil {
		d.passOn(d.options.CheckObject(m.object))
	}
	if m.state {
		m.slot = d.ids.slotFor(m.object)
	}
	return m
}

// fileTimes are the attributes of a file that are times without a tag.
var fileTimes = [...]string{"mtime", event.AttrBirth}

// IsFileTime reports whether a file's attribute of that name is written as a plain time.
func IsFileTime(name string) bool { return name == fileTimes[0] || name == fileTimes[1] }

func isFile(o *event.Object) bool { return o.Attrs.Get("type") == value.String("file") }

// rereadTime makes one of the fileTimes a time, as it is on a mount. It goes back to the text, since a float has too few
// digits.
func (d *decoder) rereadTime(o *event.Object, name string, pos int) {
	if kind := o.Attrs.Get(name).Kind(); !isFile(o) || kind != value.KindNumber && kind != value.KindString {
		return
	}
	end := d.pos
	d.pos = pos
	if t := d.time(); d.err == nil {
		o.Attrs[slices.IndexFunc(o.Attrs, func(a event.Attr) bool { return a.Name == name })].Value, d.pos = t.Value(), end
	} else {
		d.err = fmt.Errorf("a file's %s is a time: %w", name, d.err)
	}
}

// move reads the two sides of the change of name that implied an event.
func (d *decoder) move() *event.Move {
	start := d.start()
	var before, after mention
	for more := d.enter('{', '}'); more; more = d.more('}') {
		switch key := d.key(); {
		case string(key) == keyBefore && d.peek() == '{':
			before = d.mention(keyBefore)
		case string(key) == keyAfter && d.peek() == '{':
			after = d.mention(keyAfter)
		default:
			d.failAt(start, errBadMove)
		}
	}
	if before.object == nil || after.object == nil {
		d.failAt(start, errBadMove)
		return nil
	}
	move := event.Move{Before: before.object, After: after.object}
	if d.lastMove == nil || *d.lastMove != move {
		d.lastMove = &move
	}
	return d.lastMove
}

var errBadMove = errors.New(`"$implied_by" must hold two whole objects, "before" and "after"`)
