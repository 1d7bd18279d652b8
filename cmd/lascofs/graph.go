package main

import (
	"errors"
	"io"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/analysis/draw"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/schema"
	"github.com/lascofs/lascofs/internal/text/hint"
)

func init() { commands = append(commands, newGraphCommand) }

const (
	formatSVG = "svg"
	formatDOT = "dot"
)

func newGraphCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "graph FILE...",
		Short: "Draw policies as SVG, or write them for Graphviz",
		Long: `Draw every policy in the files, on standard output.

What a policy applies to is in bold blue, and what it requires is in red. A dashed
edge with a cross must be absent, and a red one is itself a requirement. A policy
with a red cross shows what must not happen.

With --schema and no FILE, or with one FILE that ends in .json, it draws that schema.`,
		Example: `  lascofs graph wall.lasco > wall.svg
  lascofs graph --name chinese_wall policies/ > wall.svg
  lascofs graph --format dot wall.lasco | dot -Tpdf > wall.pdf
  lascofs graph --schema bank.json > bank.svg`,
		Args: func(cmd *cobra.Command, files []string) error {
			if cmd.Flags().Changed("schema") {
				return nil
			}
			return cobra.MinimumNArgs(1)(cmd, files)
		},
		ValidArgsFunction: completePolicyFiles,
	}
	format := addFormatFlag(cmd, formatSVG, formatDOT, formatJSON)
	names := cmd.Flags().StringArray("name", nil, "draw only the policy with this `NAME` (may repeat)")
	schemaFile := cmd.Flags().String("schema", "", "draw the schema in this `FILE`, or check the policies against it")
	cmd.RunE = func(cmd *cobra.Command, files []string) (err error) {
		exitIfMemoryRunsOut("the drawing")
		if len(files) == 1 && *schemaFile == "" && filepath.Ext(files[0]) == ".json" {
			*schemaFile, files = files[0], nil
		}
		options := compile.Options{NoRows: true}
		if len(files) == 0 || *schemaFile != "" {
			if options.Schema, err = readSchema(*schemaFile); err != nil {
				return err
			}
		}
		if len(files) == 0 {
			return drawSchema(cmd.OutOrStdout(), options.Schema, format.chosen)
		}
		set, err := loadPolicies(cmd, files, options)
		if err != nil {
			return err
		}
		policies, err := policiesToDraw(set, *names)
		if err != nil {
			return err
		}
		switch format.chosen {
		case formatDOT:
			return draw.DOT(cmd.OutOrStdout(), policies...)
		case formatJSON:
			return draw.JSON(cmd.OutOrStdout(), policies...)
		}
		return draw.SVG(cmd.OutOrStdout(), policies...)
	}
	return cmd
}

func drawSchema(w io.Writer, s *compile.Schema, format string) error {
	switch format {
	case formatDOT:
		return draw.SchemaDOT(w, s)
	case formatJSON:
		_, err := w.Write(schema.Marshal(s))
		return err
	}
	return draw.SchemaSVG(w, s)
}

func policiesToDraw(set *policy.Set, names []string) ([]*policy.Policy, error) {
	if len(set.Policies) == 0 {
		return nil, hint.With(errors.New("there is no policy to draw"),
			"a template is drawn through a use of it, as in: policy mine = the_template(...)")
	}
	if len(names) == 0 {
		return set.Policies, nil
	}
	chosen := make([]*policy.Policy, len(names))
	for i, name := range names {
		if chosen[i] = set.Find(name); chosen[i] == nil {
			return nil, noSuchPolicy(set, name)
		}
	}
	return chosen, nil
}
