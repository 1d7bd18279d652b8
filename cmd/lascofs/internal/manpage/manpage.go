// Package manpage writes the help of a tree of commands as manual pages.
//
// Cobra's own generator reads help as Markdown, which eats the stars of a glob and the layout of an example.
package manpage

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// WriteTree writes into dir a section 1 page for cmd, and one for each command beneath it.
func WriteTree(cmd *cobra.Command, dir string) error {
	if err := os.WriteFile(filepath.Join(dir, pageName(cmd)+".1"), []byte(render(cmd)), 0o644); err != nil {
		return err
	}
	for _, child := range children(cmd) {
		if err := WriteTree(child, dir); err != nil {
			return err
		}
	}
	return nil
}

func pageName(cmd *cobra.Command) string { return strings.ReplaceAll(cmd.CommandPath(), " ", "-") }

func children(cmd *cobra.Command) (listed []*cobra.Command) {
	for _, child := range cmd.Commands() {
		if child.IsAvailableCommand() {
			listed = append(listed, child)
		}
	}
	return listed
}

func render(cmd *cobra.Command) string {
	root := cmd.Root()
	var page strings.Builder
	section := func(title, body string) {
		if body != "" {
			fmt.Fprintf(&page, ".SH %s\n%s", title, body)
		}
	}
	fmt.Fprintf(&page, ".TH %s 1 \"\" \"%s\" \"User Commands\"\n.nh\n.ad l\n",
		escape(strings.ToUpper(pageName(cmd))), escape(root.Name()+" "+root.Version))
	section("NAME", pageName(cmd)+` \- `+line(cmd.Short))
	section("SYNOPSIS", line(cmd.UseLine()))
	section("DESCRIPTION", prose(cmp.Or(cmd.Long, cmd.Short)))
	section("COMMANDS", commandList(cmd))
	section("OPTIONS", flagList(cmd.NonInheritedFlags())+flagList(cmd.InheritedFlags()))
	section("EXAMPLES", verbatim(cmd.Example))
	if cmd.HasParent() {
		section("SEE ALSO", reference(cmd.Parent()))
	} else {
		section("EXIT STATUS", line("0 if all is well, 1 for a finding, 2 for an error, 3 if compare cannot tell."))
	}
	return page.String()
}

func reference(cmd *cobra.Command) string { return ".BR " + escape(pageName(cmd)) + " (1)\n" }

func commandList(cmd *cobra.Command) string {
	var list strings.Builder
	for _, child := range children(cmd) {
		list.WriteString(".TP\n" + reference(child) + line(child.Short))
	}
	return list.String()
}

func flagList(flags *pflag.FlagSet) string {
	var list strings.Builder
	flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Hidden {
			return
		}
		names := "--" + flag.Name
		if flag.Shorthand != "" {
			names = "-" + flag.Shorthand + ", " + names
		}
		operand, usage := pflag.UnquoteUsage(flag)
		switch flag.DefValue {
		case "", "false", "[]", "0", "0s":
		default:
			usage += " (default " + flag.DefValue + ")"
		}
		fmt.Fprintf(&list, ".TP\n\\fB%s\\fR \\fI%s\\fR\n%s", escape(names), escape(operand), line(usage))
	})
	return list.String()
}

// prose fills paragraphs, except those with indented lines: these were laid out by hand.
func prose(text string) string {
	var out []string
	for paragraph := range strings.SplitSeq(strings.Trim(text, "\n"), "\n\n") {
		if strings.Contains("\n"+paragraph, "\n ") {
			out = append(out, verbatim(paragraph))
		} else {
			out = append(out, line(paragraph))
		}
	}
	return strings.Join(out, ".PP\n")
}

func verbatim(text string) string {
	if text == "" {
		return ""
	}
	return ".nf\n" + line(strings.Trim(text, "\n")) + ".fi\n"
}

// line makes text safe at the start of a line, where a dot would begin a request.
func line(text string) string {
	return `\&` + strings.ReplaceAll(escape(text), "\n", "\n\\&") + "\n"
}

// escape keeps roff from turning what users will paste into typographic look-alikes.
var escape = strings.NewReplacer(
	`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, `"`, `\(dq`, "^", `\(ha`, "~", `\(ti`,
).Replace
