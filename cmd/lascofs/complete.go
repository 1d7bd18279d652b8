package main

import (
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lascofs/lascofs/internal/linux/mounttable"
)

func completeDirectories(*cobra.Command, []string, string) ([]cobra.Completion, cobra.ShellCompDirective) {
	return nil, cobra.ShellCompDirectiveFilterDirs
}

// completeMountPoints offers the guarded directories for the first argument, and any directory if none fits.
func completeMountPoints(_ *cobra.Command, args []string, typed string) (points []cobra.Completion, _ cobra.ShellCompDirective) {
	if len(args) > 0 {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	table, _ := mounttable.Read()
	for _, mount := range table {
		// Any user may mount, and the completion scripts are not made for hostile names.
		if mount.Guarded() && strings.HasPrefix(mount.Point, typed) && plainPath.MatchString(mount.Point) {
			points = append(points, mount.Point)
		}
	}
	if len(points) == 0 {
		return nil, cobra.ShellCompDirectiveFilterDirs
	}
	return points, cobra.ShellCompDirectiveNoFileComp
}

var plainPath = regexp.MustCompile(`^[\w/.@+-]+$`)
