package main

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"

	"github.com/spf13/cobra"
)

const (
	formatText = "text"
	formatJSON = "json"
)

// formatFlag is a --format flag that accepts only its choices.
type formatFlag struct {
	choices []string
	chosen  string
}

// addFormatFlag gives cmd a --format flag. The first choice is the default.
func addFormatFlag(cmd *cobra.Command, choices ...string) *formatFlag {
	f := &formatFlag{choices: choices, chosen: choices[0]}
	cmd.Flags().Var(f, "format", "how to print the result")
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("format",
		cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)))
	return f
}

func (f *formatFlag) String() string { return f.chosen }

func (f *formatFlag) Type() string { return strings.Join(f.choices, "|") }

func (f *formatFlag) Set(choice string) error {
	if !slices.Contains(f.choices, choice) {
		return fmt.Errorf("choose one of %s", strings.Join(f.choices, ", "))
	}
	f.chosen = choice
	return nil
}

// printJSON writes a result as one line. It escapes what encoding/json lets through and a terminal would act on.
func printJSON[Result any](w io.Writer, result Result) error {
	var encoded, line strings.Builder
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(result); err != nil {
		return err
	}
	for _, r := range encoded.String() {
		if r == '\n' || strconv.IsPrint(r) {
			line.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&line, `\u%04x`, unit)
		}
	}
	_, err := io.WriteString(w, line.String())
	return err
}
