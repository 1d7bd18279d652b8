package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/analysis/compare"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/offline/trace"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/hint"
)

func init() { commands = append(commands, newCompareCommand) }

// maxLinesShown is how much of a counterexample the text shows on a terminal, or when it is saved too.
const maxLinesShown = 200

// comparison is the result of compare.
type comparison struct {
	First    string           `json:"first"`
	Second   string           `json:"second"`
	Result   compare.Answer   `json:"result"`
	Coverage compare.Coverage `json:"coverage"`
	Notes    []string         `json:"notes"`
	// Counterexample holds the lines of a trace.
	Counterexample []json.RawMessage `json:"counterexample,omitempty"`
}

func newCompareCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "compare FILE A B",
		Short: "Say whether enforcing one policy enforces another",
		Long: `Say whether policy A contains policy B: whether everything that violates B also violates A, so
that B adds nothing where A is in force. FILE may be a directory.

The exit status is 0 if that is proved, 1 if there is a counterexample, 3 if neither was found,
and 2 on an error. A counterexample is a trace, which "lascofs audit" confirms.`,
		Example: `  lascofs compare limits.lasco three_opens five_opens
  lascofs compare --save gap.jsonl limits.lasco five_opens three_opens
  lascofs audit --policy limits.lasco gap.jsonl`,
		Args:              cobra.ExactArgs(3),
		ValidArgsFunction: completePolicyFiles,
	}
	save := cmd.Flags().String("save", "", "write the counterexample, if there is one, to this `FILE`")
	trustLabels := cmd.Flags().Bool("trust-labels", false, "assume that labels are what the files rules make of the path, as on a mount")
	format := addFormatFlag(cmd, formatText, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		exitIfMemoryRunsOut("the comparison")
		set, err := loadPolicies(cmd, args[:1], compile.Options{NoRows: true})
		if err != nil {
			return err
		}
		result, err := compareNamed(set, args[1], args[2], *trustLabels)
		if err == nil && *save != "" && result.Counterexample != nil {
			err = result.save(*save, args[0])
		}
		if err != nil {
			return err
		}
		if format.chosen == formatText {
			result.print(cmd.OutOrStdout(), *save != "" || term.IsTerminal(int(os.Stdout.Fd())))
		} else if err := printJSON(cmd.OutOrStdout(), result); err != nil {
			return err
		}
		return map[compare.Answer]error{compare.Differs: exitFinding, compare.Unknown: exitUndecided}[result.Result]
	}
	return cmd
}

func compareNamed(set *policy.Set, first, second string, trustLabels bool) (*comparison, error) {
	a, b := set.Find(first), set.Find(second)
	if a == nil {
		return nil, noSuchPolicy(set, first)
	}
	if b == nil {
		return nil, noSuchPolicy(set, second)
	}
	model, err := fsmodel.New(set, fsmodel.Options{})
	if err != nil {
		return nil, err
	}
	options := compare.Options{Label: model.Label, TrustLabels: trustLabels}
	found := compare.Policies(set, a, b, options)
	result := &comparison{
		First: a.Name, Second: b.Name, Result: found.Answer,
		Coverage: compare.Domains(set, a, b, options), Notes: comparisonNotes(a, b, found),
	}
	for _, step := range found.Counterexample {
		result.Counterexample = append(result.Counterexample, bytes.TrimSpace(trace.AppendStep(nil, step)))
	}
	return result, nil
}

func noSuchPolicy(set *policy.Set, name string) error {
	var known []string
	for _, p := range set.Policies {
		known = append(known, p.Name)
	}
	advice := "a template is named only through a use of it, as in: define mine = the_template(...)"
	if len(known) > 0 {
		advice = "the file's policies include " + strings.Join(known[:min(len(known), 20)], ", ")
	}
	return hint.With(fmt.Errorf("no policy is named %q%s", name, source.DidYouMean(name, known)), advice)
}

