package test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

var whyFormats = []string{"text", "json", "svg"}

func TestWhyShowsNoLabelOrGlobalToAnOrdinaryUser(t *testing.T) {
	t.Parallel()
	m := harness.Start(t, harness.Config{
		Policy: `global watched = {"mallory"}
			files "/deal/{desk}/**" { team = {"ingrid", "ivan"}, codename = "falcon" }
			users "61001" { note = "suspect" }
			policy by_binding {
				node u where name = $Me && note = $Note; node f where team = $Team && desk = $Desk; edge u -> f
				where $Watched = global.watched
				require $Me in $Team
			}
			policy by_fact { node u; node f where ext = "txt" require codename = name && size > 9; edge u -> f }`,
		Files: map[string]string{"deal/bonds/memo.txt": ""},
	})
	memo := m.Path("deal/bonds/memo.txt")
	harness.Denied(t, ann.Read(memo))
	for _, format := range whyFormats {
		ann.Lascofs(t, "why", "--format", format, memo).Want(1, "by_binding").Without("ingrid", "falcon", "suspect", "mallory")
	}
	ann.Lascofs(t, "why", memo).Want(1, `$Desk = "bonds"`, "size = 0").Without("codename", "hidden")
	root.Lascofs(t, "why", "--user", "61001", memo).Want(1, "ingrid", "falcon", "suspect", "mallory")
}

func TestWhyAndStatusDoNotQuoteAPolicyThatTheUserCannotRead(t *testing.T) {
	t.Parallel()
	m := harness.Start(t, harness.Config{
		Policy: `global takeover = true
			forbid insiders "Ask compliance." {
				node u where name not in {"ingrid"}; node f; node pass where path = "/backdoor"
				edge u -> f where method = "read"; no edge u -> pass
				where global.takeover
				on violation deny, run "true" "call-the-police"
			}
			forbid tripwire { node u; node f; edge u -> f; on violation log }`,
		Files: map[string]string{"memo": ""},
	})
	ann.Lascofs(t, "why", m.Path("memo")).Want(1, "backdoor", "takeover", "tripwire")
	for _, closed := range []string{m.PolicyFile, m.State} {
		harness.Allowed(t, os.Chmod(closed, 0o700))
		for _, format := range whyFormats {
			ann.Lascofs(t, "why", "--format", format, m.Path("memo")).Want(1, "insiders", "Ask compliance").
				Without("ingrid", "backdoor", "takeover", "police", "tripwire")
		}
		ann.Lascofs(t, "status", "--format", "json", m.Dir).Want(0, "insiders").Without("compliance", m.PolicyFile)
		harness.Allowed(t, os.Chmod(closed, 0o755))
	}
}

func TestWhyDoesNotConfirmAGuessAtAHiddenHardLink(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, harness.Config{
		Policy: `forbid closed { node u where uid = 61001; node f; edge u -> f }`,
		Files:  map[string]string{"a/merger": "", "b/": ""},
	})
	harness.Allowed(t, os.Link(m.Path("a/merger"), m.Path("b/open")))
	harness.Allowed(t, os.Chmod(m.Path("a"), 0o700))
	m.Start()
	harness.Allowed(t, root.Read(m.Path("a/merger")))
	harness.Denied(t, ann.Read(m.Path("b/open")))
	ann.Lascofs(t, "why", m.Path("a/merger")).Want(1, "would be denied", "directory above").Without("closed")
}

func TestWhyFollowsAMountThatHasMovedOrIsBoundElsewhere(t *testing.T) {
	t.Parallel()
	m, above := harness.Prepare(t, harness.Config{Policy: limit("three", 4)}), harness.TempDir(t)
	m.Dir = above + "/before/guarded"
	m.Source = m.Dir
	harness.Allowed(t, os.MkdirAll(m.Dir, 0o755))
	harness.Allowed(t, os.WriteFile(m.Path("f"), nil, 0o644))
	m.Start()
	harness.Allowed(t, os.Rename(above+"/before", above+"/after"))
	m.Dir = above + "/after/guarded"
	ann.Lascofs(t, "why", m.Path("f")).Want(0, "would be allowed")
	ann.Lascofs(t, "why", m.Path("none")).Want(2, "no such file").Without("before")

	harness.Allowed(t, os.Chmod(above+"/after", 0o700))
	ann.Lascofs(t, "why", m.Path("f")).Want(1, "directory above")
	bound := filepath.Join(above, "bound")
	harness.Allowed(t, os.Mkdir(bound, 0o755))
	harness.Allowed(t, unix.Mount(m.Dir, bound, "", unix.MS_BIND, ""))
	defer func() { harness.Allowed(t, unix.Unmount(bound, unix.MNT_DETACH)) }()
	ann.Lascofs(t, "why", bound+"/f").Want(0, "would be allowed")
}

func TestWhyRefusesAnOverlongQuestion(t *testing.T) {
	t.Parallel()
	m := startFirm(t)
	ann.Lascofs(t, "why", "--exe", strings.Repeat("x", 20_000), m.Path(acme)).Want(2, "longer than")
	ann.Lascofs(t, "why", "--exe", strings.Repeat("x", 100_000), m.Path(acme)).Want(2, "too long")
}
