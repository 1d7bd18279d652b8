package scenario

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/textenc"
)

const extension = ".scenario"

// Options adapt a Run.
type Options struct {
	// Policies are the files and directories for scenarios without policy lines of their own.
	Policies []string
}

// Run plays the scenarios in files, beneath directories and beside policy files. A scenario that fails is in the
// report; an error means that one could not be played.
func Run(paths []string, options Options) (*Report, error) {
	r := runner{options: options, report: &Report{}, fired: map[source.Pos]bool{}}
	for _, path := range paths {
		files, err := find(path)
		if err != nil {
			return nil, err
		}
		for _, file := range files {
			if err := r.playFile(file); err != nil {
				return nil, err
			}
		}
	}
	if len(options.Policies) > 0 && !r.usedOption {
		r.warn(source.Pos{File: options.Policies[0]}, "--policy was not tested: every scenario has policies of its own, on lines that start with |")
	}
	r.report.Unfired = slices.DeleteFunc(r.policies, func(p *policy.Policy) bool { return r.fired[p.Pos] })
	return r.report, nil
}

func find(path string) (files []string, err error) {
	const advice = "write scenarios in NAME.scenario, beside NAME.lasco; lascofs test --help shows one"
	if stem, ok := strings.CutSuffix(path, compile.Extension); ok {
		path = stem + extension
	}
	info, err := os.Stat(path)
	if err != nil {
		return nil, hint.With(err, advice)
	}
	if !info.IsDir() {
		return []string{path}, nil
	}
	err = filepath.WalkDir(path+"/", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && strings.HasSuffix(name, extension) && entry.Name()[0] != '.' {
			files = append(files, name)
		}
		return err
	})
	if err == nil && len(files) == 0 {
		err = hint.With(fmt.Errorf("there is no %s file beneath %s", extension, path), advice)
	}
	return files, err
}

type runner struct {
	options Options
	report  *Report
	// policies are all that have been in force. Each is in fired, by its position.
	policies []*policy.Policy
	fired    map[source.Pos]bool
	// usedOption says that some scenario was played against Options.Policies.
	usedOption bool
	// work is what the current file has taken so far, towards maxWork.
	work int
}

func (r *runner) warn(pos source.Pos, message string) {
	r.report.Warnings = append(r.report.Warnings, source.Diagnostic{Severity: source.Warning, Pos: pos, Message: message})
}

func read(name string) (string, error) {
	file, err := os.Open(name)
	if err != nil {
		return "", err
	}
	text, err := io.ReadAll(io.LimitReader(textenc.NewReader(file), maxFileSize+1))
	lines := textenc.UnixLines(string(text))
	if len(text) > maxFileSize {
		err = fmt.Errorf("%s is larger than %d MiB, which is the limit", name, maxFileSize>>20)
	} else if strings.Count(lines, "\n") > maxLines {
		err = fmt.Errorf("%s has more than %s lines, which is the limit", name, report.Number(maxLines))
	}
	return lines, errors.Join(err, file.Close())
}

func (r *runner) playFile(name string) error {
	text, err := read(name)
	if err != nil {
		return err
	}
	s, wrong := parse(name, text)
	if len(wrong) > 0 {
		return wrong
	}
	var set *policy.Set
	r.work = 0
	checks := func(a action) bool { return a.checks }
	for i, scenario := range s.scenarios {
		if !slices.ContainsFunc(scenario.actions, checks) && !slices.ContainsFunc(s.head.actions, checks) {
			r.warn(source.Pos{File: name, Line: scenario.line, Column: 1}, "the scenario tests nothing: it has no operation and no expectation")
		}
		if i == 0 || len(scenario.policy)+len(s.scenarios[i-1].policy) > 0 {
			if set, err = r.load(s, scenario); err != nil {
				return err
			}
		}
		failure, err := r.play(s, scenario, set)
		if err != nil {
			return err
		}
		r.report.Results = append(r.report.Results, Result{File: name, Line: scenario.line, Title: scenario.title, Failure: failure})
	}
	return nil
}

func (r *runner) load(s *script, scenario *section) (*policy.Set, error) {
	options := compile.Options{Schema: fsmodel.Schema(), NeedInForce: true, NoRows: true}
	paths := r.options.Policies
	if len(s.head.policy)+len(scenario.policy) > 0 {
		text := s.policyText(scenario)
		paths, options.Overlay = []string{s.name}, map[string][]byte{s.name: []byte(text)}
		r.work += len(text) / 16 // compiling that many bytes takes about as long as an operation
	} else if r.usedOption = true; len(paths) == 0 {
		paths = []string{strings.TrimSuffix(s.name, extension) + compile.Extension}
		if _, err := os.Stat(paths[0]); err != nil {
			return nil, hint.With(fmt.Errorf("%s has no policies: %w", s.name, err),
				"name them with --policy, or write them in the file, on lines that start with |")
		}
	}
	set, warnings, err := compile.Load(paths, options)
	if err != nil {
		return nil, err
	}
	if warnings = append(warnings, s.readTables(set)...); warnings.Errors() > 0 {
		return nil, warnings
	}
	for _, warning := range warnings {
		if !slices.ContainsFunc(r.report.Warnings, func(d source.Diagnostic) bool { return d.Pos == warning.Pos }) {
			r.report.Warnings = append(r.report.Warnings, warning)
		}
	}
	for _, p := range set.InForce() {
		if _, known := r.fired[p.Pos]; !known {
			r.policies, r.fired[p.Pos] = append(r.policies, p), false
		}
	}
	return set, nil
}

// play stops at the first line that fails, since the later ones would build on it.
func (r *runner) play(s *script, scenario *section, set *policy.Set) (*Failure, error) {
	for _, t := range set.Tables {
		defer t.SetRows(t.Rows()) // the next scenario may share the set
	}
	sim, err := newSimulation(set)
	if err != nil {
		return nil, err
	}
	for _, a := range slices.Concat(s.head.actions, scenario.actions) {
		err := checkNames(&a.expect, set)
		nth := 0
		for ; err == nil && nth < a.times; nth++ {
			err = r.playOnce(sim, &a, nth+1)
		}
		if wrong, ok := errors.AsType[*mismatch](err); ok {
			failure := &Failure{
				Line: a.line, Text: strings.TrimSpace(s.lines[a.line-1]), Expected: wrong.expected, Got: wrong.got,
				Cause: sim.got.cause, Violations: sim.got.violations,
			}
			if a.times > 1 {
				failure.Repetition = nth
			}
			return failure, nil
		}
		if err != nil {
			return nil, source.Diagnostics{s.diagnostic(a.line, err)}
		}
	}
	return nil, nil
}

func (r *runner) playOnce(sim *simulation, a *action, nth int) error {
	sim.line, sim.got = a.line, outcome{}
	sim.tree.work = 1
	err := a.play(sim, nth)
	if r.work += sim.tree.work; r.work > maxWork {
		return errTooMuchWork
	}
	for _, v := range sim.got.violations {
		r.fired[v.Policy.Pos] = true
	}
	if err == nil && !a.expect.matches(&sim.got) {
		return &mismatch{expected: a.expect.String(), got: sim.got.String()}
	}
	return err
}

func checkNames(expect *outcome, set *policy.Set) error {
	for _, name := range slices.Concat(expect.policies[:]...) {
		if p := set.Find(name); p == nil || p.Standing != policy.InForce {
			var names []string
			for _, p := range set.InForce() {
				names = append(names, p.Name)
			}
			return fmt.Errorf("no policy %s is in force%s", name, source.DidYouMean(name, names))
		}
	}
	return nil
}
