package test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

type explanation struct {
	Operation string
	Allowed   bool
	OpensLeft *int      `json:"opens_left"`
	FreesAt   time.Time `json:"frees_at"`
	Reasons   []struct {
		Policy, Position string
		Earlier          []struct {
			Path, Exe string
			Time      time.Time
		}
	}
}

func why(t *testing.T, user harness.User, status int, args ...string) (e explanation) {
	t.Helper()
	user.Lascofs(t, append([]string{"why", "--format", "json"}, args...)...).Want(status).JSON(&e)
	return e
}

func TestWhyNamesThePolicyAndTheAccessToBlame(t *testing.T) {
	t.Parallel()
	m := startFirm(t)
	started := time.Now()
	ann.Run(t, "cat", m.Path(acme)).Want(0)
	ann.Lascofs(t, "why", m.Path(zeta)).Want(1, "would be denied")
	harness.Denied(t, ann.Read(m.Path(zeta)))

	ann.Lascofs(t, "why", m.Path(zeta)).Want(1, "was denied at", "chinese_wall", "Nobody reads", m.PolicyFile+":", acme, "/cat")
	blamed := why(t, ann, 1, m.Path(zeta)).Reasons[0].Earlier[0]
	if blamed.Path != "/"+acme || filepath.Base(blamed.Exe) != "cat" || blamed.Time.Before(started) || blamed.Time.After(time.Now()) {
		t.Errorf("blamed %+v", blamed)
	}
	ann.Lascofs(t, "why", "--format", "svg", m.Path(zeta)).Want(1, "<svg", "chinese_wall")
	bob.Lascofs(t, "why", m.Path(zeta)).Want(0, "would be allowed").Without("acme", "61001")
	root.Lascofs(t, "why", m.Path(zeta)).Want(0, "Others were refused here: 61001", "--user")
	bob.Lascofs(t, "why", "--format", "svg", m.Path(zeta)).Want(2, "no violation")
}

func TestWhyFindsTheDaemonFromAnyPathAndEnvironment(t *testing.T) {
	t.Parallel()
	m := startFirm(t)
	hitWall(t, m, ann)
	link, bound := filepath.Join(m.State, "link"), filepath.Join(m.State, "bound here")
	harness.Allowed(t, os.Symlink(m.Path(zeta), link))
	harness.Allowed(t, os.Mkdir(bound, 0o755))
	harness.Allowed(t, unix.Mount(m.Path("clients/banks"), bound, "", unix.MS_BIND, ""))
	defer func() { harness.Allowed(t, unix.Unmount(bound, unix.MNT_DETACH)) }()

	for _, path := range []string{"../zeta/q3.txt", link, bound + "/zeta/q3.txt"} {
		ann.Shell(t, filepath.Dir(m.Path(acme)), "env -i "+harness.Binary(t)+" why '"+path+"'").Want(1, "chinese_wall")
	}
	ann.Lascofs(t, "why", m.State).Want(2, "not on a lascofs mount", "hint:")
	ann.Lascofs(t, "why", m.Path("nothing")).Want(2, "no such file", "hint:")
	ann.Lascofs(t, "why", "--op", "eat", m.Path(zeta)).Want(2, "eat", "hint:")
}

func TestWhyCountsTheOpensLeftAndSpendsNone(t *testing.T) {
	t.Parallel()
	m := startFirm(t)
	for left := 3; left > 0; left-- {
		for range 2 {
			if e := why(t, ann, 0, m.Path(preview)); e.OpensLeft == nil || *e.OpensLeft != left {
				t.Fatalf("want %d opens left: %+v", left, e)
			}
		}
		harness.Allowed(t, ann.Read(m.Path(preview)))
	}
	if e := why(t, ann, 1, m.Path(preview)); len(e.Reasons[0].Earlier) != 3 || !e.FreesAt.IsZero() {
		t.Errorf("%+v", e)
	}
	if e := why(t, ann, 0, m.Path(zeta)); e.OpensLeft != nil {
		t.Errorf("a limit where there is none: %+v", e)
	}
	hitWall(t, m, ann)
}

