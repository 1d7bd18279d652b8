package accessreport

import (
	"slices"

	"github.com/lascofs/lascofs/internal/lang/glob"
	"github.com/lascofs/lascofs/internal/offline/accesslog"
)

// grantUse finds the grants behind a report's granted operations, so that it can give their reasons.
type grantUse struct {
	unused []grant
	used   map[string]bool
}

type grant struct {
	id, user string
	paths    *glob.Glob
}

func (g *grantUse) given(act *accesslog.Entry) {
	if paths, err := glob.Compile(act.Path); err == nil && act.GrantID() != "" && act.Details["user"] != "" && len(g.unused) < maxActs {
		g.unused = append(g.unused, grant{act.GrantID(), act.Details["user"], paths})
	}
}

func (g *grantUse) noteUse(e *accesslog.Entry) {
	if e.Verdict != accesslog.Granted {
		return
	}
	if g.used == nil {
		g.used = map[string]bool{}
	}
	g.unused = slices.DeleteFunc(g.unused, func(given grant) bool {
		g.used[given.id] = given.user == e.User && given.paths.Match(e.Path)
		return g.used[given.id]
	})
}
