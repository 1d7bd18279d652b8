package main

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/schema"
)

func init() { commands = append(commands, newSchemaCommand) }

func newSchemaCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "schema",
		Short: "Print the classes, attributes and methods of a mount",
		Long: `Print what a mount shows to policies, as a schema in JSON.

A schema of another system has the same format. "check --schema" checks policies
against one, and "graph --schema" draws one.`,
		Example: `  lascofs schema > mount.json
  lascofs graph --schema mount.json > mount.svg`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := cmd.OutOrStdout().Write(schema.Marshal(fsmodel.Schema()))
			return err
		},
	}
}

func readSchema(path string) (*compile.Schema, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the schema: %w", err)
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, schema.MaxSize+1))
	if err != nil {
		return nil, fmt.Errorf("cannot read the schema: %w", err)
	}
	s, err := schema.Parse(data)
	if err != nil {
		return nil, fmt.Errorf("the schema %s: %w", path, err)
	}
	return s, nil
}
