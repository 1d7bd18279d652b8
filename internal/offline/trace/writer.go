package trace

import (
	"slices"
	"strconv"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/report/jsonbuf"
)

// AppendStep appends a step as one line, which a Reader turns into the same step but for its Seq. The line relies on
// no other, so lines may be dropped or refused. Ids must be strings or numbers.
func AppendStep(dst []byte, step *event.Step) []byte {
	w := lineWriter{text: append(dst, '['), step: step}
	if len(step.Globals) > 0 {
		w.begin()
		w.text = AppendAttrs(append(jsonbuf.Key(w.text, keyGlobal), '{'), step.Globals)
		w.text = append(w.text, "}}"...)
	}
	if exceptions := exceptionsOf(step); !exceptions.IsMissing() {
		w.begin()
		w.text = append(appendValue(jsonbuf.Key(w.text, keyExceptions), exceptions), '}')
	}
	w.body()
	if w.records == 0 {
		w.begin()
		w.text = append(w.text, '}')
	}
	if w.records == 1 {
		return append(slices.Delete(w.text, len(dst), len(dst)+1), '\n')
	}
	return append(w.text, "]\n"...)
}

type lineWriter struct {
	text    []byte
	step    *event.Step
	records int
	// written counts the step's states that have been written, and latest holds the last of them for each id.
	written int
	latest  map[value.Value]*event.Object
}

// body tells the step in the order in which it happened: what was found, the events, and what came of them.
func (w *lineWriter) body() {
	states := w.step.States
	for w.written < len(states) && states[w.written].Baseline {
		w.stateRecord()
	}
	for i := range w.step.Events {
		w.eventRecord(&w.step.Events[i])
	}
	for w.written < len(states) {
		w.stateRecord()
	}
}

func (w *lineWriter) begin() {
	if w.records++; w.records > 1 {
		w.text = append(w.text, ",{"...)
		return
	}
	w.text = jsonbuf.Time(jsonbuf.Key(append(w.text, '{'), keyTime), w.step.Time)
}

func (w *lineWriter) stateRecord() {
	baseline := w.step.States[w.written].Baseline
	w.begin()
	w.text = jsonbuf.Key(w.text, keyObject)
	w.nextState()
	if baseline {
		w.text = append(jsonbuf.Key(w.text, keyBaseline), "true"...)
	}
	w.text = append(w.text, '}')
}

func (w *lineWriter) nextState() {
	o := w.step.States[w.written].Object
	if w.written++; w.latest == nil {
		w.latest = map[value.Value]*event.Object{}
	}
	w.latest[o.ID] = o
	w.text = append(appendOpenObject(w.text, o), '}')
}

func (w *lineWriter) eventRecord(e *event.Event) {
	w.begin()
	w.end(keySrc, e.Src)
	w.end(keyDst, e.Dst)
	if e.Alias != 0 {
		w.text = strconv.AppendInt(jsonbuf.Key(w.text, keyAlias), int64(e.Alias), 10)
	}
	if move := e.ImpliedBy; move != nil {
		w.text = append(jsonbuf.Key(w.text, keyImpliedBy), '{')
		w.text = append(appendOpenObject(jsonbuf.Key(w.text, keyBefore), move.Before), '}')
		w.text = append(appendOpenObject(jsonbuf.Key(w.text, keyAfter), move.After), "}}"...)
	}
	for _, param := range e.Params {
		key := literal(param.Name, keyTime, keySrc, keyDst, keyObject, keyBaseline, keyGlobal)
		w.text = appendValue(jsonbuf.Key(w.text, key), param.Value)
	}
	w.text = append(w.text, '}')
}

// end writes one end of an event in the plainest way that adds no state which the step lacks.
func (w *lineWriter) end(key string, o *event.Object) {
	w.text = jsonbuf.Key(w.text, key)
	switch due := w.step.States[w.written:]; {
	case len(due) > 0 && !due[0].Baseline && same(due[0].Object, o):
		w.nextState()
	case same(w.latest[o.ID], o):
		w.text = jsonbuf.Scalar(w.text, o.ID)
	default:
		w.text = append(jsonbuf.Key(appendOpenObject(w.text, o), keyState), "false}"...)
	}
}

func same(a, b *event.Object) bool {
	return a == b || a != nil && a.ID == b.ID && slices.Equal(a.Attrs, b.Attrs)
}

// appendOpenObject leaves off the closing brace.
func appendOpenObject(dst []byte, o *event.Object) []byte {
	dst = jsonbuf.Scalar(jsonbuf.Key(append(dst, '{'), event.AttrID), o.ID)
	for _, attr := range o.Attrs {
		if !IsFileTime(attr.Name) || !isFile(o) {
			dst = appendValue(jsonbuf.Key(dst, literal(attr.Name)), attr.Value)
		} else if t, ok := attr.Value.AsTime(); ok {
			dst = jsonbuf.Time(jsonbuf.Key(dst, attr.Name), event.Time(t))
		} else {
			dst = appendValue(jsonbuf.Key(dst, literalPrefix+attr.Name), attr.Value)
		}
	}
	return dst
}

// AppendAttrs appends attributes as members of an object that is open.
func AppendAttrs(dst []byte, attrs event.Attrs) []byte {
	for _, attr := range attrs {
		dst = appendValue(jsonbuf.Key(dst, literal(attr.Name)), attr.Value)
	}
	return dst
}

// literal returns the key for a name, given the keys that mean something else in that place.
func literal(name string, reserved ...string) string {
	if strings.HasPrefix(name, "$") || slices.Contains(reserved, name) {
		return literalPrefix + name
	}
	return name
}

func appendValue(dst []byte, v value.Value) []byte {
	switch v.Kind() {
	case value.KindTime:
		t, _ := v.AsTime()
		return append(jsonbuf.Time(jsonbuf.Key(append(dst, '{'), tagTime), event.Time(t)), '}')
	case value.KindDuration:
		d, _ := v.AsDuration()
		return append(strconv.AppendInt(jsonbuf.Key(append(dst, '{'), tagDuration), int64(d), 10), '}')
	case value.KindSet:
		dst = append(dst, '[')
		for member := range v.Members() {
			dst = appendValue(jsonbuf.Comma(dst), member)
		}
		return append(dst, ']')
	case value.KindMap:
		dst = append(dst, '{')
		for name, entry := range v.Entries() {
			dst = appendValue(jsonbuf.Key(dst, literal(name)), entry)
		}
		return append(dst, '}')
	default:
		return jsonbuf.Scalar(dst, v)
	}
}