func comparisonNotes(a, b *policy.Policy, found compare.Result) []string {
	notes, names := []string{}, strings.NewReplacer("<A>", a.Name, "<B>", b.Name)
	for _, note := range []struct {
		applies bool
		text    string
	}{
		{found.Cause != "", found.Cause},
		{found.Vacuous, "nothing violates <B>, so every policy contains it"},
		{a.Standing == policy.Disabled && !found.Vacuous, "<A> is disabled, so nothing violates it"},
		{found.OnlyLogged, "<A> reports the trace too, but has no deny response, so it lets through what <B> refuses"},
		{found.ContainsIfLabelsTrusted, "<A> does contain <B> where labels come only from the files rules, as on a mount; --trust-labels assumes that"},
		{found.MayDifferAfterBaseline, "of a file that already violates <A> when it is first seen, <B> may refuse a use or a change that <A> allows"},
		{
			found.Answer == compare.Contains && !found.Vacuous && a != b && len(b.Responses.Set)+len(b.Responses.Run) > 0,
			"<B> has set or run responses, which were not compared; without <B> they would not be carried out",
		},
		{
			found.Answer == compare.Contains && !found.Vacuous && a.Responses.Override > b.Responses.Override,
			"a user may override <A>, and so get through for longer than <B> allows",
		},
		{found.Counterexample != nil && b.Standing == policy.Defined, "<B> is only defined; put it in force to see audit report it"},
	} {
		if note.applies {
			notes = append(notes, names.Replace(note.text))
		}
	}
	return notes
}

func (c *comparison) save(path, policyPath string) error {
	target, missing := os.Stat(path)
	if input, err := os.Stat(policyPath); missing == nil && err == nil && os.SameFile(input, target) || strings.HasSuffix(path, compile.Extension) {
		return hint.With(fmt.Errorf("%s is a policy file, and the counterexample is a trace", path), "give --save a name such as gap.jsonl")
	}
	var lines []byte
	for _, line := range c.Counterexample {
		lines = append(append(lines, line...), '\n')
	}
	if err := os.WriteFile(path, lines, 0o666); err != nil {
		return hint.With(fmt.Errorf("cannot save the counterexample: %w", err), "give --save a file in a directory that you can write to")
	}
	return nil
}

func (c *comparison) print(w io.Writer, brief bool) {
	fmt.Fprintf(w, map[compare.Answer]string{
		compare.Contains: "%[1]s contains %[2]s: enforcing %[1]s enforces %[2]s\n",
		compare.Differs:  "%[1]s does not contain %[2]s\n",
		compare.Unknown:  "cannot tell whether %[1]s contains %[2]s: found neither a proof nor a counterexample\n",
	}[c.Result], c.First, c.Second)
	fmt.Fprintf(w, "coverage: %s%s\n", c.Coverage, strings.NewReplacer("<A>", c.First, "<B>", c.Second).Replace(coverageMeanings[c.Coverage]))
	for _, note := range c.Notes {
		fmt.Fprintf(w, "note: %s\n", note)
	}
	if c.Counterexample != nil {
		fmt.Fprintf(w, "this trace violates %s, and %s allows it:\n", c.Second, c.First)
	}
	shown := c.Counterexample
	if brief {
		shown = shown[:min(len(shown), maxLinesShown)]
	}
	for _, line := range shown {
		fmt.Fprintf(w, "%s\n", line)
	}
	if more := len(c.Counterexample) - len(shown); more > 0 {
		fmt.Fprintf(w, "... and %s; --save FILE writes them all\n", report.Count(int64(more), "more line"))
	}
}

var coverageMeanings = map[compare.Coverage]string{
	compare.Equal:          " (<A> applies exactly when <B> does)",
	compare.Greater:        " (<A> applies whenever <B> does, and more)",
	compare.Lesser:         " (<B> applies whenever <A> does, and more)",
	compare.GreaterOrEqual: " (<A> applies whenever <B> does)",
	compare.LesserOrEqual:  " (<B> applies whenever <A> does)",
	compare.Incomparable:   " (each can apply without the other)",
}
