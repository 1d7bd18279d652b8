package ledger

import (
	"fmt"
	"testing"

	"github.com/lascofs/lascofs/internal/lang/table"
	"github.com/lascofs/lascofs/internal/lang/value"
)

func TestOtherRowsApplyToOldReadsWithNoReplay(t *testing.T) {
	text := func(level int) string {
		return fmt.Sprintf(`global level = %d
		table conflicts "conflicts.csv" { client, rival }
		forbid wall {
			node u; node a where company = $A; node b where company = $B
			edge u -> a where method = "read"; edge u -> b within 0s
			row conflicts where client = $A && rival = $B && global.level > 0
		}`, level)
	}
	history := newStore()
	l := start(t, history, text(0), Options{})
	l.expect("ann", "read", "acme", "y")
	scans := history.scans.Load()
	for _, c := range []struct {
		level       int
		rival, want string
	}{{1, "zenith", "n"}, {0, "zenith", "y"}, {1, "other", "y"}} {
		rules := rulesOf(t, text(c.level))
		conflicts := rules.Set.Tables[0]
		conflicts.SetRows(table.New(conflicts.Columns, []value.Value{value.String("acme"), value.String(c.rival)}))
		gaps, err := l.Reload(rules)
		if must(t, err); len(gaps) > 0 || history.scans.Load() != scans {
			t.Fatalf("%v: the gaps are %v, after %d scans", c, gaps, history.scans.Load()-scans)
		}
		l.expect("ann", "list", "zenith", c.want)
	}
}
