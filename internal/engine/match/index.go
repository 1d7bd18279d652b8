package match

// index groups items by a key, each group in order of arrival. Items carry their own links, so that removing one, and
// undoing that, takes constant time.
type index[T any] struct {
	groups  keyed[group[T]]
	journal *journal
}

// group is a ring through its root.
type group[T any] struct {
	entry[group[T]]
	root link[T]
	size int64
}

type link[T any] struct {
	older, newer *link[T]
	group        *group[T]
	item         *T // nil in a root
}

func newIndex[T any](j *journal) *index[T] {
	return &index[T]{groups: keyed[group[T]]{}, journal: j}
}

// newest starts a walk along the older links, which ends where item is nil.
func (x *index[T]) newest(key []byte) *link[T] {
	if g := x.groups.get(key); g != nil {
		return g.root.older
	}
	return nil
}

// oldest starts a walk along the newer links.
func (x *index[T]) oldest(key []byte) *link[T] {
	if g := x.groups.get(key); g != nil {
		return g.root.newer
	}
	return nil
}

func (l *link[T]) valid() bool { return l != nil && l.item != nil }

func (x *index[T]) add(key []byte, l *link[T], item *T) {
	g := x.groups.get(key)
	if g == nil {
		g = new(group[T])
		g.init(key, g)
		g.root.older, g.root.newer = &g.root, &g.root
	}
	*l = link[T]{older: g.root.older, newer: &g.root, group: g, item: item}
	x.attach(l)
	if x.journal.on {
		x.journal.record(func() { x.detach(l) })
	}
}

// remove leaves the link's own pointers alone, so a walk can go on from it.
func (x *index[T]) remove(l *link[T]) {
	x.detach(l)
	if x.journal.on {
		x.journal.record(func() { x.attach(l) })
	}
}

func (x *index[T]) attach(l *link[T]) {
	l.older.newer, l.newer.older = l, l
	if l.group.size++; l.group.size == 1 {
		x.groups.add(&l.group.entry)
	}
}

func (x *index[T]) detach(l *link[T]) {
	l.older.newer, l.newer.older = l.newer, l.older
	if l.group.size--; l.group.size == 0 {
		x.groups.remove(&l.group.entry)
	}
}

// watchlist holds the few things that have something to expire, so that idle policies cost no time.
type watchlist[T comparable] struct {
	items  []T
	listed map[T]bool
}

func (w *watchlist[T]) add(item T) {
	if w.listed[item] {
		return
	}
	if w.listed == nil {
		w.listed = map[T]bool{}
	}
	w.listed[item] = true
	w.items = append(w.items, item)
}

// sweep visits each item, and drops those that have nothing left.
func (w *watchlist[T]) sweep(visit func(T) (busy bool)) {
	kept := w.items[:0]
	for _, item := range w.items {
		if visit(item) {
			kept = append(kept, item)
		} else {
			delete(w.listed, item)
		}
	}
	w.items = kept
}
