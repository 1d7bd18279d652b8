package paged

// Mark is a point to which a Journal can return.
type Mark uint64

// Journal is an undo log. It records nothing until it is on. The zero value is ready.
type Journal struct {
	On       bool
	released Mark
	entries  queue[undoer]
}

// undoer is the owner of some entries of a journal. It keeps their contents itself.
type undoer interface {
	undoNewest()
	releaseOldest()
}

type undoFunc func()

func (f undoFunc) undoNewest()  { f() }
func (undoFunc) releaseOldest() {}

// Record adds an action to run at a rollback. Callers test On first, which saves making the closure.
func (j *Journal) Record(undo func()) { j.entries.push(undoFunc(undo)) }

// Mark turns the journal on and returns its end.
func (j *Journal) Mark() Mark {
	j.On = true
	return j.end()
}

func (j *Journal) end() Mark { return j.released + Mark(j.entries.len()) }

// Empty reports whether there is nothing to undo.
func (j *Journal) Empty() bool { return j.entries.len() == 0 }

// Rollback undoes every change since the mark.
func (j *Journal) Rollback(to Mark) {
	for j.end() > to {
		j.entries.newest(1)[0].undoNewest()
		j.entries.dropNewest(1)
	}
}

// Release gives up all marks before this one.
func (j *Journal) Release(oldest Mark) {
	for ; j.released < oldest; j.released++ {
		j.entries.items[j.entries.first].releaseOldest()
		j.entries.dropOldest(1)
	}
}

// queue grows at one end and shrinks at both.
type queue[T any] struct {
	items []T
	first int
}

// maxIdleQueue is the largest capacity that an empty queue keeps.
const maxIdleQueue = 4096

func (q *queue[T]) len() int { return len(q.items) - q.first }

func (q *queue[T]) push(items ...T) { q.items = append(q.items, items...) }

func (q *queue[T]) newest(n int) []T { return q.items[len(q.items)-n:] }

func (q *queue[T]) dropNewest(n int) {
	clear(q.newest(n))
	q.items = q.items[:len(q.items)-n]
	q.compact()
}

func (q *queue[T]) dropOldest(n int) {
	q.first += n
	q.compact()
}

func (q *queue[T]) compact() {
	switch n := q.len(); {
	case n == 0 && cap(q.items) > maxIdleQueue:
		*q = queue[T]{}
	case q.first > n:
		copy(q.items, q.items[q.first:])
		clear(q.items[n:])
		q.items, q.first = q.items[:n], 0
	}
}
