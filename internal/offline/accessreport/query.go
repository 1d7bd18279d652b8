package accessreport

import (
	"cmp"
	"fmt"
	"maps"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/analysis/unmatched"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/glob"
	"github.com/lascofs/lascofs/internal/offline/accesslog"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/when"
)

// maxCandidates bounds the names that a suggestion is chosen from.
const maxCandidates = 100_000

// Query is a selection as it was typed.
type Query struct {
	Users, Paths, Labels, Verdicts, Policies []string
	Since, Until                             string
	Changes                                  bool
}

// Search is a query that has been checked against some logs.
type Search struct {
	Query        Query
	Logs         []accesslog.Log
	Descriptions []accesslog.Description
	Filter       accesslog.Filter
	// Warnings say why the answer may be empty.
	Warnings []string
}

// NewSearch checks a query. A name that neither the logs nor the accounts have is an error, with the nearest real one.
func NewSearch(logs []accesslog.Log, q Query, users unmatched.Database, now time.Time) (*Search, error) {
	s := &Search{Query: q, Logs: logs}
	for _, log := range logs {
		d, err := log.Describe()
		if err != nil {
			return nil, err
		}
		s.Descriptions = append(s.Descriptions, d)
	}
	s.Filter = accesslog.Filter{
		Kinds: []accesslog.Kind{accesslog.KindAccess, accesslog.KindAct, accesslog.KindGap},
		Users: q.Users, Policies: q.Policies, Changes: q.Changes,
	}
	for _, step := range []func() error{
		func() error { return s.takeTimes(now) }, s.takeVerdicts, s.takePaths, s.takeNames, func() error { return s.checkUsers(users) },
	} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func (s *Search) takeTimes(now time.Time) error {
	q, f := &s.Query, &s.Filter
	if q.Since != "" {
		since, err := when.Parse(q.Since, now, when.Past)
		if err != nil {
			return fmt.Errorf("--since: %w", err)
		}
		if f.Since = event.TimeOf(since.Start); since.Start.After(now) {
			s.Warnings = append(s.Warnings, "--since "+q.Since+" is in the future")
		}
	}
	if q.Until != "" {
		until, err := when.Parse(q.Until, now, when.Past)
		if err != nil {
			return fmt.Errorf("--until: %w", err)
		}
		if f.Until = event.TimeOf(until.End); f.Until < f.Since {
			return hint.With(fmt.Errorf("--until %s is before --since %s", q.Until, q.Since), "swap them")
		}
	}
	for i, d := range s.Descriptions {
		if f.Until != 0 && f.Until <= d.Start || d.Dropped && f.Since < d.Start {
			s.Warnings = append(s.Warnings, fmt.Sprintf("%s has nothing from before %s", s.Logs[i].Name, d.Start.Go().Format(time.DateTime)))
		}
	}
	return nil
}

func unknown(what, name string, real []string) error {
	err := fmt.Errorf("the access log knows no %s %q%s", what, name, unmatched.DidYouMean(name, real))
	if len(real) == 0 || len(real) > 20 {
		return err
	}
	return hint.With(err, "it knows "+strings.Join(real, ", "))
}

func (s *Search) takeVerdicts() error {
	var names []string
	for _, verdict := range accesslog.Verdicts {
		names = append(names, string(verdict))
	}
	for _, name := range s.Query.Verdicts {
		if !slices.Contains(names, name) {
			return unknown("verdict", name, names)
		}
		s.Filter.Verdicts = append(s.Filter.Verdicts, accesslog.Verdict(name))
	}
	return nil
}

// takePaths lets a pattern start at the guarded directory or at its root, and select what is beneath too.
func (s *Search) takePaths() error {
	for _, typed := range s.Query.Paths {
		patterns := []string{path.Join("/", typed)}
		if !strings.Contains(typed, "/") && strings.ContainsAny(typed, "*?") {
			patterns[0] = "/**/" + typed
		}
		for _, d := range s.Descriptions {
			if rest, beneath := strings.CutPrefix(patterns[0]+"/", d.Dir+"/"); beneath {
				patterns = append(patterns, path.Join("/", rest))
			}
		}
		for _, pattern := range patterns {
			if _, err := glob.Compile(pattern); err != nil {
				return hint.With(fmt.Errorf("--path %s: %w", typed, err), `write \ before a character that stands for itself`)
			}
			forms := []string{pattern}
			if !strings.HasSuffix(pattern, "*") {
				forms = append(forms, path.Join(pattern, "**"))
			}
			for _, form := range forms {
				compiled, err := glob.Compile(form)
				if err != nil {
					return fmt.Errorf("--path %s: %w", typed, err)
				}
				s.Filter.Paths = append(s.Filter.Paths, compiled)
			}
		}
	}
	return nil
}

// Names returns, sorted, the names of the policies and of the labels in all the logs.
func (s *Search) Names() (policies, labels []string, err error) {
	for _, log := range s.Logs {
		itsPolicies, itsLabels, err := log.Names()
		if err != nil {
			return nil, nil, fmt.Errorf("cannot read the rules in %s: %w", log.Name, err)
		}
		policies, labels = append(policies, itsPolicies...), append(labels, itsLabels...)
	}
	slices.Sort(policies)
	slices.Sort(labels)
	return slices.Compact(policies), slices.Compact(labels), nil
}

func (s *Search) takeNames() error {
	if len(s.Query.Policies)+len(s.Query.Labels) == 0 {
		return nil
	}
	policies, labels, err := s.Names()
	if err != nil {
		return err
	}
	for _, name := range s.Query.Policies {
		if !slices.Contains(policies, name) {
			return unknown("policy", name, policies)
		}
	}
	s.Filter.Labels = map[string][]string{}
	for _, label := range s.Query.Labels {
		name, text, ok := strings.Cut(label, "=")
		if !ok || text == "" {
			return hint.With(fmt.Errorf("--label %s has no value", label), "write --label NAME=VALUE")
		}
		if !slices.Contains(labels, name) {
			return unknown("label", name, labels)
		}
		s.Filter.Labels[name] = append(s.Filter.Labels[name], text)
		others, found := s.lookFor(text, func(e *accesslog.Entry) [2]string {
			return [2]string{textOf(e.Labels, name), textOf(e.ToLabels, name)}
		})
		if !found && unmatched.DidYouMean(text, others) != "" {
			return unknown(name, text, others)
		} else if !found { // it may be a client whom nobody has opened
			s.Warnings = append(s.Warnings, "no entry at all has the label "+label)
		}
	}
	return nil
}

func textOf(labels event.Attrs, name string) string {
	if label := labels.Get(name); !label.IsMissing() {
		return label.Text()
	}
	return ""
}

func (s *Search) checkUsers(accounts unmatched.Database) error {
	for _, name := range s.Query.Users {
		if _, err := strconv.ParseUint(name, 10, 32); err == nil {
			continue
		}
		if has, _ := accounts.Has(name); has { // if that cannot be told, the log may know
			continue
		}
		if others, found := s.lookFor(name, func(e *accesslog.Entry) [2]string { return [2]string{e.User} }); !found {
			suggestion := cmp.Or(unmatched.DidYouMean(name, others), unmatched.DidYouMean(name, accounts.Listed))
			return hint.With(fmt.Errorf("neither the access log nor this machine knows a user %q%s", name, suggestion), "give a name or a uid")
		}
	}
	return nil
}

// lookFor reads until an entry has the wanted text, first in the time that was asked for. If none has, it returns the
// texts that there are.
func (s *Search) lookFor(wanted string, textsOf func(*accesslog.Entry) [2]string) (others []string, found bool) {
	seen := map[string]bool{}
	for _, filter := range slices.CompactFunc([]accesslog.Filter{{Since: s.Filter.Since, Until: s.Filter.Until}, {}},
		func(a, b accesslog.Filter) bool { return a.Since == b.Since && a.Until == b.Until }) {
		for e, err := range accesslog.Read(s.Logs, filter) {
			if err != nil {
				continue // the listing reports it
			}
			for _, text := range textsOf(e) {
				if text == wanted {
					return nil, true
				} else if text != "" && !seen[text] && len(seen) < maxCandidates {
					seen[strings.Clone(text)] = true
				}
			}
		}
	}
	return slices.Sorted(maps.Keys(seen)), false
}

// narrows reports whether the search is for some entries of its time, and not all.
func (s *Search) narrows() bool {
	q := &s.Query
	return q.Changes || len(q.Users)+len(q.Paths)+len(q.Labels)+len(q.Verdicts)+len(q.Policies) > 0
}

// Print gives the printer the selected entries. A gap concerns every search, so in a narrow one it is a warning, and only
// a report shows it. What cannot be read is passed over, and returned at the end.
func (s *Search) Print(p Printer, warn func(string)) error {
	_, isReport := p.(*htmlPrinter)
	filter := s.Filter
	filter.Grants = isReport
	var unreadable error
	for e, err := range accesslog.Read(s.Logs, filter) {
		if err != nil {
			unreadable = cmp.Or(unreadable, err)
		} else if e.Kind == accesslog.KindGap && s.narrows() && !isReport {
			warn("there is a gap at " + e.Time.Go().Format(time.DateTime) + ": " + e.Message)
		} else if err := p.Entry(e); err != nil {
			return err
		}
	}
	return cmp.Or(p.Finish(unreadable), unreadable)
}
