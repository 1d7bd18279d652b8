package guard

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/offline/scan"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// baselineWorkers is large because the steps that wait together share a sync.
const baselineWorkers = 128

// Baseline shows the state policies the files that are already in a tree, given by a descriptor. Those that break one
// are summed up in the warnings, and logged unless the history has them already. It must not run beside Reload.
func (g *Guard) Baseline(ctx context.Context, tree int) (warnings []error, err error) {
	rules := g.Rules()
	globals, err := g.Ledger.Globals()
	if err != nil {
		return nil, err
	}
	return baseline(ctx, &rules, globals, tree, func(ctx context.Context, file *fsmodel.File) error { return g.record(ctx, rules, file) })
}

// PreviewBaseline returns what Baseline would under other rules, and records nothing.
func (g *Guard) PreviewBaseline(ctx context.Context, rules *Rules, tree int) (warnings []error, err error) {
	globals := slices.Clone(rules.Set.Globals)
	for _, global := range g.Ledger.AssignedGlobals() {
		globals = globals.With(global.Name, global.Value)
	}
	return baseline(ctx, rules, globals, tree, func(context.Context, *fsmodel.File) error { return nil })
}

func baseline(
	ctx context.Context, rules *Rules, globals event.Attrs, tree int, record func(context.Context, *fsmodel.File) error,
) (warnings []error, err error) {
	checker, err := scan.NewChecker(rules.Set, rules.Model, globals)
	if err != nil {
		return nil, err
	}
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	var (
		broken, unreadable tally
		workers            sync.WaitGroup
	)
	files := make(chan *fsmodel.File)
	for range baselineWorkers {
		workers.Go(func() {
			for file := range files {
				if err := record(ctx, file); err != nil {
					abort(err)
				}
			}
		})
	}
	visit := func(file *fsmodel.File) error {
		verdict, err := checker.Check(file)
		for _, v := range verdict.Violations {
			broken.add(file.Paths[0] + " breaks " + v.Policy.Name)
			rules.Model.NoteBroken(&v)
		}
		// Most files mean nothing to any policy, and need not wait for the history.
		if verdict.Changes {
			files <- file
		}
		return cmp.Or(err, ctx.Err())
	}
	err = scan.Baseline(ctx, rules.Model, tree, visit, func(err *fs.PathError) { unreadable.add(err.Error()) })
	close(files)
	if workers.Wait(); ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	if err == nil {
		rules.Model.NoteScanned()
	}

	if broken.count > 0 {
		warnings = append(warnings, hint.With(
			fmt.Errorf("found %s of state policies already there: %s", report.Count(broken.count, "violation"), &broken),
			"those files stay usable, and can be mended or deleted; 'lascofs scan' lists them all"))
	}
	if unreadable.count > 0 {
		warnings = append(warnings, hint.With(
			fmt.Errorf("could not check %s against the state policies: %s", report.Count(unreadable.count, "file"), &unreadable),
			"each is checked when it is first used"))
	}
	return warnings, err
}

func (g *Guard) record(ctx context.Context, rules Rules, file *fsmodel.File) error {
	step, err := rules.Model.Found(file)
	if err != nil {
		return err
	}
	decision, err := g.Ledger.Decide(ctx, ledger.Request{Step: step, Under: rules.Set})
	if decision.Order != 0 {
		g.publish(Decision{Decision: decision})
	}
	if decision.Outcome == ledger.Outdated {
		return errors.New("the policies were reloaded")
	}
	return err
}

// tally counts things, and keeps a few as examples.
type tally struct {
	count    int64
	examples []string
}

func (t *tally) add(example string) {
	const maxExamples = 3
	t.count++
	t.examples = append(t.examples, example)
	slices.Sort(t.examples)
	t.examples = t.examples[:min(len(t.examples), maxExamples)]
}

func (t *tally) String() string {
	text := strings.Join(t.examples, ", ")
	if t.count > int64(len(t.examples)) {
		text += ", and more"
	}
	return text
}
