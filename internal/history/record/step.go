package record

import (
	"github.com/lascofs/lascofs/internal/engine/system"
	"github.com/lascofs/lascofs/internal/engine/value"
)

// Objects lists the distinct objects of the step, in the order of their first use, and gives each one's index.
func (s *Step) Objects() ([]*system.Object, map[*system.Object]int) {
	var objects []*system.Object
	index := make(map[*system.Object]int)
	s.eachObject(func(object **system.Object) {
		if _, seen := index[*object]; !seen {
			index[*object] = len(objects)
			objects = append(objects, *object)
		}
	})
	return objects, index
}

// eachObject visits every place in the step that points to an object.
func (s *Step) eachObject(visit func(**system.Object)) {
	for i := range s.Events {
		event := &s.Events[i]
		visit(&event.Src)
		visit(&event.Dst)
		if move := event.ImpliedBy; move != nil {
			visit(&move.Before)
			visit(&move.After)
		}
	}
	for i := range s.States {
		visit(&s.States[i].Object)
	}
}

func (s *Step) encode(e *encoder) {
	if s.Expires == system.Forever {
		e.uint(0)
	} else {
		e.uint(uint64(max(s.Expires, s.Time)-s.Time) + 1)
	}
	e.flag(s.Tentative)
	e.sized(func() { e.texts(s.KeptFor) })

	objects, index := s.Objects()
	e.count(len(objects))
	for _, object := range objects {
		e.sized(func() {
			e.data = object.ID.AppendBinary(e.data)
			e.attrs(object.Attrs)
		})
	}
	e.count(len(s.Events))
	for _, event := range s.Events {
		e.count(index[event.Src])
		e.count(index[event.Dst])
		e.sized(func() { e.attrs(event.Params) })
		e.int(int64(event.Alias))
		if e.flag(event.ImpliedBy != nil); event.ImpliedBy != nil {
			e.count(index[event.ImpliedBy.Before])
			e.count(index[event.ImpliedBy.After])
		}
	}
	e.count(len(s.States))
	for _, state := range s.States {
		e.count(index[state.Object])
		e.flag(state.Baseline)
	}
	e.sized(func() { e.attrs(s.Globals) })
}

func (s *Step) decode(c *cursor) {
	d := c.decoder
	s.Step = &system.Step{Seq: c.record.Seq, Time: c.record.Time}
	s.Expires = system.Forever
	if lifetime := c.uint(); lifetime > 0 {
		s.Expires = s.Time + system.Time(lifetime-1)
	}
	s.Tentative = c.flag()
	s.KeptFor = d.names.read(c, parseNames)

	objects := make([]*system.Object, 0, 8)
	for range c.count() {
		objects = append(objects, d.objects.read(c, parseObject))
	}
	object := func() *system.Object {
		if i := c.below(len(objects)); !c.failed {
			return objects[i]
		}
		return nil
	}
	var move *system.Move // the events of one move follow each other, and share it
	s.Events = list(c, func() system.Event {
		event := system.Event{Src: object(), Dst: object(), Params: d.params.read(c, parseAttrs), Alias: int(c.int())}
		if c.flag() {
			if before, after := object(), object(); move == nil || move.Before != before || move.After != after {
				move = &system.Move{Before: before, After: after}
			}
			event.ImpliedBy = move
		}
		return event
	})
	s.States = list(c, func() system.State { return system.State{Object: object(), Baseline: c.flag()} })
	s.Globals = d.params.read(c, parseAttrs)
}

func parseObject(text string) (*system.Object, bool) {
	id, rest, err := value.Decode(text)
	attrs, ok := parseAttrs(rest)
	return &system.Object{ID: id, Attrs: attrs}, ok && err == nil
}

func parseNames(text string) ([]string, bool) {
	c := cursor{data: []byte(text)}
	names := c.texts()
	return names, !c.failed && len(c.data) == 0
}
