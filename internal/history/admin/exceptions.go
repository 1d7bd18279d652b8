package admin

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/report"
)

func excusedNames(step *record.Step) (names []string) {
	for _, p := range step.ExcusedFrom {
		if !slices.Contains(names, p.Name) {
			names = append(names, p.Name)
		}
	}
	return names
}

// GrantScope says which files a grant is for.
func GrantScope(g *record.Grant) string {
	if g.Like != nil {
		return fmt.Sprintf("the files like %s (%s)", g.Like.Get("path").Text(), assignments(g.Labels))
	}
	return strings.Join(g.Paths, ", ")
}

func untilText(end event.Time) string {
	if end == event.Forever {
		return "until released"
	}
	return "until " + end.Go().Format(time.DateTime)
}

func exceptionText(r *record.Record) string {
	switch body := r.Body.(type) {
	case *record.Grant:
		act := "granted " + body.User.Name + " an exception from"
		if body.Override {
			act = "overrode"
		}
		return fmt.Sprintf("%s %s %s for %s, %s%s", body.By, act, body.Policy.Name, GrantScope(body), untilText(body.Until),
			ifSet(", approved by ", body.Approver))
	case *record.Revoke:
		return fmt.Sprintf("%s revoked grant %d", body.By, body.Grant)
	case *record.Release:
		return fmt.Sprintf("%s released %s from %s%s", body.By, body.User.Name, body.Policy.Name, ifSet(" where ", assignments(body.Labels)))
	case *record.Block:
		return fmt.Sprintf("%s blocked %s %s", body.Policy.Name, report.Name(body.Object), untilText(body.Until))
	}
	return r.Body.Kind().String()
}

func (o object) user(key string, u record.User) object {
	return o.text(key, u.Name).text(key+"_id", u.ID.Text())
}

func (o object) exception(body record.Body) object {
	switch body := body.(type) {
	case *record.Grant:
		return o.user("user", body.User).text("policy", body.Policy.Name).texts("paths", body.Paths).attrs("labels", body.Labels).
			time("until", body.Until).flag("override", body.Override).text("approver", body.Approver).by(body.By)
	case *record.Revoke:
		return o.number("grant", body.Grant).by(body.By)
	case *record.Release:
		return o.user("user", body.User).text("policy", body.Policy.Name).attrs("labels", body.Labels).by(body.By)
	case *record.Block:
		if o = o.text("policy", body.Policy.Name).object("object", body.Object).user("cause", body.Cause); body.Until != event.Forever {
			return o.time("until", body.Until)
		}
	}
	return o
}

// selectsException lets --user and --policy list grants, releases and blocks too.
func (s *selector) selectsException(body record.Body) bool {
	var (
		user   record.User
		policy record.Policy
	)
	switch body := body.(type) {
	case *record.Grant:
		user, policy = body.User, body.Policy
	case *record.Release:
		user, policy = body.User, body.Policy
	case *record.Block:
		user, policy = body.Cause, body.Policy
	default:
		return false
	}
	return s.Path == "" && len(s.labels) == 0 && (s.Policy == "" || s.policies[policy.Name]) &&
		(s.User == "" || s.User == user.Name || s.User == user.ID.Text() || "uid:"+s.User == user.ID.Text())
}
