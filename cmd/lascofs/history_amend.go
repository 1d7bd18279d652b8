package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/history/admin"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

const amendmentRules = `

It first shows what it would do. It then asks, on a terminal, and otherwise goes
on only with --yes. The change is itself recorded, and mounts follow it at once.
The exit status is 1 if no step fits.`

func newHistoryForgetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "forget [flags] HISTORY",
		Short: "Take back steps, for every policy",
		Long: `Take back the steps that meet all the conditions given, as if they had not
happened. A step is forgotten whole, for every policy; 'lascofs release' is for one.` + amendmentRules + historyArgument,
		Example: `  lascofs history forget /srv/clients --user ann --label sector=banks
  lascofs history forget /srv/clients --user ann --reason "she has left" --yes
  lascofs history forget etcd://etcd1:2379/clients --host old-server:/srv/clients`,
		Args: cobra.ExactArgs(1),
	}
	selection, amender := addSelectionFlags(cmd), addAmendFlags(cmd)
	all := cmd.Flags().Bool("all", false, "forget every step")
	host := cmd.Flags().String("host", "", "forget no step, but a `HOST` of a shared history that is gone for good")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch selects := selection.String() != "" || len(selection.seqs) > 0 || *all; {
		case *host != "" && !selects:
			return amender.run(cmd, args[0], "forget", func(h admin.History, by string) (*admin.Plan, error) {
				return admin.PlanLeave(h, *host, by)
			})
		case *host != "" || !selects:
			return hint.With(errors.New("say what to forget"),
				"choose steps with --user, --path, --policy, --label, --seq or --all; or give --host alone")
		}
		return amender.run(cmd, args[0], "forget", func(h admin.History, by string) (*admin.Plan, error) {
			return admin.PlanForget(h, selection.in(amender.mount.Dir, args[0]), by)
		})
	}
	return cmd
}

func newHistoryRelabelCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "relabel [flags] HISTORY LABEL OLD NEW",
		Short: "Change a label in the recorded steps, as when a company is renamed",
		Long: `Recorded steps keep the labels that they had, so a company whose directory is
renamed becomes a rival of its old name. This says that the two are one. LABEL may
be any attribute; relabelling a path takes along the paths beneath it.` + amendmentRules + historyArgument,
		Example: `  lascofs history relabel /srv/clients company acme acme-group
  lascofs history relabel /srv/clients company acme acme-bank --label sector=banks --yes
  lascofs history relabel /srv/clients path /previews /samples --yes`,
		Args: cobra.ExactArgs(4),
	}
	amender := addAmendFlags(cmd)
	where := cmd.Flags().StringArray("label", nil, "only users or files that also have this `NAME=VALUE`; may repeat")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return amender.run(cmd, args[0], "relabel", func(h admin.History, by string) (*admin.Plan, error) {
			return admin.PlanRelabel(h, args[1], args[2], args[3], *where, by)
		})
	}
	return cmd
}

// amender shows a plan, and carries it out if it is told to.
type amender struct {
	format      *formatFlag
	yes, dryRun bool
	reason      string
	// mount is the mount that uses the history, if there is one. It is set before the plan is made.
	mount control.Status
}

func addAmendFlags(cmd *cobra.Command) *amender {
	a := &amender{format: addFormatFlag(cmd, formatText, formatJSON)}
	cmd.Flags().BoolVarP(&a.yes, "yes", "y", false, "do it without asking")
	cmd.Flags().BoolVarP(&a.dryRun, "dry-run", "n", false, "only show what it would do")
	cmd.Flags().StringVar(&a.reason, "reason", "", "say why, in a `TEXT` that is kept with the change")
	cmd.MarkFlagsMutuallyExclusive("yes", "dry-run")
	return a
}

