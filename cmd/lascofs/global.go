package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/text/hint"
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
so they outlast a reload and a remount, and win over an edit of the policy file.
--reset makes the named globals follow the policy file again.`,
		Example: `  lascofs global /srv/clients
  lascofs global /srv/clients alert
  lascofs global /srv/clients alert=high 'suspects={"ann", "bob"}'
  lascofs global --reset /srv/clients alert`,
		Args:              cobra.MinimumNArgs(1),
		ValidArgsFunction: completeMountPoints,
	}
	reset := cmd.Flags().Bool("reset", false, "give the named globals the policy file's values, now and after each edit")
	reason := cmd.Flags().String("reason", "", "say why, in a `TEXT` that is kept with the change")
	format := addFormatFlag(cmd, formatText, formatJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		daemon, _, err := control.Find(args[0])
		if err != nil {
			return err
		}
		globals, err := askGlobals(cmd.Context(), daemon, args[1:], *reset, *reason)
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

func askGlobals(ctx context.Context, daemon control.Daemon, args []string, reset bool, reason string) ([]control.Global, error) {
	var (
		requests []control.GlobalRequest
		names    []string
	)
	for _, arg := range args {
		name, value, set := strings.Cut(strings.TrimPrefix(arg, "global."), "=")
		if requests = append(requests, control.GlobalRequest{Name: name, Set: set, Value: value, Reason: reason}); !set {
			names = append(names, name)
		}
	}
	switch {
	case !reset:
		return control.Globals.Call(ctx, daemon, requests)
	case len(names) == 0 || len(names) < len(requests):
		return nil, hint.With(errors.New("--reset takes the names of globals, without values"), "for example: lascofs global --reset DIR alert")
	case reason != "":
		return control.ResetGlobalsWithReason.Call(ctx, daemon, control.ResetRequest{Names: names, Reason: reason})
	}
	return control.ResetGlobals.Call(ctx, daemon, names)
}
