package tree

// Mode says what an operation is going to do with a node. Under any of them, the node's paths stay as they are.
type Mode uint8

// The modes, from the weakest.
const (
	// Observe keeps the attributes as they are too. It is shared.
	Observe Mode = iota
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

type claims struct {
	// There is at most one claim for each worker, but it may pass a directory once for each hard link.
	pins                         int32 // claims on the node or beneath it
	observers                    int16
	awaitingChange, awaitingMove int16
	changing, moving             bool
}

// Claim is what one operation holds. It may be held for long, as it stops only operations on the same files.
type Claim struct {
	table     *Table
	wants     []Want
	strongest Mode
	pinned    []*Node

	wantRoom [4]Want
	pinRoom  [12]*Node
}

// Claim waits until it can have all that it wants, and takes it at once. So claims cannot deadlock, as long as nobody
// holds two. Those that wait hold back newcomers of weaker modes, so a stream of opens cannot starve a rename.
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
		c.announce(1)
		for !c.available() {
			t.released.Wait()
		}
		c.announce(-1)
	}
	c.apply(1)
	return c
}

// Release ends the claim.
func (c *Claim) Release() {
	c.table.mu.Lock()
	defer c.table.mu.Unlock()
	c.apply(-1)
	c.table.released.Broadcast()
}

// available also gathers the nodes to pin.
func (c *Claim) available() bool {
	c.pinned = c.pinRoom[:0]
	for _, want := range c.wants {
		if !c.allows(&want.Node.claims, want.Mode) {
			return false
		}
		c.pinned = append(c.pinned, want.Node)
		for l := range want.Node.links {
			for dir := l.parent; dir != nil; dir = dir.first.parent {
				c.pinned = append(c.pinned, dir)
			}
		}
	}
	for _, n := range c.pinned {
		if n.claims.moving || n.claims.awaitingMove > 0 && c.strongest < Move {
			return false
		}
	}
	return true
}

func (c *Claim) allows(held *claims, mode Mode) bool {
	switch mode {
	case Observe:
		return !held.changing && (held.awaitingChange == 0 || c.strongest > Observe)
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
		n.claims.pins += int32(delta)
	}
	for _, want := range c.wants {
		switch want.Mode {
		case Observe:
			want.Node.claims.observers += delta
		case Change:
			want.Node.claims.changing = delta > 0
		case Move:
			want.Node.claims.moving = delta > 0
		}
	}
}
