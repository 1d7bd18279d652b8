package match

import (
	"github.com/lascofs/lascofs/internal/engine/paged"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// maxWitness is how many events of one row, and of one part of a violation, can be shown.
const maxWitness = 32

// row stands for the events that have the same columns. Its members are the newest of them. Most rows have only one, so
// the newest is in the row itself, as the fields of a ref: a nested ref would add 8 bytes of padding.
type row struct {
	count int64

	order  uint64
	time   event.Time
	detail uint32
	// older is the ring of the other members.
	older paged.ID
}

func (r *row) newest() ref { return ref{r.order, r.time, r.detail} }

func (t *table) oldestMember(r *row) ref {
	if r.older == paged.None {
		return r.newest()
	}
	return *t.members.At(t.memberRings.Oldest(r.older))
}

func (t *table) addMember(id paged.ID, member ref) {
	r := *t.rows.At(id)
	r.older = t.memberRings.Push(r.older, t.members.Add(r.newest()))
	if t.total != nil {
		*t.amounts.Edit(r.older) = t.sums.At(id).newest
	}
	r.order, r.time, r.detail = member.order, member.time, member.detail
	if r.count >= t.maxMembers {
		if t.windowed() {
			t.supersede(t.oldestMember(&r))
		}
		t.dropOldestMember(id, &r)
	}
	r.count = min(r.count+1, t.Depth)
	t.releaseUnshown(id, &r)
	for range expiriesPerInsert {
		if t.oldestMember(&r).time < t.horizon(member.time) {
			t.dropOldestMember(id, &r)
			r.count--
		}
	}
	*t.rows.Edit(id) = r
}

// dropOldestMember takes a copy of a row that has more than one member. It leaves the count to the caller.
func (t *table) dropOldestMember(id paged.ID, r *row) {
	oldest := t.memberRings.Oldest(r.older)
	if t.total != nil && t.windowed() { // without a window the event still counts, and is only not listed
		sum := t.sums.Edit(id)
		sum.all = sum.all.minus(*t.amounts.At(oldest))
	}
	t.program.refs.release(*t.members.At(oldest))
	r.older = t.memberRings.Remove(r.older, oldest)
	t.members.Remove(oldest)
}

// releaseUnshown lets go of the event that a new member has pushed out of the newest maxWitness.
func (t *table) releaseUnshown(id paged.ID, r *row) {
	refs, members := &t.program.refs, min(r.count, t.maxMembers)
	if refs.kept == nil || members <= maxWitness {
		return
	}
	unshown := t.memberRings.Oldest(r.older)
	if members > maxWitness+1 {
		unshown = t.memberRings.Newer(*t.lastReleased.At(id))
	}
	released := refs.release(*t.members.At(unshown))
	*t.members.Edit(unshown), *t.lastReleased.Edit(id) = released, unshown
}

// countVisible counts the events of a row that a step at now can see. It is exact only from floor to limit, as in
// paged.Rings.CountNewest.
func (t *table) countVisible(id paged.ID, now event.Time, floor, limit int64) int64 {
	r, horizon := t.rows.At(id), t.horizon(now)
	switch {
	case !t.windowed():
		return r.count
	case r.time < horizon:
		return 0
	}
	return 1 + t.memberRings.CountNewest(r.older, r.count-1, floor-1, limit-1, func(member paged.ID) bool {
		return t.members.At(member).time >= horizon
	})
}

// candidate is a member that a part of a match could take.
type candidate struct {
	ref
	canShow bool
}

// appendVisible appends up to limit of the members that a step at now can see, newest first.
func (t *table) appendVisible(list []candidate, id paged.ID, now event.Time, limit int64) []candidate {
	r, horizon := t.rows.At(id), t.horizon(now)
	member, next := r.newest(), r.older
	for i := range min(r.count, t.maxMembers, limit) {
		if i > 0 {
			member, next = *t.members.At(next), t.memberRings.Older(next)
		}
		if member.time < horizon {
			break
		}
		list = append(list, candidate{member, i < maxWitness})
	}
	return list
}
