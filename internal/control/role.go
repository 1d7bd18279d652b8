package control

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/text/hint"
)

// recheckInterval is how soon a long call, such as log --follow, ends once its caller has lost the role.
const recheckInterval = 5 * time.Second

// Role is what a caller may do. Each role includes those below it. Owner is the zero value, so that a method which
// names no role is the owner's.
type Role uint8

// The roles, from the most to the least.
const (
	// Owner is the mount's owner, or root.
	Owner Role = iota
	// Officer may make exceptions for other users, and reload.
	Officer
	// Auditor may read everyone's past, and change nothing.
	Auditor
	Everyone
)

// Has reports whether the caller has a role, or one above it.
func (p Peer) Has(role Role) bool { return p.Role <= role }

// Roles says who has a role besides the owner.
type Roles struct {
	// Auditors and Officers name groups, or are empty.
	Auditors, Officers string
	// IsMember is asked at each call, with the gids that the calling process has.
	IsMember func(ctx context.Context, uid uint32, running []uint32, group string) (bool, error)
}

// of returns the highest role that is certain, and an error if there might be a higher one.
func (r *Roles) of(ctx context.Context, peer Peer) (Role, error) {
	var unknown error
	for role, group := range [...]string{Officer: r.Officers, Auditor: r.Auditors} {
		if group == "" {
			continue
		}
		member, err := r.IsMember(ctx, peer.UID, append([]uint32{peer.GID}, peer.Groups...), group)
		if member && err == nil {
			return Role(role), unknown
		}
		if err != nil && unknown == nil {
			unknown = fmt.Errorf("cannot tell whether you are in the group %s: %w", group, err)
		}
	}
	return Everyone, unknown
}

// Require returns an error unless the caller has a role. The action completes "may".
func (c *Call) Require(role Role, action string) error {
	if c.Peer.Has(role) {
		return nil
	}
	if c.roleErr != nil && role != Owner {
		return hint.With(fmt.Errorf("permission denied: %w", c.roleErr),
			"try again when the directory service answers; the mount's owner does not need it")
	}
	roles := &c.server.roles
	who := []string{fmt.Sprintf("the mount's owner (uid %d)", c.server.owner)}
	if role >= Officer && roles.Officers != "" {
		who = append(who, "its officers (group "+roles.Officers+")")
	}
	if role >= Auditor && roles.Auditors != "" {
		who = append(who, "its auditors (group "+roles.Auditors+")")
	}
	cure := "run the command as that user, for example with sudo"
	if last := len(who) - 1; last > 0 {
		who = []string{strings.Join(who[:last], ", "), who[last]}
		cure = "ask one of them; the groups of your account count, as 'id USER' lists them"
	}
	return hint.With(fmt.Errorf("permission denied: only %s may %s", strings.Join(who, " and "), action), cure)
}

var errRoleLost = errors.New("permission denied: your role could no longer be confirmed")

// whileRoleLasts returns a context that ends once the caller has less than the role that the call needs.
func (s *Server) whileRoleLasts(ctx context.Context, peer Peer, needed Role) (context.Context, func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	s.running.Go(func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(s.recheck):
			}
			if role, _ := s.roles.of(ctx, peer); role > needed {
				cancel(errRoleLost)
			}
		}
	})
	return ctx, func() { cancel(nil) }
}

// IsMine reports whether this process has the owner's role, and so can open the daemon's files.
func (d Daemon) IsMine() bool { return os.Geteuid() == 0 || uint32(os.Geteuid()) == d.Mount.Owner }
