package fsmodel

import (
	"github.com/lascofs/lascofs/internal/engine/system"
)

// How a state came about.
const (
	found  = true
	caused = false
)

// builder puts a step together. It remembers the first error.
type builder struct {
	model  *Model
	step   *system.Step
	user   *system.Object
	params system.Attrs // those of every event
	// aliases numbers the acts that the step tells in more than one way.
	aliases map[act]int
	err     error
}

type act struct{ file, method string }

// subject is a file under each of its telling names.
type subject struct {
	first  *system.Object
	others []*system.Object
	// alias, if not empty, is shared by all subjects that tell of the same acts.
	alias string
	// impliedBy is set if the subject's events are only implied.
	impliedBy *system.Move
}

func (m *Model) newBuilder() builder {
	// An open needs no more room than this.
	block := &struct {
		step   system.Step
		events [1]system.Event
		states [1]system.State
	}{}
	block.step.Events, block.step.States = block.events[:0], block.states[:0]
	return builder{model: m, step: &block.step}
}

func (b *builder) result() (*system.Step, error) {
	if b.err != nil {
		return nil, b.err
	}
	return b.step, nil
}

func (b *builder) object(file *File, path string) *system.Object {
	if b.err == nil {
		var object *system.Object
		if object, b.err = b.model.object(file, path); b.err == nil {
			return object
		}
	}
	return &system.Object{}
}

func (b *builder) subject(file *File) subject {
	s := subject{first: b.object(file, file.Paths[0])}
	for _, path := range b.model.tellingNames(file.Paths, file.Xattrs)[1:] {
		s.others, s.alias = append(s.others, b.object(file, path)), file.ID
	}
	return s
}

func (b *builder) state(object *system.Object, baseline bool) {
	b.step.States = append(b.step.States, system.State{Object: object, Baseline: baseline})
}

// events adds one event for each name of the subject.
func (b *builder) events(s subject, method string, more ...system.Attr) {
	params := append(make(system.Attrs, 0, 1+len(b.params)+len(more)), text("method", method))
	event := system.Event{Src: b.user, Dst: s.first, Params: append(append(params, b.params...), more...), ImpliedBy: s.impliedBy}
	if s.alias != "" {
		event.Alias = b.alias(act{s.alias, method})
	}
	b.step.Events = append(b.step.Events, event)
	for _, event.Dst = range s.others {
		b.step.Events = append(b.step.Events, event)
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
