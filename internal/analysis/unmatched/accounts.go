package unmatched

import (
	"fmt"
	"strconv"

	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
)

// Database is the users, or the groups, of a machine. An error means that it cannot tell.
type Database struct {
	Has func(name string) (bool, error)
	// NameOf returns "" if the id has no name.
	NameOf func(id uint32) (string, error)
	// Listed are the names that suggestions come from. A directory service may have more.
	Listed []string
}

// maxLookups bounds the names of each database that are not listed and so are looked up, which starts a program for each.
const maxLookups = 100

// Accounts finds the names of users, and of files' owners and groups, that no account has. It leaves out the groups that
// users are tested for, which a mount resolves and watches in any case.
func Accounts(set *policy.Set, users, groups Database) []Finding {
	var found findings
	user, group := newAccountChecker("user", users, &found), newAccountChecker("group", groups, &found)
	for l := range literals(set) {
		switch isUser := l.condition.Owner == policy.OfNode && l.graph.IsSource(l.condition.Index); {
		case l.isGlob || l.condition.Owner != policy.OfNode:
		case isUser && l.attr == "name", !isUser && l.attr == "owner":
			user.check(l.pos, l.text)
		case !isUser && l.attr == "group":
			group.check(l.pos, l.text)
		}
	}
	for _, rule := range set.UserRules {
		for _, name := range rule.Names {
			user.check(rule.Pos, name)
		}
	}
	return found.list
}

type accountChecker struct {
	Database
	noun    string
	found   *findings
	checked map[string]bool
	lookups int
}

func newAccountChecker(noun string, database Database, found *findings) *accountChecker {
	c := &accountChecker{Database: database, noun: noun, found: found, checked: map[string]bool{}}
	for _, name := range database.Listed {
		c.checked[name] = true
	}
	return c
}

func (c *accountChecker) check(pos source.Pos, name string) {
	if c.checked[name] || c.lookups >= maxLookups {
		return
	}
	c.checked[name] = true
	c.lookups++
	f, err := c.lookUp(name)
	if err != nil {
		c.lookups = maxLookups // the outage is reported elsewhere, and each lookup would wait for it
	} else if f != nil {
		f.Pos, f.Name = pos, fmt.Sprintf("%s %q", c.noun, name)
		c.found.add(*f)
	}
}

func (c *accountChecker) lookUp(name string) (*Finding, error) {
	missing := fmt.Sprintf("there is no %s named %q", c.noun, name)
	// An id without a name goes by its number.
	if id, err := strconv.ParseUint(name, 10, 32); err == nil {
		real, err := c.NameOf(uint32(id))
		if real == "" || real == name {
			return nil, err
		}
		return &Finding{Message: missing + ": that is the number of " + strconv.Quote(real), Hint: "write the name", IsMistake: true}, nil
	}
	if has, err := c.Has(name); has || err != nil {
		return nil, err
	}
	f := &Finding{Message: missing, Hint: "correct the policy or add the " + c.noun + ", and reload"}
	if real, like := nearest(name, c.Listed); like != unlike {
		f.Message, f.IsMistake = missing+"; "+suggestion(name, real), like >= mistyped
	}
	return f, nil
}
