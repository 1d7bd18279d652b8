package ledger

import (
	"context"
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// exceptions are the stored grants and blocks. They take effect only once they are stored, so nothing here is ever undone.
type exceptions struct {
	// grants has all that were ever given, in order. unended has, by user, those that had not ended when last looked at.
	grants  []*grant
	unended map[value.Value][]*grant
	// blocks has those that have not been lifted, by the number of their record.
	blocks map[uint64]*record.Record
	// blocksLeft is how many there were when those that had run out were last dropped.
	blocksLeft int
}

// noteException takes in a stored record.
func (p *projection) noteException(r *record.Record) {
	e := &p.exceptions
	switch body := r.Body.(type) {
	case *record.Grant:
		if e.unended == nil {
			e.unended = map[value.Value][]*grant{}
		}
		g := newGrant(r, body)
		e.grants, e.unended[body.User.ID] = append(e.grants, g), append(e.unended[body.User.ID], g)
	case *record.Revoke:
		if g := e.grant(body.Grant); g != nil && g.Revoked == nil {
			g.Revoked = r
		}
	case *record.Block:
		if e.blocks == nil {
			e.blocks = map[uint64]*record.Record{}
		}
		e.blocks[r.Seq] = r
		p.matcher.Block(*body.Under(p.nameOf(body.Policy)))
	case *record.Release:
		p.liftBlocks(body)
	}
}

// numbers returns those of the records that a snapshot must read again.
func (e *exceptions) numbers() []uint64 {
	seqs := slices.Collect(maps.Keys(e.blocks))
	for _, g := range e.grants {
		if seqs = append(seqs, g.ID); g.Revoked != nil {
			seqs = append(seqs, g.Revoked.Seq)
		}
	}
	return seqs
}

// putChecked stores the record that a function makes of all that any host has stored, and returns it. If the function
// returns nil, nothing is stored. The function is called again if another record comes first.
func (l *Ledger) putChecked(build func() (record.Body, error)) (stored *record.Record, err error) {
	if err := l.catchUp(context.Background()); err != nil {
		return nil, err
	}
	err = l.retryOnConflict(func() (bool, error) {
		if earlier := l.queuedException(); earlier != nil {
			_, err := l.await(context.Background(), earlier)
			return false, err
		}
		body, err := build()
		if body == nil || err != nil {
			stored = nil
			return true, err
		}
		if err := record.Check(&record.Record{Seq: l.nextSeq(), Body: body}); err != nil {
			return false, err
		}
		b := l.openBatch()
		l.enqueue(b, l.matcher.Mark(), l.opts.Now(), body)
		stored = b.records[len(b.records)-1]
		return l.await(context.Background(), b)
	})
	return stored, err
}

// queuedException returns a batch with a grant, a revocation or a block, if there is one.
func (l *Ledger) queuedException() *batch {
	for _, b := range l.queue {
		if slices.ContainsFunc(b.records, func(r *record.Record) bool {
			return slices.Contains([]record.Kind{record.KindGrant, record.KindRevoke, record.KindBlock}, r.Body.Kind())
		}) {
			return b
		}
	}
	return nil
}

func userOf(object *event.Object) record.User {
	return record.User{ID: object.ID, Name: object.Get("name").Text()}
}
