package main

import (
	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/history/admin"
)

func newHistoryResetClockCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reset-clock [flags] HISTORY",
		Short: "Take the history's time back, after a clock was wrongly ahead",
		Long: `Time never runs backwards in a history, so once a wrong clock has dated a step in
the future, windows and deadlines stand still until then. Put the clock right, and
run this: all that is dated ahead then counts as having happened now, in the same
order. Earlier releases of lascofs refuse a history whose records were redated.` + amendmentRules + historyArgument,
		Example: `  lascofs history reset-clock /srv/clients --yes`,
		Args:    cobra.ExactArgs(1),
	}
	amender := addAmendFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return amender.run(cmd, args[0], "redate", func(h admin.History, by string) (*admin.Plan, error) {
			plan, err := admin.PlanResetClock(h, by)
			if amender.mount.Dir != "" {
				plan.Stepless = true // a step that was not recorded may have moved the mount's own time
			}
			return plan, err
		})
	}
	return cmd
}
