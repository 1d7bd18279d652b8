package fsmodel

import (
	"slices"
	"testing"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/linux/accounts"
)

func TestAStepSaysWhenAFileIsGone(t *testing.T) {
	m, _ := load(t, `policy p { node f where path matches "/pub/**" require !world_readable }`, Options{})
	nameless := regular("/pub/a")
	nameless.Links = 0
	for name, c := range map[string]struct {
		op   Operation
		gone bool
	}{
		"deleted":             {Operation{Op: Delete, File: regular("/pub/a")}, true},
		"replaced":            {Operation{Op: Rename, File: regular("/b"), To: "/pub/a", Other: regular("/pub/a")}, true},
		"made without a name": {Operation{Op: Create, File: nameless}, true},
		"used after a delete": {Operation{Op: SetAttr, Does: Chmod, File: nameless, After: nameless}, true},
		"given a name":        {Operation{Op: Link, File: nameless, To: "/pub/b"}, false},
		"one of two names":    {Operation{Op: Delete, File: regular("/pub/a", "/pub/b")}, false},
		"where no rule holds": {Operation{Op: Delete, File: regular("/a")}, false},
	} {
		gone := slices.ContainsFunc(mustStep(t, m, c.op).States, func(s event.State) bool {
			return s.Object.Gone() && s.Baseline && s.Object.ID.Text() == "id/pub/a"
		})
		if gone != c.gone {
			t.Errorf("%s: gone is %v", name, gone)
		}
	}
}

func TestABrokenFileIsForgottenWithItsPath(t *testing.T) {
	m, set := load(t, `policy p { node f where path matches "/pub/**" require !world_readable }`, Options{})
	matcher, err := match.New(set, m.MatchOptions())
	if err != nil {
		t.Fatal(err)
	}
	a, b := regular("/pub/d/a"), regular("/pub/d/e/b")
	for _, file := range []*File{a, a, b} {
		step, _ := m.Found(file)
		m.NoteBroken(&matcher.Check(step).Violations[0])
	}
	m.NoteDone(&Operation{Op: Delete, File: a})
	if !m.AffectsBeneath("/pub/d", "/pub/x") {
		t.Error("the other file was forgotten too")
	}
	m.NoteDone(&Operation{Op: Rename, File: regular("/c"), To: b.Paths[0], Other: b})
	if len(m.broken.named) > 0 || len(m.broken.dirs) > 0 {
		t.Errorf("it still has %v and %v", m.broken.named, m.broken.dirs)
	}
}

func TestUntilTheScanHasEndedAnyFileMayBeBroken(t *testing.T) {
	m, _ := load(t, `policy p { node f where path matches "/pub/**" require !world_readable }`, Options{Processes: accounts.Proc{}})
	judged := func(dir string) bool {
		return m.AffectsBeneath(dir+"/d", dir+"/e") && m.Affects(regular(dir+"/d/f"), dir+"/e/f")
	}
	if !judged("/pub") || judged("/other") {
		t.Errorf("before the scan: %v under the rule, %v elsewhere", judged("/pub"), judged("/other"))
	}
	if m.NoteScanned(); judged("/pub") {
		t.Error("a rename still looks at files that the scan found in order")
	}
}
