package guard

import (
	"fmt"
	"slices"
	"testing"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/history/ledger"
)

func TestRefusalsAreFoundByEitherPathAndBounded(t *testing.T) {
	var refusals Refusals
	rename := func(uid uint32, to string) {
		file := &fsmodel.File{Paths: []string{"/from"}}
		refusals.add(Decision{Decision: ledger.Decision{Outcome: ledger.Denied}, Op: &fsmodel.Operation{Op: fsmodel.Rename, Caller: fsmodel.Caller{UID: uid}, File: file, To: to}})
		file.Paths[0] = "/reused"
	}
	rename(2, "/a")
	rename(2, "/b")
	rename(2, "/a")
	for i := range 2 * refusalsPerUser {
		rename(1, fmt.Sprint("/", i))
	}
	if got := refusals.Of(2, "/from"); len(got) != 2 || got[0].Op.To != "/a" || got[1].Op.To != "/b" {
		t.Errorf("got %v, want the renames to /a and to /b", got)
	}
	if got := len(refusals.Of(1, "/from")); got != refusalsPerUser || refusals.Of(1, "/0") != nil {
		t.Errorf("%d refusals are kept, want the latest %d", got, refusalsPerUser)
	}
	if from, to := refusals.Users("/from"), refusals.Users("/b"); !slices.Equal(from, []uint32{1, 2}) || !slices.Equal(to, []uint32{2}) {
		t.Errorf("got the users %v and %v", from, to)
	}
}
