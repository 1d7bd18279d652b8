package fusefs

import "github.com/lascofs/lascofs/monitor/internal/fusefs/tree"

// claim makes sure that the paths of some nodes are true and complete, and then claims the nodes.
func (r request) claim(wants ...tree.Want) (*tree.Claim, error) {
	for _, want := range wants {
		if err := r.verify(want.Node); err != nil {
			return nil, err
		}
	}
	return r.claimVerified(wants...), nil
}

// changing runs f under a claim for a change that may come through a descriptor. A file that is open keeps working
// under its last path, even if it has been deleted or moved out of the tree beneath the mount.
func (r request) changing(n *tree.Node, f func() error) error {
	if err := r.verify(n); err != nil && (n.IsDir() || !isOpen(n)) {
		return err
	}
	defer r.claimVerified(tree.Want{Node: n, Mode: tree.Change}).Release()
	return f()
}

// withToChange is with, under the claim that changing takes.
func (r request) withToChange(n *tree.Node, f func(*subject) error) error {
	return r.changing(n, func() error { return r.inspected(n, f) })
}

func isOpen(n *tree.Node) bool {
	n.IO.Lock()
	defer n.IO.Unlock()
	return n.IO.Opens > 0
}

// claimVerified claims nodes that have just been verified.
func (r request) claimVerified(wants ...tree.Want) *tree.Claim {
	for _, want := range wants {
		if n := want.Node; n != nil && want.Mode > tree.Insert { // others must not wait behind it for a slow directory service
			r.model.Prefetch(r.caller.Uid, func() []string { return r.nodes.Paths(n) }, want.Mode == tree.Move && n.IsDir())
		}
	}
	return r.nodes.Claim(wants...)
}

// verify checks the paths of a node. Where the mount is meant to be the only way in, once a second is enough.
func (r request) verify(n *tree.Node) error {
	freshness := tree.Now
	if r.cachingOf(n) == exclusive {
		freshness = tree.WithinASecond
	}
	if err := r.nodes.Verify(n, freshness); err != nil {
		return err
	}
	if missing, searched := r.nodes.MissingNames(n); missing && r.model.UsesNames() {
		if !searched {
			r.searchLinks()
		}
		r.noteOutsideLink(n)
	}
	return nil
}
