package ledger

import "github.com/lascofs/lascofs/internal/lang/event"

// tracer tells of steps in the order in which they were judged, although their fates are known in another.
type tracer struct {
	tell    func(*event.Step)
	waiting []*traced
}

type traced struct {
	step               *event.Step
	resolved, happened bool
}

// reserve takes the next place for a step. It returns nil if nobody listens.
func (t *tracer) reserve(step *event.Step) *traced {
	if t.tell == nil {
		return nil
	}
	slot := &traced{step: step}
	t.waiting = append(t.waiting, slot)
	return slot
}

func (t *tracer) resolve(slot *traced, happened bool) {
	if slot == nil {
		return
	}
	slot.resolved, slot.happened = true, happened
	for len(t.waiting) > 0 && t.waiting[0].resolved {
		first := t.waiting[0]
		t.waiting[0], t.waiting = nil, t.waiting[1:]
		if first.happened {
			t.tell(first.step)
		}
	}
}

// finish tells of the steps that are held up behind an operation that is still under way, and of that one.
func (t *tracer) finish() {
	for len(t.waiting) > 0 {
		t.resolve(t.waiting[0], true)
	}
}
