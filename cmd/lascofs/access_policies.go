package main

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/offline/accesslog"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/safetext"
	"github.com/lascofs/lascofs/internal/text/when"
)

// pastRules are rules that were in force, with the texts of their files.
type pastRules struct {
	Since      time.Time          `json:"since"`
	Digest     string             `json:"digest"`
	Permissive bool               `json:"permissive"`
	Policies   []accesslog.Policy `json:"policies"`
	Files      []pastFile         `json:"files"`
}

type pastFile struct {
	accesslog.RuleFile
	Text string `json:"text"`
}

func newAccessPoliciesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "policies [--at TIME] LOGDIR",
		Short: "Print the policies and tables that were in force",
		Long: `Print the policies, the templates that they used, and the tables, as they were in
force at some time. For a day or a month, it prints each version in turn.` + logDirArgument,
		Example: `  lascofs access policies /srv/clients --at 2026-03-14
  lascofs access policies /var/log/lascofs/clients --at '2026-03-14 09:30' --format json`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: completeDirectories,
	}
	at := cmd.Flags().String("at", "now", "the `TIME`, such as 2026-03-14 or '2026-03-14 09:30'")
	format := addFormatFlag(cmd, formatText, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		log, _, err := openAccessLog(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		all, err := rulesAt(log, *at)
		if err != nil {
			return err
		}
		if format.chosen == formatJSON {
			return printJSON(cmd.OutOrStdout(), map[string][]pastRules{"rules": all})
		}
		out := bufio.NewWriter(cmd.OutOrStdout())
		for _, rules := range all {
			rules.print(out)
		}
		return out.Flush()
	}
	return cmd
}

func rulesAt(log accesslog.Log, at string) (all []pastRules, err error) {
	span, err := when.Parse(at, time.Now(), when.Past)
	if err != nil {
		return nil, fmt.Errorf("--at: %w", err)
	}
	since := event.TimeOf(span.Start)
	periods, err := log.Periods(since, max(since, event.TimeOf(span.End)-1))
	if err == nil && len(periods) == 0 && span.End.Equal(span.Start) { // the log may have begun within that second
		periods, err = log.Periods(since, since.Add(time.Second))
	}
	if err != nil {
		return nil, err
	}
	if len(periods) == 0 {
		d, err := log.Describe()
		return nil, cmp.Or(err, hint.With(fmt.Errorf("the access log has no rules for %s: it starts at %s", at, d.Start.Go().Format(time.DateTime)),
			"the nearest day that it has is "+d.Start.Go().Format(time.DateOnly)))
	}
	damaged := func(err error) error {
		return hint.With(fmt.Errorf("cannot read the rules in %s: %w", log.Name, err), "'lascofs access verify' checks the whole log")
	}
	for _, period := range periods {
		stored, err := log.Rules(period.Digest)
		if err != nil {
			return nil, damaged(err)
		}
		rules := pastRules{Since: period.Since.Go(), Digest: period.Digest, Permissive: stored.Permissive, Policies: stored.Policies}
		for _, file := range stored.Files {
			text, err := log.File(file.Digest)
			if err != nil {
				return nil, damaged(err)
			}
			rules.Files = append(rules.Files, pastFile{file, string(text)})
		}
		all = append(all, rules)
	}
	return all, nil
}

func (r *pastRules) print(w io.Writer) {
	var names []string
	for _, p := range r.Policies {
		names = append(names, p.Name)
	}
	fmt.Fprintf(w, "# In force since %s: %s\n", r.Since.Format(time.DateTime), safetext.Line(strings.Join(names, ", ")))
	if r.Permissive {
		fmt.Fprintln(w, "# The mount was permissive: it logged violations, and refused nothing.")
	}
	for _, file := range r.Files {
		fmt.Fprintf(w, "\n# ---- %s (sha256 %s)\n", safetext.Line(file.Name), file.Digest)
		for line := range strings.Lines(file.Text) {
			cells := strings.Split(strings.TrimRight(line, "\r\n"), "\t")
			for i := range cells {
				cells[i] = safetext.Line(cells[i])
			}
			fmt.Fprintln(w, strings.Join(cells, "\t"))
		}
	}
	fmt.Fprintln(w)
}
