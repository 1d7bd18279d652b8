package scenario

import (
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/source"
)

// The ways in which a policy can fire, in the order in which an outcome tells them.
const (
	denied = iota
	logged
	missed
	found
)

var firings = [...]string{denied: "denied by", logged: "logged by", missed: "missed", found: "found by"}

// outcome is what came of a line, or what its author expects.
type outcome struct {
	refused, exdev bool
	policies       [len(firings)][]string // sorted
	// cause is why the model itself refused.
	cause      error
	violations []match.Violation
}

func (o *outcome) add(violations []match.Violation) {
	for _, v := range violations {
		how := logged
		switch {
		case v.Missed != nil:
			how = missed
		case v.Deny:
			how, o.refused = denied, true
		case v.Baseline:
			how = found
		}
		o.name(how, v.Policy.Name)
	}
	o.violations = append(o.violations, violations...)
}

func (o *outcome) name(how int, policy string) {
	if at, listed := slices.BinarySearch(o.policies[how], policy); !listed {
		o.policies[how] = slices.Insert(o.policies[how], at, policy)
	}
}

// matches reports whether what happened is what o expects.
func (o *outcome) matches(got *outcome) bool {
	for how, names := range o.policies {
		optional := how == denied || how == found || how == logged && o.refused
		if !slices.Equal(names, got.policies[how]) && (len(names) > 0 || !optional) {
			return false
		}
	}
	return o.refused == got.refused && o.exdev == got.exdev
}

// String writes the outcome as an author would.
func (o *outcome) String() string {
	var parts []string
	switch {
	case o.exdev:
		parts = append(parts, "exdev")
	case o.refused && len(o.policies[denied]) == 0:
		parts = append(parts, "denied")
	}
	for how, names := range o.policies {
		if len(names) > 0 {
			parts = append(parts, firings[how]+" "+strings.Join(names, ", "))
		}
	}
	if len(parts) == 0 {
		return "allowed"
	}
	return strings.Join(parts, " and ")
}

// parseOutcome takes the arrow and the words after it.
func parseOutcome(words []word) (outcome, error) {
	var o outcome
	allowed := false
	for len(words) > 0 {
		before := words[0]
		end := 1 + slices.IndexFunc(words[1:], func(w word) bool { return w.is("and") })
		if end == 0 {
			end = len(words)
		}
		if end == 1 {
			return o, before.errorf("an outcome must follow %s, such as: denied by NAME", before.text)
		}
		if err := o.parseClause(words[1], words[2:end]); err != nil {
			return o, err
		}
		if allowed = allowed || words[1].is("allowed"); allowed && (o.refused || o.exdev) {
			return o, words[1].errorf("an operation cannot be both allowed and refused")
		}
		words = words[end:]
	}
	return o, nil
}

func (o *outcome) parseClause(kind word, rest []word) error {
	if len(rest) == 0 && slices.Contains([]string{"allowed", "denied", "exdev"}, kind.text) {
		o.refused, o.exdev = o.refused || kind.text == "denied", o.exdev || kind.text == "exdev"
		return nil
	}
	for how, phrase := range firings {
		if names, ok := strings.CutPrefix(kind.text+" "+joined(rest), phrase+" "); ok && strings.Trim(names, ", ") != "" {
			for name := range strings.FieldsSeq(strings.ReplaceAll(names, ",", " ")) {
				o.name(how, name)
			}
			o.refused = o.refused || how == denied
			return nil
		}
	}
	suggestion := source.DidYouMean(kind.text, []string{"allowed", "denied", "logged", "exdev", "missed", "found"})
	return kind.errorf("expected allowed, denied, denied by NAME, logged by NAME, found by NAME, missed NAME or exdev%s", suggestion)
}