func (a *amender) run(cmd *cobra.Command, name, verb string, makePlan func(admin.History, string) (*admin.Plan, error)) error {
	asks := !a.yes && !a.dryRun && a.format.chosen == formatText && term.IsTerminal(int(os.Stdin.Fd()))
	access := store.ReadOnly
	if a.yes || asks {
		access = store.ReadWrite
	}
	return withHistory(cmd.Context(), name, access, func(h admin.History) error {
		a.mount = mountOf(h)
		pinned := admin.Pin(h)
		plan, err := makePlan(pinned, record.Signed(administrator(), a.reason))
		if err != nil {
			return err
		}
		out := cmd.OutOrStdout()
		if a.format.chosen == formatText {
			printPlan(out, verb, plan)
		}
		if plan.Amendment.Kind() == record.KindForget && plan.Steps > 0 {
			printProblem(cmd.ErrOrStderr(), "warning",
				"forget drops these steps for every policy, so it may lift more than you mean to: "+strings.Join(plan.Policies, ", "),
				"to reset one policy for one user, use 'lascofs release DIR --user USER --policy NAME --reason TEXT'")
		}
		if recording := a.mount.Record; recording != "" && plan.Steps > 0 {
			printProblem(cmd.ErrOrStderr(), "warning",
				fmt.Sprintf("the recording %s does not follow a %s: after one, an audit of it may give other verdicts than the mount",
					recording, plan.Amendment.Kind()),
				"to record exactly, mount again afterwards with a new file")
		}
		apply := !plan.Empty() && (a.yes || asks && confirmed(cmd))
		if apply {
			if err := pinned.Amend(plan.Amendment); err != nil {
				return err
			}
		}
		if err = a.printOutcome(out, plan, apply); err == nil && plan.Empty() {
			return exitFinding
		}
		return err
	})
}

// administrator names the author of a change to a history that is not mounted. A daemon names its caller by itself.
func administrator() string {
	by := fmt.Sprint("uid ", os.Getuid())
	if user := os.Getenv("SUDO_USER"); user != "" {
		by += " (sudo by " + user + ")"
	}
	return by
}

func confirmed(cmd *cobra.Command) bool {
	fmt.Fprint(cmd.OutOrStdout(), "Go ahead? [y/N] ")
	answer, _ := bufio.NewReader(cmd.InOrStdin()).ReadString('\n')
	answer = strings.ToLower(strings.TrimSpace(answer))
	return answer == "y" || answer == "yes"
}

func printPlan(out io.Writer, verb string, plan *admin.Plan) {
	if leave, ok := plan.Amendment.(*record.Leave); ok {
		fmt.Fprintf(out, "This would stop keeping steps for the policies of %s.\n", safetext.Line(leave.Host))
	}
	if plan.Stepless && plan.Amendment.Kind() == record.KindResetClock {
		fmt.Fprintln(out, "This would take the history's time back to the present, if it is ahead.")
	}
	if plan.Steps == 0 {
		return
	}
	fmt.Fprintf(out, "This would %s %s:\n", verb, report.Count(plan.Steps, "step"))
	for _, r := range plan.Sample {
		fmt.Fprintln(out, admin.Line(r, false))
	}
	if more := plan.Steps - int64(len(plan.Sample)); more > 0 {
		fmt.Fprintf(out, "        and %s more\n", report.Number(more))
	}
	if len(plan.Policies) > 0 {
		fmt.Fprintf(out, "That changes the past of: %s\n", safetext.Line(strings.Join(plan.Policies, ", ")))
	}
	if rejoin, ok := plan.Amendment.(*record.Rejoin); ok {
		fmt.Fprintf(out, "It joins %s by path", report.Count(int64(len(rejoin.IDs)), "file"))
		if plan.Unmatched > 0 {
			fmt.Fprintf(out, ", and leaves the past of %s with no match", report.Count(int64(plan.Unmatched), "recorded file"))
		}
		fmt.Fprintln(out, ".")
	}
}

func (a *amender) printOutcome(out io.Writer, plan *admin.Plan, applied bool) (err error) {
	switch {
	case a.format.chosen == formatJSON:
		result := struct {
			Applied  bool              `json:"applied"`
			Steps    int64             `json:"steps"`
			Policies []string          `json:"policies"`
			Sample   []json.RawMessage `json:"sample"`
		}{applied, plan.Steps, append([]string{}, plan.Policies...), []json.RawMessage{}}
		for _, r := range plan.Sample {
			result.Sample = append(result.Sample, admin.AppendJSON(nil, r, false))
		}
		return printJSON(out, result)
	case applied:
		_, err = fmt.Fprintln(out, "Done.")
	case plan.Empty():
		_, err = fmt.Fprintln(out, "No recorded step fits, so nothing has changed. 'lascofs history list' shows the steps.")
	default:
		_, err = fmt.Fprintln(out, "Nothing has changed. To go ahead, add --yes.")
	}
	return err
}
