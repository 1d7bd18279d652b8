package guard

import (
	"sync"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// callbacks are what the ledger may call while it decides one step. They are pooled because closures would cost every
// open three allocations.
type callbacks struct {
	model     *fsmodel.Model
	step      *event.Step
	operation func() error
	// failure is the operation's error.
	failure error

	complete func() *event.Step
	perform  func() bool
}

var callbackPool = sync.Pool{New: func() any {
	c := new(callbacks)
	c.complete = func() *event.Step { c.model.Complete(c.step); return c.step }
	c.perform = func() bool { c.failure = c.operation(); return c.failure == nil }
	return c
}}

func newCallbacks(model *fsmodel.Model, step *event.Step, operation func() error) *callbacks {
	c := callbackPool.Get().(*callbacks)
	c.model, c.step, c.operation = model, step, operation
	return c
}

func (c *callbacks) request(mode ledger.Mode, under *policy.Set) ledger.Request {
	request := ledger.Request{Step: c.step, Mode: mode, Under: under, Complete: c.complete}
	if c.operation != nil {
		request.Perform = c.perform
	}
	return request
}

func (c *callbacks) release() {
	*c = callbacks{complete: c.complete, perform: c.perform}
	callbackPool.Put(c)
}
