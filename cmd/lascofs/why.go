package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

func init() { commands = append(commands, newWhyCommand) }

const (
	whyTimeout = time.Minute
	// maxAccessesShown is how many earlier accesses the text spells out.
	maxAccessesShown = 10
)

func newWhyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "why [flags] PATH",
		Short: "Explain a denial, or say what would happen",
		Long: `Explain why an operation on a file was refused: the policy, the earlier access to
blame, and when a limit frees up. For a file that you have not tried, say what
opening it would do and how many opens are left. Asking spends nothing.

You learn only of your own accesses. The mount's owner, auditors and officers
may ask about anyone.
The exit status is 0 if the operation would be allowed, and 1 if not.
--format svg draws the violation over its policy.`,
		Example: `  lascofs why /srv/clients/banks/zeta/q3.txt
  lascofs why --op delete report.pdf
  sudo lascofs why --user ann --format svg /srv/clients/banks/zeta/q3.txt > why.svg`,
		Args: cobra.ExactArgs(1),
	}
	var question control.Question
	flags := cmd.Flags()
	flags.StringVar(&question.User, "user", "", "ask about this `USER`, by name or uid (for the mount's owner and auditors)")
	flags.StringVar(&question.Operation, "op", "", "ask about this `OPERATION`: "+strings.Join(control.Operations, ", "))
	flags.StringVar(&question.Exe, "exe", "", "suppose that this `PROGRAM` does it, for policies that name exe")
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("op",
		cobra.FixedCompletions(control.Operations, cobra.ShellCompDirectiveNoFileComp)))
	format := addFormatFlag(cmd, formatText, formatJSON, "svg")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		question.Picture = format.chosen == "svg"
		answer, err := askWhy(cmd.Context(), args[0], question)
		if err == nil {
			err = printExplanation(cmd.OutOrStdout(), &answer, format.chosen)
		}
		if err == nil && !answer.Allowed {
			return exitFinding
		}
		return err
	}
	return cmd
}

// findFile returns a file's mount, and its Path and Link as a control.Question has them.
func findFile(path string) (daemon control.Daemon, file, link control.Path, err error) {
	daemon, inside, err := control.Find(path)
	if holder, name, linkErr := control.FindLink(path); linkErr == nil {
		if err != nil { // a symbolic link that leads off the mount
			daemon, inside, err = holder, name, nil
		} else if holder == daemon {
			link = control.Path(name)
		}
	}
	return daemon, control.Path(inside), link, err
}

func askWhy(ctx context.Context, path string, question control.Question) (_ control.Explanation, err error) {
	var daemon control.Daemon
	if daemon, question.Path, question.Link, err = findFile(path); err != nil {
		return control.Explanation{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, whyTimeout)
	defer cancel()
	return control.AskWhy.Call(ctx, daemon, question)
}

func printExplanation(w io.Writer, e *control.Explanation, format string) error {
	switch {
	case format == formatJSON:
		return printJSON(w, e)
	case format == formatText:
		printPrediction(w, e, &e.Prediction)
		for i := range e.Others {
			fmt.Fprintln(w)
			printPrediction(w, e, &e.Others[i])
		}
		if len(e.AlsoRefused) > 0 {
			fmt.Fprintf(w, "\nOthers were refused here: %s. Ask with --user.\n", safetext.Line(strings.Join(e.AlsoRefused, ", ")))
		}
		if e.Permissive {
			fmt.Fprintln(w, "\nThe mount is permissive: for now it logs violations and refuses nothing.")
		}
		return nil
	case e.Picture == "":
		return hint.With(errors.New("there is no violation to draw"), "ask without --format svg; 'lascofs graph' draws a policy")
	}
	_, err := io.WriteString(w, e.Picture)
	return err
}

func printPrediction(w io.Writer, e *control.Explanation, o *control.Prediction) {
	line := func(indent int, format string, args ...any) {
		fmt.Fprintln(w, strings.Repeat("  ", indent)+safetext.Line(fmt.Sprintf(format, args...)))
	}
	act := fmt.Sprintf("%s's %s of %s", e.User, o.Operation, o.Path)
	if o.To != "" {
		act += " to " + o.To
	}
	switch {
	case o.RefusedAt.IsZero() && o.Allowed:
		line(0, "%s would be allowed.", act)
	case o.RefusedAt.IsZero():
		line(0, "%s would be denied.", act)
	case o.Allowed:
		line(0, "%s was refused at %s, and would be allowed now.", act, moment(o.RefusedAt))
	default:
		line(0, "%s was denied at %s, and still would be.", act, moment(o.RefusedAt))
	}
	if o.Obstacle != "" {
		line(1, "%s", o.Obstacle)
	}
	for _, reason := range o.Reasons {
		printReason(line, &reason)
	}
	if o.OrMore {
		line(1, "At least %s left.", report.Count(int64(*o.OpensLeft), "open"))
	} else if o.OpensLeft != nil && o.Allowed {
		line(1, "%s left, under %s.", report.Count(int64(*o.OpensLeft), "open"), o.LimitedBy)
	}
	for _, total := range o.Totals {
		more := ""
		if !total.MoreAt.IsZero() {
			more = " More frees up at " + moment(total.MoreAt) + "."
		}
		line(1, "%s of %s left in the total of %s, under %s.%s", total.Left, total.Limit, total.Of, total.Policy, more)
	}
	printRemedy(line, &o.Remedy)
	if !o.FreesAt.IsZero() && len(o.Blocks) == 0 {
		line(1, "The limit frees up at %s, in %s.", moment(o.FreesAt), max(time.Second, time.Until(o.FreesAt).Round(time.Second)))
	}
}

func printReason(line func(int, string, ...any), r *control.Reason) {
	heading := "policy " + r.Policy
	if !r.Denies {
		heading += " (which reports it, and does not refuse it)"
	}
	if r.Description != "" {
		heading += ": " + r.Description
	}
	line(1, "%s", heading)
	line(2, "at %s", r.Position)
	shown := r.Earlier[:min(len(r.Earlier), maxAccessesShown)]
	for _, a := range shown {
		line(2, "because of %s's %s of %s at %s, by %s", a.User, a.Method, a.Path, moment(a.Time), cmp.Or(a.Exe, "an unknown program"))
	}
	if more := r.Omitted + int64(len(r.Earlier)-len(shown)); more > 0 {
		line(2, "and %s", report.Count(more, "more event"))
	}
	if r.Hidden > 0 {
		line(2, "because of another user's access, or a file out of your reach; the mount's owner can see the details")
	}
	for _, row := range r.Rows {
		line(2, "because of %s", row)
	}
	if len(r.Facts) > 0 {
		line(2, "where %s", strings.Join(r.Facts, ", "))
	}
	for _, event := range r.Lacking {
		line(2, "for want of an earlier %s", event)
	}
	for _, row := range r.LackingRows {
		line(2, "for want of %s", row)
	}
	if len(r.Globals) > 0 {
		line(2, "depending on global.%s", strings.Join(r.Globals, ", global."))
	}
}

func moment(t time.Time) string { return t.Local().Format(time.DateTime + " MST") }
