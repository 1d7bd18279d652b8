package ledger

import (
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// Block is a block that is in force. Its policy has its present name.
type Block struct {
	record.Block
	Since event.Time
}

// startBlocks stores the blocks that a refusal starts. Of all the violations that would start one block, on any host,
// only the one that stores it keeps its Commands. The refusal stands whatever the store does.
func (l *Ledger) startBlocks(d *Decision) {
	for i := range d.Violations {
		v := &d.Violations[i]
		if !v.StartsBlock() {
			continue
		}
		block, object := v.NewBlock()
		if object == nil {
			l.resolve(d.Violations[i : i+1])
			block, object = v.NewBlock()
		}
		if object == nil {
			l.opts.Logger.Error("a block did not start, because the step that names its object cannot be read", "policy", v.Policy.Name)
			continue
		}
		stored, err := l.storeBlock(v, &record.Block{Object: object, Cause: causeOf(d.Step, &block), Until: block.Until})
		if err != nil {
			l.opts.Logger.Error("a block did not start", "policy", v.Policy.Name, "error", store.Named(l.store.Location(), err))
		} else if !stored {
			l.resolve(d.Violations[i : i+1])
			v.Commands = nil
		}
	}
}

func causeOf(step *event.Step, block *event.Block) record.User {
	for i := range step.Events {
		if src := step.Events[i].Src; src.ID == block.Cause {
			return userOf(src)
		}
	}
	return record.User{}
}

// storeBlock reports false if the object is blocked already.
func (l *Ledger) storeBlock(v *match.Violation, body *record.Block) (stored bool, err error) {
	r, err := l.putChecked(func() (record.Body, error) {
		body.Policy = record.Policy{Name: v.Policy.Name, Digest: Digest(v.Policy)}
		if l.matcher.IsBlocked(l.nameOf(body.Policy), body.Object.ID, v.Time) {
			return nil, nil
		}
		return body, nil
	})
	if len(l.exceptions.blocks) > 2*l.exceptions.blocksLeft {
		l.blocksInForce()
	}
	return r != nil, err
}

// eachBlock visits the blocks that have not been lifted, oldest first, with the present names of their policies.
func (p *projection) eachBlock(visit func(r *record.Record, body *record.Block, policy string)) {
	for _, seq := range slices.Sorted(maps.Keys(p.exceptions.blocks)) {
		r := p.exceptions.blocks[seq]
		body := r.Body.(*record.Block)
		visit(r, body, p.nameOf(body.Policy))
	}
}

// restoreBlocks gives the blocks to a new matcher.
func (p *projection) restoreBlocks() {
	p.eachBlock(func(_ *record.Record, body *record.Block, policy string) { p.matcher.Block(*body.Under(policy)) })
}

func (p *projection) liftBlocks(release *record.Release) {
	lineage := &p.successors().lineage
	p.eachBlock(func(r *record.Record, body *record.Block, policy string) {
		if block := body.Under(policy); lineage.Number(body.Policy) == lineage.Number(release.Policy) && release.Under(policy).Lifts(block) {
			delete(p.exceptions.blocks, r.Seq)
			p.matcher.Unblock(policy, block.Object)
		}
	})
	p.restoreBlocks() // an object may have been blocked again, by another user
}

// blocksInForce also forgets those that have run out.
func (l *Ledger) blocksInForce() (blocks []Block) {
	l.eachBlock(func(r *record.Record, body *record.Block, policy string) {
		if body.Until <= l.clock {
			if delete(l.exceptions.blocks, r.Seq); !l.matcher.IsBlocked(policy, body.Object.ID, l.clock) {
				l.matcher.Unblock(policy, body.Object.ID)
			}
		} else if body.Until > l.now() && l.matcher.IsBlocked(policy, body.Object.ID, l.now()) {
			block := Block{*body, r.Time}
			block.Policy.Name = policy
			blocks = append(blocks, block)
		}
	})
	l.exceptions.blocksLeft = len(l.exceptions.blocks)
	return blocks
}
