package fsmodel

import (
	"github.com/lascofs/lascofs/internal/lang/event"
)

// How a state came about.
const (
	found  = true
	caused = false
)

// builder puts a step together. It remembers the first error.
type builder struct {
	model   *Model
	lookups lookups
	step    *event.Step
	user    *event.Object
	params  event.Attrs // those of every event
	// aliases numbers the acts that the step describes under more than one name.
	aliases map[act]int
	err     error
}

type act struct{ file, method string }

// subject is a file under each of its names that a policy can tell apart.
type subject struct {
	first  *event.Object
	others []*event.Object
	// alias, if not empty, is shared by all subjects that describe the same acts.
	alias string
	// impliedBy is set if the subject's events are only implied.
	impliedBy *event.Move
}

func (m *Model) newBuilder() builder {
	// An open needs no more room than this.
	block := &struct {
		step   event.Step
		events [1]event.Event
		states [1]event.State
	}{}
	block.step.Events, block.step.States = block.events[:0], block.states[:0]
	return builder{model: m, lookups: lookups{Directory: m.accounts}, step: &block.step}
}

func (b *builder) result() (*event.Step, error) {
	if b.err != nil {
		return nil, b.err
	}
	return b.step, nil
}

func (b *builder) object(file *File, path string) *event.Object {
	if b.err == nil {
		var object *event.Object
		if object, b.err = b.model.object(&b.lookups, file, path); b.err == nil {
			return object
		}
	}
	return &event.Object{}
}

func (b *builder) subject(file *File) subject {
	s := subject{first: b.object(file, file.Paths[0])}
	for _, path := range b.model.distinctNames(file.Paths, file.Xattrs)[1:] {
		s.others, s.alias = append(s.others, b.object(file, path)), file.ID
	}
	return s
}

func (b *builder) state(object *event.Object, baseline bool) {
	b.step.States = append(b.step.States, event.State{Object: object, Baseline: baseline})
}

// events adds one event for each name of the subject.
func (b *builder) events(s subject, method string, more ...event.Attr) {
	params := append(make(event.Attrs, 0, 1+len(b.params)+len(more)), text("method", method))
	ev := event.Event{Src: b.user, Dst: s.first, Params: append(append(params, b.params...), more...), ImpliedBy: s.impliedBy}
	if s.alias != "" {
		ev.Alias = b.alias(act{s.alias, method})
	}
	b.step.Events = append(b.step.Events, ev)
	for _, ev.Dst = range s.others {
		b.step.Events = append(b.step.Events, ev)
	}
}

func (b *builder) alias(a act) int {
	if b.aliases == nil {
		b.aliases = map[act]int{}
	}
	if b.aliases[a] == 0 {
		b.aliases[a] = len(b.aliases) + 1
	}
	return b.aliases[a]
}
