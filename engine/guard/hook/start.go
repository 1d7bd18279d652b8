// Package hook is what the wrappers that lascogo generates call. It is not for people, and it changes with lascogo.
// Programs use [github.com/lascofs/lascofs/engine/guard].
package hook

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/goprogram/model"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// The state of the process. Start sets it before any wrapped package is initialised, and it never changes.
var (
	decider *ledger.Ledger
	classes map[string]*model.Class
	plan    *model.Plan
	sites   []*site // nil where the policies in force need nothing
)

// site is a wrapped place that a policy concerns.
type site struct {
	*model.Site
	*model.Need
	// params has the method, then a slot for each of args.
	params event.Attrs
	// args are the indexes of the arguments that a policy names.
	args []int
}

// Start puts the policies in force, or ends the process.
func Start(manifest string) {
	if err := start(manifest); err != nil {
		if diagnostics, ok := errors.AsType[source.Diagnostics](err); ok {
			diagnostics.Print(os.Stderr)
			err = errors.New("the policies cannot be loaded")
		}
		fmt.Fprintln(os.Stderr, "guard:", err)
		os.Exit(2)
	}
}

// Started reports whether policies are in force.
func Started() bool { return decider != nil }

// On reports whether a policy concerns a site.
func On(index int) bool { return sites[index] != nil }

func start(text string) error {
	var manifest model.Manifest
	if err := json.Unmarshal([]byte(text), &manifest); err != nil || manifest.Version != model.ManifestVersion {
		return errors.New("lascogo and this module's github.com/lascofs/lascofs are of different releases")
	}
	set, err := loadPolicies(&manifest)
	if err != nil {
		return err
	}
	classes, plan = manifest.Classes, manifest.Plan(set)
	if err := activate(manifest.Sites); err != nil {
		return err
	}
	if os.Getenv("LASCO_POLICY") != "" { // the build has shown those of the built-in policies
		for _, warning := range plan.Warnings {
			slog.Warn("guard: " + warning)
		}
	}
	return openLedger(set)
}

func loadPolicies(manifest *model.Manifest) (*policy.Set, error) {
	paths := filepath.SplitList(os.Getenv("LASCO_POLICY"))
	if len(paths) == 0 {
		set, _, err := manifest.Policies.Compile(manifest.CompileOptions())
		return set, err
	}
	set, warnings, err := compile.Load(paths, manifest.CompileOptions())
	warnings.Print(os.Stderr)
	return set, err
}

func activate(all []*model.Site) error {
	problems := plan.Errors
	sites = make([]*site, len(all))
	for i, found := range all {
		need := plan.Needs[found]
		if need == nil {
			continue
		}
		if !found.Wrapped {
			problems = append(problems, fmt.Sprintf("%s: policy %s needs %s, which is not wrapped: build with that policy, or with --wrap-all",
				found.Pos, need.Policy, found))
		}
		s := &site{Site: found, Need: need, params: event.Attrs{{Name: model.ParamMethod, Value: value.String(found.Method)}}}
		for arg, param := range found.Params {
			if slices.Contains(need.Params, param.Name) {
				s.params, s.args = append(s.params, event.Attr{Name: param.Name}), append(s.args, arg)
			}
		}
		sites[i] = s
	}
	if len(problems) > 0 {
		return errors.New("the policies cannot be enforced:\n" + strings.Join(problems, "\n"))
	}
	return nil
}

func openLedger(set *policy.Set) (err error) {
	var history store.Store = new(store.Memory)
	if location := os.Getenv("LASCO_HISTORY"); location != "" {
		if history, err = openHistory(location); err != nil {
			return fmt.Errorf("LASCO_HISTORY: %w", err)
		}
	}
	machine, _ := os.Hostname()
	var gaps []ledger.Gap
	decider, gaps, err = ledger.Open(history, ledger.Rules{Set: set}, ledger.Options{
		Host: fmt.Sprintf("%s:%d", machine, os.Getpid()),
		// The ledger is locked, and the program's log handler may be wrapped itself.
		Listener: func(d ledger.Decision) {
			if len(d.Violations) > 0 {
				go respond(d.Violations)
			}
		},
	})
	for _, gap := range gaps {
		slog.Warn("guard: a policy asks about events that were not kept", "policy", gap.Policy, "known_since", gap.Since.Go().Format(time.RFC3339))
	}
	return err
}
