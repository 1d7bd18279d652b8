package compile

import (
	"math"
	"regexp"

	"github.com/lascofs/lascofs/internal/lang/expr"
	"github.com/lascofs/lascofs/internal/lang/glob"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/syntax"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// rule is a files or a users rule.
type rule struct {
	order int
	files *policy.FileRule
	users *policy.UserRule
	// captures are the labels that its globs give.
	captures []string
}

func (r rule) addTo(set *policy.Set) {
	if r.files != nil {
		set.FileRules = append(set.FileRules, *r.files)
	} else {
		set.UserRules = append(set.UserRules, *r.users)
	}
}

func (s *scope) rule(written *syntax.Rule) {
	if len(s.rules) >= maxRules {
		s.stopf(written.At(), "too many files and users rules: the limit is %d", maxRules).hint("one rule can list many globs or users")
		return
	}
	built := rule{order: s.order}
	if written.Globs != nil {
		built.files = &policy.FileRule{Pos: written.At(), Labels: s.labels(written, FileClass)}
		for _, pattern := range written.Globs {
			for _, member := range s.membersOf(s.constant(pattern.Expr, "the glob")) {
				s.addGlob(&built, member)
			}
		}
		if len(built.files.Labels)+len(built.captures) == 0 && !s.dryRun && s.errors == 0 {
			s.warnf(written.At(), "this rule gives no labels").hint(`capture one, as in "/clients/{company}/**", or add { NAME = VALUE }`)
		}
	} else {
		built.users = &policy.UserRule{Pos: written.At(), Labels: s.labels(written, UserClass)}
		for _, who := range written.Users {
			s.addUsers(built.users, who)
		}
	}
	if !s.dryRun {
		s.rules = append(s.rules, built)
	}
}

func (s *scope) addGlob(r *rule, pattern *expr.Expr) {
	text, isString := pattern.Value.AsString()
	if !isString && !isUnknown(pattern) {
		s.errorf(pattern.Pos, "the glob must be a string, not a %s", pattern.Value.Kind()).hint(`for example, files "/clients/{company}/**"`)
	}
	if !isString || !s.checkPatternSize(text, pattern.Pos) {
		s.incomplete = s.incomplete || !s.dryRun
		return
	}
	compiled, err := glob.CompileCapturing(text)
	if err != nil {
		s.errorf(pattern.Pos, "bad glob: %v", err).hint(globHint)
		s.incomplete = true
		return
	}
	s.checkGlobHabits(text, pattern.Pos)
	if s.Schema != nil {
		s.reportMisspelling(pattern.Pos, pathMisspelling("path", expr.Matches, text, false))
	}
	for _, name := range compiled.Captures() {
		s.checkLabelName(name, pattern.Pos, FileClass)
	}
	r.files.Globs, r.captures = append(r.files.Globs, text), append(r.captures, compiled.Captures()...)
}

func (s *scope) addUsers(r *policy.UserRule, who *syntax.Who) {
	if who.Everyone {
		r.Everyone = true
		return
	}
	if who.Group != nil {
		for _, group := range s.membersOf(s.constant(who.Group.Expr, "the group")) {
			if name, ok := group.Value.AsString(); ok {
				r.Groups = append(r.Groups, name)
				s.checkAccountName(name, group.Pos)
			} else if !isUnknown(group) {
				s.errorf(group.Pos, "a group is given by its name, in quotes").hint(`for example, users group "staff" { ... }`)
			}
		}
		return
	}
	for _, user := range s.membersOf(s.constant(who.User.Expr, "the user")) {
		name, isName := user.Value.AsString()
		switch uid, isUID := user.Value.AsUint(); {
		case isName:
			r.Names = append(r.Names, name)
			s.checkAccountName(name, user.Pos)
		case isUID && uid <= math.MaxUint32:
			r.UIDs = append(r.UIDs, uint32(uid))
		case !isUnknown(user):
			s.errorf(user.Pos, "%s is neither a user's name nor a uid", user.Value).hint("a uid is a whole number below 2^32")
		}
	}
}

func (s *scope) checkAccountName(name string, pos source.Pos) {
	if s.Schema != nil {
		s.reportMisspelling(pos, accountMisspelling(expr.Eq, name))
	}
}

func (s *scope) labels(r *syntax.Rule, class string) []policy.Label {
	if r.Labels == nil {
		return nil
	}
	var built []policy.Label
	seen := map[string]source.Pos{}
	for _, label := range r.Labels.List {
		name := label.Name
		if first, again := seen[name.Text]; again {
			s.errorf(name.Pos, "this rule already gives the label %s", name.Text).
				hint(`for several values, give a set, as in {"a", "b"}`).note(first, "the first is here")
		}
		seen[name.Text] = name.Pos
		s.checkLabelName(name.Text, name.Pos, class)
		if label.Xattr != nil {
			built = append(built, policy.Label{Name: name.Text, Xattr: s.xattr(label.Xattr.Expr, class)})
		} else {
			built = append(built, policy.Label{Name: name.Text, Value: s.constant(label.Value.Expr, "the value of a label").Value})
		}
	}
	return built
}

func (s *scope) checkLabelName(name string, pos source.Pos, class string) {
	if s.Schema == nil {
		return
	}
	switch labelled := s.Schema.Class(class); {
	case labelled == nil:
		s.errorf(pos, "%s has no %ss, so nothing gets the label %s", s.Schema.System, class, name).hint("remove the rule")
	case labelled.reserves(name):
		s.errorf(pos, "%s is a built-in attribute of a %s, so it cannot be a label", name, class).hint("choose another name for the label")
	}
}

var xattrName = regexp.MustCompile(`^(user|trusted|security|system)\.[^\x00]+$`)

func (s *scope) xattr(e *expr.Expr, class string) string {
	const example, longest = `xattr("user.level")`, 255
	written := s.constantOfKind(e, value.KindString, "the name of an extended attribute", example)
	name := written.Value.Text()
	switch {
	case class == UserClass:
		s.errorf(e.Pos, "a user has no extended attributes").hint("xattr belongs in a files rule")
	case !isUnknown(written) && (!xattrName.MatchString(name) || len(name) > longest):
		s.errorf(written.Pos, "%s is not the name of an extended attribute", written.Value).
			hint("it starts with user., trusted. or security., as in " + example)
	}
	return name
}
