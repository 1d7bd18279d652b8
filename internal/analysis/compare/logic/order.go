package logic

import "github.com/lascofs/lascofs/internal/lang/value"

// rank says how one value stands to another in value.Order. A greater rank says more.
type rank uint8

const (
	unrelated rank = iota
	notAbove
	below
)

type link struct {
	low, high *Term
	rank      rank
}

// maxLinks bounds a closure, which takes time in their cube. To leave a link out can only hide a contradiction.
const maxLinks = 400

// order is the transitive closure of the links. It takes values to be dense, which can only hide a contradiction.
type order struct {
	links   []link
	classes []*class
	number  map[*class]int
	ranks   [][]rank
}

func (t *theory) propagateOrder() {
	o := &t.order
	if len(o.links) == 0 {
		return
	}
	o.close(t.of)
	t.space.work += len(o.classes) * len(o.classes) * len(o.classes) / stepsInAUnit
	for i, c := range o.classes {
		t.contradiction = t.contradiction || o.ranks[i][i] == below
		t.keep(c, func(v value.Value) bool { return o.allows(c, v) })
		for j, other := range o.classes {
			if o.ranks[i][j] != unrelated {
				t.limitKinds(c, other.kinds.orEarlier())
				t.limitKinds(other, c.kinds.orLater())
			}
		}
	}
	// A link that can be walked back lies on a cycle, all of whose values are one.
	for _, l := range o.links {
		if low, high := t.of(l.low), t.of(l.high); o.between(high, low) != unrelated {
			t.merge(low, high)
		}
	}
}

func (o *order) close(classOf func(*Term) *class) {
	o.classes, o.number = nil, map[*class]int{}
	for _, l := range o.links {
		for _, c := range [...]*class{classOf(l.low), classOf(l.high)} {
			if _, known := o.number[c]; !known {
				o.number[c], o.classes = len(o.classes), append(o.classes, c)
			}
		}
	}
	o.ranks = make([][]rank, len(o.classes))
	for i, low := range o.classes {
		o.ranks[i] = make([]rank, len(o.classes))
		for j, high := range o.classes {
			o.ranks[i][j] = rankOfChoices(low, high)
		}
	}
	for _, l := range o.links {
		known := &o.ranks[o.number[classOf(l.low)]][o.number[classOf(l.high)]]
		*known = max(*known, l.rank)
	}
	for k, onward := range o.ranks {
		for _, row := range o.ranks {
			for j := 0; j < len(row) && row[k] != unrelated; j++ {
				if onward[j] != unrelated {
					row[j] = max(row[j], row[k], onward[j])
				}
			}
		}
	}
}

func rankOfChoices(low, high *class) rank {
	if len(low.choices) == 0 || len(high.choices) == 0 {
		return unrelated
	}
	return rankOf(low.choices[len(low.choices)-1], high.choices[0])
}

func rankOf(low, high value.Value) rank {
	switch sign := value.Order(low, high); {
	case sign < 0:
		return below
	case sign == 0:
		return notAbove
	}
	return unrelated
}

func (o *order) between(low, high *class) rank {
	i, knowsLow := o.number[low]
	j, knowsHigh := o.number[high]
	switch {
	case knowsLow && knowsHigh && i != j:
		return o.ranks[i][j]
	case low == high:
		return notAbove
	}
	return rankOfChoices(low, high)
}

// allows reports whether a value lies within the bounds of a class.
func (o *order) allows(c *class, v value.Value) bool {
	i, known := o.number[c]
	for j := 0; known && j < len(o.classes); j++ {
		if bounds := o.classes[j].choices; len(bounds) > 0 && i != j &&
			(rankOf(v, bounds[len(bounds)-1]) < o.ranks[i][j] || rankOf(bounds[0], v) < o.ranks[j][i]) {
			return false
		}
	}
	return true
}

// orEarlier and orLater add the kinds that come before the last of these in value.Order, or after the first.
func (k kindSet) orEarlier() kindSet {
	k |= k >> 1
	k |= k >> 2
	return k | k>>4
}

func (k kindSet) orLater() kindSet { return k | -k }
