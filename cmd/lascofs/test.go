package main

import (
	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/offline/scenario"
)

func init() { commands = append(commands, newTestCommand) }

func newTestCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "test [PATH...]",
		Short: "Play scenarios against policies, without root or a mount",
		Long: `Play the scenarios in the files, or in the .scenario files beneath the directories
(by default the current one). NAME.scenario tests NAME.lasco beside it:

  scenario "a rival is closed"
    ann read /clients/banks/acme/q3.txt
    ann read /clients/banks/zeta/q3.txt  => denied by chinese_wall
    wait 30d
    ann rename /clients/banks/zeta/q3.txt /tmp/x  => denied

A line without => must violate nothing. Files and users need not be declared.
Policies that no scenario made fire are listed at the end.`,
		Example: `  lascofs test
  lascofs test wall.scenario
  lascofs test --strict --policy /etc/lascofs/policies tests/`,
	}
	format := addFormatFlag(cmd, formatText, formatJSON)
	policies := cmd.Flags().StringArray("policy", nil, "test this policy `FILE` or directory instead (may repeat)")
	strict := cmd.Flags().Bool("strict", false, "fail if a policy never fires")
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		if len(paths) == 0 {
			paths = []string{"."}
		}
		exitIfMemoryRunsOut("playing the scenarios")
		report, err := scenario.Run(paths, scenario.Options{Policies: *policies})
		if err != nil {
			return err
		}
		report.Warnings.Print(cmd.ErrOrStderr())
		if format.chosen == formatText {
			report.Print(cmd.OutOrStdout())
		} else if _, err := cmd.OutOrStdout().Write(report.JSON()); err != nil {
			return err
		}
		if report.Failed() || *strict && len(report.Unfired) > 0 {
			return exitFinding
		}
		return nil
	}
	return cmd
}
