package tree

import "time"

// yieldTimeout is how long a new claim lets stronger ones that were waiting go first. Those may in turn be waiting for
// a slow operation, which must not hold up everyone in the directory.
const yieldTimeout = 40 * time.Millisecond

// Mode says what an operation is going to do with a node. Under any of them, the node's paths stay as they are.
type Mode uint8

// The modes, from the weakest.
const (
	// Observe keeps the attributes as they are too. It is shared.
	Observe Mode = iota
	// Insert is Observe for a directory that gets a new name.
	Insert
	// Change is for changing the attributes.
	Change
	// Move is for changing a name. It waits for every claim on the node and beneath it.
	Move
)

// Want is a node and a mode. One without a node asks for nothing.
type Want struct {
	Node *Node
	Mode Mode
}

// claims is the state of a node. A worker holds at most one claim, which bounds the counts.
type claims struct {
	pins                         int16 // claims on the node or beneath it
	observers                    int16
	awaitingChange, awaitingMove int16
	changing                     bool
	moving                       moving
}

// moving says whom the claim to Move a node keeps out.
type moving uint8

const (
	notMoving moving = iota
	excludesAll
	admitsObservers
)

// Claim is what one operation holds. It may be held for long, as it stops only operations on the same files.
type Claim struct {
	table     *Table
	wants     []Want
	strongest Mode
	pinned    []*Node
	overdue   bool // it has yielded for long enough

	wantRoom [4]Want
	pinRoom  [12]*Node
}

// Claim waits until it can have all that it wants, and takes it at once. So claims cannot deadlock, as long as nobody
// holds two. A new claim yields to stronger ones that are waiting, so a stream of opens does not starve a rename.
func (t *Table) Claim(wants ...Want) *Claim {
	c := &Claim{table: t}
	c.wants = c.wantRoom[:0]
	for _, want := range wants {
		if want.Node != nil {
			c.wants, c.strongest = append(c.wants, want), max(c.strongest, want.Mode)
		}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if !c.available() {
		defer time.AfterFunc(yieldTimeout, c.stopYielding).Stop()
		c.await(c.available)
	}
	c.apply(1)
	return c
}

func (c *Claim) stopYielding() {
	c.table.mu.Lock()
	defer c.table.mu.Unlock()
	c.overdue = true
	c.table.released.Broadcast()
}

func (c *Claim) await(ready func() bool) {
	c.announce(1)
	for !ready() {
		c.table.released.Wait()
	}
	c.announce(-1)
}

// Release ends the claim.
func (c *Claim) Release() {
	c.table.mu.Lock()
	defer c.table.mu.Unlock()
	c.apply(-1)
	c.table.released.Broadcast()
}

// AdmitObservers lets claims that only Observe at and beneath the nodes to Move. Nothing there can change meanwhile.
func (c *Claim) AdmitObservers() {
	c.table.mu.Lock()
	defer c.table.mu.Unlock()
	c.setMoving(admitsObservers)
	c.table.released.Broadcast()
}

// ExcludeObservers undoes AdmitObservers, and waits for the claims that it let in.
func (c *Claim) ExcludeObservers() {
	c.table.mu.Lock()
	defer c.table.mu.Unlock()
	c.await(func() bool {
		for _, want := range c.wants {
			if want.Mode == Move && want.Node.claims.pins > 1 {
				return false
			}
		}
		return true
	})
	c.setMoving(excludesAll)
}

func (c *Claim) setMoving(state moving) {
	for _, want := range c.wants {
		if want.Mode == Move {
			want.Node.claims.moving = state
		}
	}
}

// available also gathers the nodes to pin.
func (c *Claim) available() bool {
	for _, want := range c.wants {
		if !c.allows(&want.Node.claims, want.Mode) {
			return false
		}
	}
	c.gather()
	for _, n := range c.pinned {
		if held := &n.claims; held.moving == excludesAll || held.moving == admitsObservers && c.strongest > Observe ||
			held.awaitingMove > 0 && c.strongest < Move && !c.overdue {
			return false
		}
	}
	return true
}

// gather lists the wanted nodes and the directories above all their names, each once.
func (c *Claim) gather() {
	c.pinned = c.pinRoom[:0]
	if first := c.wants; len(first) == 1 && first[0].Node.more == nil {
		for n := first[0].Node; n != nil; n = n.first.parent {
			c.pinned = append(c.pinned, n)
		}
		return
	}
	listed := map[*Node]bool{}
	listUpwards := func(n *Node) {
		for ; n != nil && !listed[n]; n = n.first.parent {
			c.pinned, listed[n] = append(c.pinned, n), true
		}
	}
	for _, want := range c.wants {
		listUpwards(want.Node)
		var previous *Node
		for l := range want.Node.links {
			if l.parent != previous {
				previous = l.parent
				listUpwards(previous)
			}
		}
	}
}

func (c *Claim) allows(held *claims, mode Mode) bool {
	switch mode {
	case Observe, Insert:
		return !held.changing && (held.awaitingChange == 0 || c.strongest >= Change || c.overdue)
	case Change:
		return !held.changing && held.observers == 0
	default:
		return held.pins == 0
	}
}

func (c *Claim) announce(delta int16) {
	for _, want := range c.wants {
		switch want.Mode {
		case Change:
			want.Node.claims.awaitingChange += delta
		case Move:
			want.Node.claims.awaitingMove += delta
		}
	}
}

func (c *Claim) apply(delta int16) {
	for _, n := range c.pinned {
		n.claims.pins += delta
	}
	for _, want := range c.wants {
		switch want.Mode {
		case Observe, Insert:
			want.Node.claims.observers += delta
		case Change:
			want.Node.claims.changing = delta > 0
		}
	}
	if delta > 0 {
		c.setMoving(excludesAll)
	} else {
		c.setMoving(notMoving)
	}
}
