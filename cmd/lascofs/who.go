package main

import (
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

func init() { commands = append(commands, newWhoCommand) }

func newWhoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "who [flags] DIR PATH",
		Short: "Say who could open a file now",
		Long: `List the users who have a past in the history or a row in a table, and say whether
each could open a file now, and why not. Asking spends nothing. The mount's owner,
auditors and officers may ask.

PATH is given in full, or from the root of the guarded directory.
'lascofs why --user' says more about one user.`,
		Example: `  lascofs who /srv/clients acme/merger/plan.docx
  lascofs who --op write --format json /srv/clients /srv/clients/acme/merger/plan.docx`,
		Args:              cobra.ExactArgs(2),
		ValidArgsFunction: completeMountPoints,
	}
	var question control.WhoQuestion
	flags := cmd.Flags()
	flags.StringVar(&question.Operation, "op", "", "ask about this `OPERATION`: "+strings.Join(control.Operations, ", "))
	flags.StringVar(&question.Exe, "exe", "", "suppose that this `PROGRAM` does it, for policies that name exe")
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("op",
		cobra.FixedCompletions(control.Operations, cobra.ShellCompDirectiveNoFileComp)))
	format := addFormatFlag(cmd, formatText, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := refuseEmptyArguments(cmd, args); err != nil {
			return err
		}
		daemon, inside, err := findWithin(args[0], args[1])
		if err != nil {
			return err
		}
		question.Path = control.Path(inside)
		answer, err := control.AskWho.Call(cmd.Context(), daemon, question)
		if err != nil {
			return err
		}
		if format.chosen == formatJSON {
			return printJSON(cmd.OutOrStdout(), answer)
		}
		return printWho(cmd.OutOrStdout(), &answer)
	}
	return cmd
}

// findWithin takes a path as the shell would if that leads beneath the directory, and else from the directory.
func findWithin(dir, path string) (daemon control.Daemon, inside string, err error) {
	daemon, top, err := control.Find(dir)
	if err != nil {
		return daemon, "", err
	}
	if holder, inside, err := control.Find(path); err == nil && holder == daemon {
		return daemon, inside, nil
	}
	if !filepath.IsAbs(path) {
		path = filepath.Join(top, path)
	}
	if holder, inside, err := control.Find(filepath.Join(daemon.Mount.Point, path)); err == nil && holder == daemon {
		return daemon, inside, nil // with symbolic links followed
	}
	return daemon, path, nil
}

func printWho(w io.Writer, answer *control.WhoAnswer) error {
	if len(answer.Users) == 0 {
		_, err := fmt.Fprintln(w, "No user has a past or a row yet. Ask about one with 'lascofs why --user'.")
		return err
	}
	out := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(out, "USER\t%s\tWHY\n", strings.ToUpper(answer.Users[0].Operation))
	for i := range answer.Users {
		user, verdict := &answer.Users[i], "denied"
		if user.Allowed {
			verdict = "allowed"
		}
		fmt.Fprintf(out, "%s\t%s", safetext.Line(user.User), verdict)
		fmt.Fprintf(out, "\t%s\n", safetext.Line(summarize(&user.Prediction)))
	}
	if answer.Permissive {
		fmt.Fprintln(out, "\nThe mount is permissive: for now it logs violations and refuses nothing.")
	}
	return out.Flush()
}

// summarize puts the gist of a prediction on one line.
func summarize(p *control.Prediction) string {
	var parts []string
	if p.Obstacle != "" {
		parts = append(parts, p.Obstacle)
	}
	for _, r := range p.Reasons {
		text := "policy " + r.Policy
		switch {
		case !r.Denies:
			text += " would report it"
		case len(r.Earlier) > 0:
			last := r.Earlier[len(r.Earlier)-1]
			text += fmt.Sprintf(", because of %s's %s of %s at %s", last.User, last.Method, last.Path, moment(last.Time))
			if more := r.Omitted + int64(len(r.Earlier)-1); more > 0 {
				text += " and " + report.Count(more, "more event")
			}
		case r.Description != "":
			text += ": " + r.Description
		}
		if len(r.Rows) > 0 {
			text += " (" + strings.Join(r.Rows, "; ") + ")"
		}
		parts = append(parts, text)
	}
	for _, grant := range p.Grants {
		parts = append(parts, fmt.Sprintf("under grant %d, until %s", grant.ID, moment(grant.Until)))
	}
	if p.Allowed && p.OpensLeft != nil && !p.OrMore {
		parts = append(parts, fmt.Sprintf("%s left, under %s", report.Count(int64(*p.OpensLeft), "open"), p.LimitedBy))
	}
	if !p.FreesAt.IsZero() {
		parts = append(parts, "frees up at "+moment(p.FreesAt))
	}
	if len(parts) == 0 {
		return "-"
	}
	return strings.Join(parts, "; ")
}
