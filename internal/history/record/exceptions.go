package record

import (
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// User is a user's id, and the name that it had.
type User struct {
	ID   value.Value
	Name string
}

// Grant excuses a user's operations on some files from one policy, for a time. Its record's number is its ID.
type Grant struct {
	User   User
	Policy Policy
	// Paths are files, directories with all beneath them, or globs. In an override they are only files.
	Paths []string
	// Like, if set, adds the files that have the Labels, and that the policy cannot tell from this one.
	Like   *event.Object
	Labels event.Attrs
	// Until is the first moment at which it no longer holds.
	Until event.Time
	// Override says that the user took it in an emergency.
	Override bool
	Approver string
	By       string
}

// Revoke ends a grant.
type Revoke struct {
	Grant uint64
	By    string
}

// Release excuses a user's earlier steps from one policy, and lifts its blocks: see event.Release.
type Release struct {
	User   User
	Policy Policy
	Labels event.Attrs
	By     string
}

// Block is what a block response has done: see event.Block.
type Block struct {
	Policy Policy
	Object *event.Object
	Cause  User
	Until  event.Time
}

// Kind implements Body.
func (*Grant) Kind() Kind { return KindGrant }

// Kind implements Body.
func (*Revoke) Kind() Kind { return KindRevoke }

// Kind implements Body.
func (*Release) Kind() Kind { return KindRelease }

// Kind implements Body.
func (*Block) Kind() Kind { return KindBlock }

// Under returns the release as it applies to the policy that now has a name.
func (r *Release) Under(policy string) *event.Release {
	return &event.Release{Policy: policy, User: r.User.ID, Labels: r.Labels}
}

// Under returns the block as it applies to the policy that now has a name.
func (b *Block) Under(policy string) *event.Block {
	return &event.Block{Policy: policy, Object: b.Object.ID, Cause: b.Cause.ID, Until: b.Until}
}

// Apply excuses a step that the release covers.
func (r *Release) Apply(step *Step) {
	if r.Under("").Covers(step.Step) && !slices.Contains(step.ExcusedFrom, r.Policy) {
		step.ExcusedFrom = append(slices.Clip(step.ExcusedFrom), r.Policy)
	}
}

// reasonMark stands between the author and the reason in a By. So the kinds that had no reason can have one, and a
// release that knows of none still shows it.
const reasonMark = "; reason: "

// Signed returns a By. The reason may be empty.
func Signed(author, reason string) string {
	if reason == "" {
		return author
	}
	return author + reasonMark + reason
}

// SplitBy takes apart what Signed has joined.
func SplitBy(by string) (author, reason string) {
	author, reason, _ = strings.Cut(by, reasonMark)
	return author, reason
}

// ByOf returns where a body names its author, or nil.
func ByOf(body Body) *string {
	switch b := body.(type) {
	case *Step:
		return &b.By
	case *Globals:
		return &b.By
	case *Leave:
		return &b.By
	case *Forget:
		return &b.By
	case *Relabel:
		return &b.By
	case *Rejoin:
		return &b.By
	case *ResetClock:
		return &b.By
	case *Grant:
		return &b.By
	case *Revoke:
		return &b.By
	case *Release:
		return &b.By
	}
	return nil
}

func (e *encoder) user(u User) {
	e.sized(func() { e.value(u.ID) })
	e.text(u.Name)
}

func (c *cursor) user() User { return User{ID: c.value(), Name: c.text()} }

func (g *Grant) encode(e *encoder) {
	e.user(g.User)
	e.policy(g.Policy)
	e.texts(g.Paths)
	e.sized(func() { e.attrs(g.Labels) })
	e.time(g.Until)
	e.flag(g.Override)
	e.text(g.Approver)
	e.text(g.By)
	if e.flag(g.Like != nil); g.Like != nil {
		e.object(g.Like)
	}
}

func (g *Grant) decode(c *cursor) {
	*g = Grant{
		User: c.user(), Policy: c.policy(), Paths: c.texts(), Labels: c.attrs(), Until: c.time(),
		Override: c.flag(), Approver: c.text(), By: c.text(),
	}
	if c.flag() {
		g.Like = c.object()
	}
}

func (r *Revoke) encode(e *encoder) {
	e.uint(r.Grant)
	e.text(r.By)
}

func (r *Revoke) decode(c *cursor) { *r = Revoke{Grant: c.earlier(), By: c.text()} }

func (r *Release) encode(e *encoder) {
	e.user(r.User)
	e.policy(r.Policy)
	e.sized(func() { e.attrs(r.Labels) })
	e.text(r.By)
}

func (r *Release) decode(c *cursor) {
	*r = Release{User: c.user(), Policy: c.policy(), Labels: c.attrs(), By: c.text()}
}

func (b *Block) encode(e *encoder) {
	e.policy(b.Policy)
	e.object(b.Object)
	e.user(b.Cause)
	e.time(b.Until)
}

func (b *Block) decode(c *cursor) {
	*b = Block{Policy: c.policy(), Object: c.object(), Cause: c.user(), Until: c.time()}
}
