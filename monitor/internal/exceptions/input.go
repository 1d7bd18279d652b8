package exceptions

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/glob"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/when"
)

// The limits on what is stored for ever, and tested at each of a user's operations.
const (
	maxTextBytes = 4096
	maxPaths     = 100
)

// CheckText bounds the value of a flag.
func CheckText(flag, text string) error {
	if len(text) > maxTextBytes {
		return fmt.Errorf("%s is too long: the limit is %d bytes", flag, maxTextBytes)
	}
	return nil
}

// CheckReason insists on a reason.
func CheckReason(reason string) error {
	if strings.TrimSpace(reason) == "" {
		return hint.With(errors.New("a reason is required"), "give --reason TEXT; it is kept with the act, for whoever reviews it")
	}
	return CheckText("--reason", reason)
}

// End returns when a grant ends. A day or a month counts in full.
func End(request *control.GrantRequest, now time.Time) (event.Time, error) {
	if (request.For == "") == (request.Until == "") {
		return 0, hint.With(errors.New("a grant must end: give either --for or --until"), "for example --for 1d, or --until friday")
	}
	flag, text := "--until", request.Until
	if request.For != "" {
		flag, text = "--for", request.For
		if _, err := when.ParseDuration(text); err != nil {
			return 0, hint.With(fmt.Errorf("--for: %w", err), hint.Of(err))
		}
	}
	span, err := when.Parse(text, now, when.Future)
	if err != nil {
		return 0, hint.With(fmt.Errorf("%s: %w", flag, err), hint.Of(err))
	}
	if !span.End.After(now) {
		return 0, hint.With(fmt.Errorf("%s %s is not in the future: it is now %s", flag, text, now.Format("2006-01-02 15:04 MST")),
			"a grant counts from now; 'lascofs release' is for the past")
	}
	return event.TimeOf(span.End), nil
}

// Paths checks the paths of a grant.
func Paths(given []control.Path) (paths []string, err error) {
	if len(given) == 0 || len(given) > maxPaths {
		return nil, fmt.Errorf("a grant takes from 1 to %d --path", maxPaths)
	}
	for _, name := range given {
		if len(name) == 0 {
			return nil, hint.With(errors.New("--path is empty"), "for the whole directory, write --path '/**'")
		}
		if err := CheckText("--path", string(name)); err != nil {
			return nil, err
		}
		paths = append(paths, path.Join("/", string(name)))
	}
	return paths, nil
}

// CheckGlob returns an error for a path that can only stand for a file of that very name.
func CheckGlob(text string) error {
	if _, err := glob.Compile(text); err != nil {
		return fmt.Errorf("--path %s is neither a file nor a valid glob: %w", text, err)
	}
	return nil
}

// Labels reads conditions NAME=VALUE, whose names must be among the known ones.
func Labels(conditions, known []string) (labels event.Attrs, err error) {
	for _, condition := range conditions {
		name, text, ok := strings.Cut(condition, "=")
		switch {
		case !ok || name == "" || !labels.Get(name).IsMissing() || len(condition) > maxTextBytes:
			return nil, hint.With(fmt.Errorf("bad label %.64q", condition), "write each label once, as NAME=VALUE: sector=banks")
		case !slices.Contains(known, name):
			return nil, hint.With(fmt.Errorf("the policies have no label %s%s", name, source.DidYouMean(name, known)),
				"'lascofs history list --format json' shows the labels of each step")
		}
		labels = append(labels, event.Attr{Name: name, Value: value.String(text)})
	}
	return labels, nil
}

// LabelNames returns the labels of files and users, as a policy writes them.
func LabelNames(model *fsmodel.Model) (names []string) {
	for _, qualified := range model.LabelNames() {
		_, name, _ := strings.Cut(qualified, ".")
		names = append(names, name)
	}
	slices.Sort(names)
	return slices.Compact(names)
}
