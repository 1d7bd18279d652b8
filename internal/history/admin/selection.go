package admin

import (
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/glob"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// Selection chooses the steps that meet all of its conditions. User, Path and Labels must fit one event or state.
type Selection struct {
	// User is the name, uid or id of an event's source.
	User string
	// Path is a file, a directory with all beneath it, or a glob.
	Path   string
	Policy string
	// Labels are NAME=VALUE.
	Labels []string
	Seqs   []uint64
}

// String returns the conditions as flags, or "" if there are none.
func (s Selection) String() string {
	flags := []string{ifSet(" --user ", s.User), ifSet(" --path ", s.Path), ifSet(" --policy ", s.Policy)}
	for _, label := range s.Labels {
		flags = append(flags, " --label "+label)
	}
	for _, seq := range s.Seqs {
		flags = append(flags, fmt.Sprint(" --seq ", seq))
	}
	return strings.TrimSpace(strings.Join(flags, ""))
}

// selector is a Selection made ready for one history.
type selector struct {
	Selection
	glob     *glob.Glob
	labels   map[string]string
	policies map[string]bool // Policy, and its earlier names
}

func (s Selection) prepare(h History) (_ *selector, err error) {
	sel := &selector{Selection: s}
	if sel.labels, err = parseLabels(s.Labels); err != nil {
		return nil, err
	}
	if s.Path != "" {
		sel.Path = path.Join("/", s.Path)
		sel.glob, _ = glob.Compile(sel.Path) // a name need not be a valid glob
	}
	if s.Policy != "" {
		sel.policies, err = namesOf(h, s.Policy)
	}
	return sel, err
}

func parseLabels(conditions []string) (map[string]string, error) {
	labels := make(map[string]string)
	for _, condition := range conditions {
		name, text, ok := strings.Cut(condition, "=")
		if _, twice := labels[name]; !ok || name == "" || twice {
			return nil, hint.With(fmt.Errorf("bad label %q", condition), "write each label once, as NAME=VALUE: sector=banks")
		}
		labels[name] = text
	}
	return labels, nil
}

// namesOf returns the names that a policy has had, since a step names the policies of its own time. Another name is one
// of them if it stood for the same policy, or kept the same steps, and was never in force beside this one.
func namesOf(h History, policy string) (map[string]bool, error) {
	fingerprints, neighbours := make(map[string][]string), make(map[string]bool)
	var decoder record.Decoder
	_, err := h.Scan(func(entry store.Entry) error {
		if record.KindOf(entry) != record.KindPolicies {
			return nil
		}
		r, err := decoder.Decode(entry)
		if err != nil {
			return err
		}
		if body, ok := r.Body.(*record.Policies); ok {
			noteFingerprints(fingerprints, body)
			if together := policyNames(body); slices.Contains(together, policy) {
				for _, name := range together {
					neighbours[name] = true
				}
			}
		}
		return nil
	})
	if err != nil {
		return nil, nameDamage(h, err)
	}
	if _, known := fingerprints[policy]; !known {
		all := slices.Sorted(maps.Keys(fingerprints))
		return nil, hint.With(fmt.Errorf("the history knows no policy %s%s", policy, source.DidYouMean(policy, all)),
			"'lascofs history list' shows the policies that have been in force")
	}
	names := map[string]bool{policy: true}
	for name, own := range fingerprints {
		if !neighbours[name] && slices.ContainsFunc(own, func(fingerprint string) bool { return slices.Contains(fingerprints[policy], fingerprint) }) {
			names[name] = true
		}
	}
	return names, nil
}

// noteFingerprints adds what a policy can be recognised by under another name.
func noteFingerprints(fingerprints map[string][]string, policies *record.Policies) {
	for _, p := range policies.InForce {
		fingerprints[p.Name] = append(fingerprints[p.Name], p.Digest)
	}
	for _, need := range policies.Needs {
		fingerprints[need.Policy] = append(fingerprints[need.Policy], fmt.Sprintf("%s %q", need.Source, need.Filter))
	}
}

func (s *selector) selects(r *record.Record) bool {
	step, ok := r.Body.(*record.Step)
	switch {
	case len(s.Seqs) > 0 && !slices.Contains(s.Seqs, r.Seq):
		return false
	case s.User+s.Path+s.Policy == "" && len(s.labels) == 0:
		return true
	case !ok:
		return s.selectsException(r.Body)
	case s.Policy != "" && !slices.ContainsFunc(step.KeptFor, func(name string) bool { return s.policies[name] }):
		return false
	}
	return slices.ContainsFunc(step.Events, s.fitsEvent) || s.User == "" && slices.ContainsFunc(step.States, s.fitsState)
}

func (s *selector) fitsEvent(e event.Event) bool {
	return (s.User == "" || has(e.Src, "name", s.User) || has(e.Src, "uid", s.User) || has(e.Src, event.AttrID, s.User)) &&
		(s.fitsPath(e.Dst.Get("path").Text()) || s.fitsPath(e.Params.Get("to").Text())) && s.fitsLabels(e.Src, e.Dst)
}

func (s *selector) fitsState(state event.State) bool {
	return s.fitsPath(state.Object.Get("path").Text()) && s.fitsLabels(state.Object)
}

func (s *selector) fitsPath(name string) bool {
	return s.Path == "" || name == s.Path || strings.HasPrefix(name, strings.TrimSuffix(s.Path, "/")+"/") ||
		s.glob != nil && s.glob.Match(name)
}

func (s *selector) fitsLabels(objects ...*event.Object) bool {
	for name, text := range s.labels {
		if !slices.ContainsFunc(objects, func(o *event.Object) bool { return has(o, name, text) }) {
			return false
		}
	}
	return true
}

func has(o *event.Object, name, text string) bool {
	v := o.Get(name)
	return !v.IsMissing() && v.Text() == text
}

// List visits the selected records, with steps as they now read. With no conditions that is not only steps. Unless all
// is set, it leaves out steps that were taken back, and the outcomes of operations.
func List(h History, selection Selection, all bool, visit func(r *record.Record, void bool) error) error {
	s, err := selection.prepare(h)
	if err != nil {
		return err
	}
	return read(h, func(r *record.Record, void bool) error {
		kind := r.Body.Kind()
		if !s.selects(r) || !all && (void || kind == record.KindSettle || kind == record.KindRetract) {
			return nil
		}
		return visit(r, void)
	})
}
