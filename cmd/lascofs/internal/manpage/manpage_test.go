package manpage

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestHelpStaysText(t *testing.T) {
	cmd := &cobra.Command{
		Use:     "tool",
		Long:    "Matches /a/**.\n.lasco files only.\n\n  laid   out",
		Example: `  tool --name 'a\b'`,
	}
	cmd.Flags().String("log", "-", "write to `FILE`")
	page := render(cmd)
	for _, want := range []string{
		"\\&Matches /a/**.\n\\&.lasco files only.\n.PP\n.nf\n\\&  laid   out\n.fi\n",
		`\&  tool \-\-name \(aqa\eb\(aq`,
		"\\fB\\-\\-log\\fR \\fIFILE\\fR\n\\&write to FILE (default \\-)\n",
	} {
		if !strings.Contains(page, want) {
			t.Errorf("no %q in:\n%s", want, page)
		}
	}
}
