package main

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

func init() { commands = append(commands, newGlobalCommand) }

func newGlobalCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "global [flags] DIR [NAME[=VALUE]]...",
		Short: "Read or set the globals of a mount",
		Long: `Print a mount's globals, after setting those that are given a value. Only the
mount's owner may.

A value is written as in a policy, except that a string needs no quotes. The
assignments of one command take effect together, and are kept in the history,
so they outlast a reload and a remount.`,
		Example: `  lascofs global /srv/clients
  lascofs global /srv/clients alert
  lascofs global /srv/clients alert=high 'suspects={"ann", "bob"}'`,
		Args:              cobra.MinimumNArgs(1),
		ValidArgsFunction: completeMountPoints,
	}
	format := addFormatFlag(cmd, formatText, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		daemon, _, err := control.Find(args[0])
		if err != nil {
			return err
		}
		var requests []control.GlobalRequest
		for _, arg := range args[1:] {
			name, value, set := strings.Cut(arg, "=")
			requests = append(requests, control.GlobalRequest{Name: strings.TrimPrefix(name, "global."), Set: set, Value: value})
		}
		globals, err := control.Globals.Call(cmd.Context(), daemon, requests)
		if err != nil {
			return err
		}
		if format.chosen == formatJSON {
			values := map[string]json.RawMessage{}
			for _, global := range globals {
				values[global.Name] = global.Value
			}
			return printJSON(cmd.OutOrStdout(), values)
		}
		if len(globals) == 0 {
			fmt.Fprintln(cmd.ErrOrStderr(), "The policies have no globals.")
		}
		for _, global := range globals {
			fmt.Fprintln(cmd.OutOrStdout(), safetext.Line(global.Name+" = "+global.Text))
		}
		return nil
	}
	return cmd
}