func TestWhyCopesWithLargeLimitsAndThoseOnWriting(t *testing.T) {
	t.Parallel()
	m := harness.Start(t, harness.Config{
		Policy: limit("million", 1_000_000) + `forbid edits { node u; node f; edge u -> f times 31 where method = "write" }`,
		Files:  map[string]string{"f": ""},
	})
	ann.Lascofs(t, "why", m.Path("f")).Want(0, "At least 10,000 opens left", "30 opens left, under edits")
	for range 30 {
		harness.Allowed(t, ann.Write(m.Path("f"), ""))
	}
	ann.Lascofs(t, "why", "--op", "write", m.Path("f")).Want(1, "and 20 more events")
}

func TestWhySaysWhenAWindowFreesUp(t *testing.T) {
	t.Parallel()
	m := harness.Start(t, harness.Config{
		Policy: `forbid hourly { node u; node f; edge u -> f times 3 within 1h where method = "read" }`,
		Files:  map[string]string{"f": ""},
	})
	spend(t, ann, m.Path("f"), 2)
	e := why(t, ann, 1, m.Path("f"))
	if want := e.Reasons[0].Earlier[0].Time.Add(time.Hour + 1); !e.FreesAt.Equal(want) {
		t.Errorf("frees up at %v, want %v", e.FreesAt, want)
	}
	ann.Lascofs(t, "why", m.Path("f")).Want(1, "frees up at")
}

func TestWhyExplainsEveryKindOfRefusal(t *testing.T) {
	t.Parallel()
	config := firm()
	config.Policy += `
		forbid no_deleting { node u; node f where ext = "jpg"; edge u -> f where method = "delete" }
		forbid no_programs { node u; node f where ext = "exe"; edge u -> f where method = "create" }
		forbid no_listing { node u; node d where path = "/previews"; edge u -> d where method = "list" }
		forbid no_tac { node u; node f; edge u -> f where exe matches "**/tac" }
		forbid terms_first {
			node u; node f where ext = "nda"; node terms where path = "/terms"
			edge u -> f where method = "create"; no edge u -> terms within 1d where method = "read"
		}
		policy small { node f where path = "/small" require size <= 10 }`
	m := harness.Start(t, config)
	m.AllowWarning("rests on exe")
	harness.Allowed(t, ann.Write(m.Path(passwd), ""))
	harness.Allowed(t, ann.Read(m.Path(acme)))
	for _, refused := range []struct{ command, path, operation, policy string }{
		{"chmod 666 " + passwd, passwd, "chmod", "passwd_safe"},
		{"rm " + preview, preview, "delete", "no_deleting"},
		{"touch new.exe", "new.exe", "create", "no_programs"},
		{"ls previews", "previews", "list", "no_listing"},
		{"tac " + gusher, gusher, "read", "no_tac"},
		{"mv " + zeta + " loot", zeta, "rename", "chinese_wall"},
		{"mv " + zeta + " loot", "loot", "rename", "chinese_wall"},
		{"head -c 99 /dev/zero > small", "small", "change", "small"},
	} {
		ann.Shell(t, m.Dir, "! "+refused.command).Want(0, "Permission denied")
		if e := why(t, ann, 1, m.Path(refused.path)); e.Operation != refused.operation || e.Reasons[0].Policy != refused.policy {
			t.Errorf("after %s: %+v", refused.command, e)
		}
	}
	m.AwaitLog(`"policy":"small"`, `"user":"61001"`, `"path":"/small"`)
	ann.Lascofs(t, "why", m.Path(passwd)).Want(1, "world_writable = true", "read of /etc/passwd would be allowed")
	bob.Lascofs(t, "why", m.Path(passwd)).Want(0).Without("chmod")
	bob.Lascofs(t, "why", "--op", "delete", m.Path(preview)).Want(1, "no_deleting")
	bob.Lascofs(t, "why", "--op", "create", m.Path("other.exe")).Want(1, "no_programs")
	bob.Lascofs(t, "why", "--op", "create", m.Path("other.txt")).Want(0)
	bob.Lascofs(t, "why", "--op", "create", m.Path("a.nda")).Want(1, "for want of an earlier u -> terms within 1d", `"/terms"`)
	bob.Lascofs(t, "why", "--exe", "/usr/bin/tac", m.Path(gusher)).Want(1, "no_tac")
}

