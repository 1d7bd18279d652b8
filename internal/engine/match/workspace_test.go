package match

import (
	"runtime"
	"slices"
	"testing"
	"weak"

	"github.com/lascofs/lascofs/internal/lang/event"
)

func TestAStepIsNotKeptAliveByLaterSmallerOnes(t *testing.T) {
	r := start(t, wall)
	var last []weak.Pointer[event.Event]
	for size := 5; size > 0; size-- {
		events := slices.Repeat([]event.Event{reading("ann", object("note"))}, size)
		last = append(last, weak.Make(&events[size-1]))
		r.enforceStep(&event.Step{Events: events})
	}
	runtime.GC()
	for i, pointer := range last[:len(last)-1] {
		if pointer.Value() != nil {
			t.Errorf("step %d is still in memory", i)
		}
	}
	runtime.KeepAlive(r)
}
