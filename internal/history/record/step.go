package record

import (
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// Objects lists the distinct objects of the step, in the order of their first use, and gives each one's index.
func (s *Step) Objects() ([]*event.Object, map[*event.Object]int) {
	var objects []*event.Object
	index := make(map[*event.Object]int)
	s.eachObject(func(object **event.Object) {
		if _, seen := index[*object]; !seen {
			index[*object] = len(objects)
			objects = append(objects, *object)
		}
	})
	return objects, index
}

// eachObject visits every place in the step that points to an object.
func (s *Step) eachObject(visit func(**event.Object)) {
	for i := range s.Events {
		ev := &s.Events[i]
		visit(&ev.Src)
		visit(&ev.Dst)
		if move := ev.ImpliedBy; move != nil {
			visit(&move.Before)
			visit(&move.After)
		}
	}
	for i := range s.States {
		visit(&s.States[i].Object)
	}
}

func (s *Step) encode(e *encoder) {
	if s.Expires == event.Forever {
		e.uint(0)
	} else {
		e.uint(uint64(max(s.Expires, s.Time)-s.Time) + 1)
	}
	e.flag(s.Tentative)
	e.sized(func() { e.texts(s.KeptFor) })

	objects, index := s.Objects()
	e.count(len(objects))
	for _, object := range objects {
		e.object(object)
	}
	e.count(len(s.Events))
	for _, ev := range s.Events {
		e.count(index[ev.Src])
		e.count(index[ev.Dst])
		e.sized(func() { e.attrs(ev.Params) })
		e.int(int64(ev.Alias))
		if e.flag(ev.ImpliedBy != nil); ev.ImpliedBy != nil {
			e.count(index[ev.ImpliedBy.Before])
			e.count(index[ev.ImpliedBy.After])
		}
	}
	e.count(len(s.States))
	for _, state := range s.States {
		e.count(index[state.Object])
		e.flag(state.Baseline)
	}
	e.sized(func() { e.attrs(s.Globals) })
	if s.annotated() {
		e.count(len(s.ExcusedFrom))
		for _, p := range s.ExcusedFrom {
			e.policy(p)
		}
		e.text(s.By)
	}
}

func (s *Step) annotated() bool { return len(s.ExcusedFrom) > 0 || s.By != "" }

func (s *Step) decode(c *cursor) {
	d := c.decoder
	s.Step = &event.Step{Seq: c.record.Seq, Time: c.record.Time}
	s.Expires = event.Forever
	if lifetime := c.uint(); lifetime > 0 {
		s.Expires = s.Time + event.Time(lifetime-1)
	}
	s.Tentative = c.flag()
	s.KeptFor = d.names.read(c, parseNames)

	objects := make([]*event.Object, 0, 8)
	for range c.count() {
		objects = append(objects, c.object())
	}
	object := func() *event.Object {
		if i := c.below(len(objects)); !c.failed {
			return objects[i]
		}
		return nil
	}
	var move *event.Move // the events of one move follow each other, and share it
	s.Events = list(c, func() event.Event {
		e := event.Event{Src: object(), Dst: object(), Params: d.params.read(c, parseAttrs), Alias: int(c.int())}
		if c.flag() {
			if before, after := object(), object(); move == nil || move.Before != before || move.After != after {
				move = &event.Move{Before: before, After: after}
			}
			e.ImpliedBy = move
		}
		return e
	})
	s.States = list(c, func() event.State { return event.State{Object: object(), Baseline: c.flag()} })
	s.Globals = d.params.read(c, parseAttrs)
	if c.kind == kindAnnotatedStep {
		s.ExcusedFrom, s.By = list(c, c.policy), c.text()
		s.Added = s.By != ""
	}
}

func (e *encoder) object(object *event.Object) {
	e.sized(func() {
		e.value(object.ID)
		e.attrs(object.Attrs)
	})
}

func (c *cursor) object() *event.Object { return c.decoder.objects.read(c, parseObject) }

func parseObject(text string) (*event.Object, bool) {
	id, rest, err := value.Decode(text)
	attrs, ok := parseAttrs(rest)
	return &event.Object{ID: id, Attrs: attrs}, ok && err == nil
}

func parseNames(text string) ([]string, bool) {
	c := cursor{data: []byte(text)}
	names := c.texts()
	return names, !c.failed && len(c.data) == 0
}