func TestWhyKeepsOtherUsersAccessesFromTheAsker(t *testing.T) {
	t.Parallel()
	m := harness.Start(t, harness.Config{
		Policy: `forbid embargo {
			node writer where name = $Who; node draft where path = $Draft && ext = "draft"
			node reader; node f where path = "/news"
			edge writer -> draft where method = "write" && exe = $Exe
			edge reader -> f where method = "read"
			distinct writer, reader
		}`,
		Files: map[string]string{"news": ""},
	})
	bob.Run(t, "truncate", "-s0", m.Path("merger.draft")).Want(0)
	harness.Denied(t, ann.Read(m.Path("news")))

	for _, format := range []string{"text", "json", "svg"} {
		ann.Lascofs(t, "why", "--format", format, m.Path("news")).Want(1, "embargo").Without("merger", "61002", "truncate")
	}
	ann.Lascofs(t, "why", m.Path("news")).Want(1, "another user's access")
	root.Lascofs(t, "why", "--user", "61001", m.Path("news")).Want(1, "61002", "merger.draft", "truncate")
	root.Lascofs(t, "why", "--user", "nobody", m.Path("news")).Want(1, "nobody's read")
	root.Lascofs(t, "why", "--user", "no-such-user", m.Path("news")).Want(2, "no user", "hint:")
	ann.Lascofs(t, "why", "--user", "61002", m.Path("news")).Want(2, "only about yourself")
}

func TestWhyRevealsNoFileOutOfTheAskersReach(t *testing.T) {
	t.Parallel()
	const group = 61100
	m := harness.Start(t, harness.Config{
		Policy: `files "/a/**" { side = "a" }
			forbid stays { node u; node f where side = "a" && ext = "key"; edge u -> f where method = "read" }`,
		Files: map[string]string{"a/dir/private/hidden.key": "", "a/closed.key": ""},
	})
	private := m.Path("a/dir/private")
	harness.Allowed(t, os.Chown(private, 0, group))
	harness.Allowed(t, os.Chmod(private, 0o750))
	harness.Allowed(t, os.Chmod(m.Path("a/closed.key"), 0o600))

	for _, name := range []string{"hidden.key", "absent.key"} {
		ann.Lascofs(t, "why", filepath.Join(private, name)).Want(1, "Unix permissions on a directory").Without("stays")
	}
	ann.In(group).Lascofs(t, "why", filepath.Join(private, "hidden.key")).Want(1, "stays")
	ann.Lascofs(t, "why", m.Path("a/closed.key")).Want(1, "Unix permissions refuse").Without("stays")

	harness.Denied(t, ann.Rename(m.Path("a/dir"), m.Path("out")))
	for _, format := range []string{"text", "json", "svg"} {
		ann.Lascofs(t, "why", "--format", format, m.Path("a/dir")).Want(1, "stays").Without("hidden.key")
	}

	harness.Allowed(t, os.Chmod(filepath.Dir(m.Dir), 0o700))
	for _, name := range []string{"a", "absent"} {
		bob.Lascofs(t, "why", m.Path(name)).Want(1, "Unix permissions on a directory")
	}
}

func TestWhyCallsAHardLinkByTheNameThatTheAskerKnows(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, harness.Config{
		Policy: `forbid closed { node u where uid = 61001; node f where path matches "/{a,b}/**"; edge u -> f }`,
		Files:  map[string]string{"a/merger": "", "b/": ""},
	})
	harness.Allowed(t, os.Link(m.Path("a/merger"), m.Path("b/open")))
	harness.Allowed(t, os.Chmod(m.Path("a"), 0o700))
	m.Start()
	harness.Allowed(t, root.Read(m.Path("a/merger")))
	harness.Denied(t, ann.Read(m.Path("b/open")))
	ann.Lascofs(t, "why", m.Path("b/open")).Want(1, "was denied")
	harness.Denied(t, ann.Do(func() error { return os.Link(m.Path("b/open"), m.Path("b/new")) }))
	for _, name := range []string{"b/open", "b/new"} {
		for _, format := range []string{"text", "json", "svg"} {
			ann.Lascofs(t, "why", "--format", format, m.Path(name)).Want(1, "closed", "/b/open").Without("merger")
		}
	}
}
