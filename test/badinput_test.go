package test

import (
	"errors"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"go.etcd.io/bbolt"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// Each case is a script that runs beside the directories guarded and state, and must fail with that cause.
var badMounts = map[string]struct{ script, cause string }{
	"broken policy":      {`echo 'policy p { node f where pth = "x" }' > state/p; lascofs mount --policy state/p guarded`, "did you mean path"},
	"empty policy":       {`: > state/p; lascofs mount --policy state/p guarded`, "is empty"},
	"nothing in force":   {`echo 'disabled forbid p { node f }' > state/p; lascofs mount --policy state/p guarded`, "in force"},
	"missing policy":     {`lascofs mount --policy state/none guarded`, "state/none"},
	"no policy":          {`lascofs mount guarded`, "--policy"},
	"empty policy dir":   {`mkdir state/d; lascofs mount --policy state/d guarded`, "state/d"},
	"missing directory":  {`$mount nowhere`, "no such file"},
	"missing source":     {`$mount nowhere guarded`, "no such file"},
	"not a directory":    {`: > file; $mount file`, "not a directory"},
	"empty directory":    {`$mount "" guarded`, "empty"},
	"three directories":  {`$mount guarded guarded guarded`, "received 3"},
	"empty history":      {`$mount --history "" guarded`, "--history is empty"},
	"corrupt history":    {`yes | head -c 40000 > state/h; keep state/h $mount --history state/h guarded`, "state/h"},
	"history is a dir":   {`$mount --history state guarded`, "not a regular file"},
	"history's dir":      {`$mount --history state/none/h guarded`, "state/none"},
	"unknown scheme":     {`$mount --history redis:///x guarded`, "not one of etcd"},
	"log's dir":          {`$mount --log state/none/l guarded`, "state/none"},
	"log is a dir":       {`$mount --log state guarded`, "is a directory"},
	"history inside":     {`$mount --history guarded/etc/h guarded`, "inside the guarded directory"},
	"log inside":         {`$mount --log guarded/l guarded`, "inside the guarded directory"},
	"recording inside":   {`$mount --record guarded/r guarded`, "inside the guarded directory"},
	"inside the source":  {`mkdir point; $mount --history guarded/h guarded point`, "inside the guarded directory"},
	"inside the point":   {`mkdir point; $mount --log point/l guarded point`, "inside the guarded directory"},
	"inside by a link":   {`ln -s ../guarded/etc state/s; $mount --history state/s/h guarded`, "inside the guarded directory"},
	"by a dangling link": {`ln -s ../guarded/l state/s; $mount --log state/s guarded`, "inside the guarded directory"},
	"by a link inside":   {`ln -s ../state guarded/out; $mount --log guarded/out/l guarded`, "inside the guarded directory"},
	"dir by a link":      {`ln -s guarded s; $mount --log guarded/l s`, "inside the guarded directory"},
	"by a bind mount": {
		`mkdir b; mount --bind guarded/etc b; trap 'umount b' EXIT; $mount --log b/l guarded`, "inside the guarded directory",
	},
	"policy inside": {`cp state/policy.lasco guarded/p; lascofs mount --policy guarded/p guarded`, "inside the guarded directory"},
	"import inside": {
		`cp state/policy.lasco guarded/p.lasco; echo 'import "../guarded/p.lasco"' > state/p; lascofs mount --policy state/p guarded`,
		"inside the guarded directory",
	},
	"anyone's program": {
		`echo 'forbid p { node u; node f; edge u -> f; on violation run "true" }' > state/p; chmod 666 state/p; lascofs mount --policy state/p guarded`,
		"every user can change the policy",
	},
	"log is another history": {
		`$mount --history state/h guarded; lascofs unmount guarded; keep state/h $mount --log state/h guarded`, "is not text",
	},
	"history cut short": {
		`$mount --history state/h guarded; lascofs unmount guarded; truncate -s 9000 state/h; keep state/h $mount --history state/h guarded`,
		"damaged",
	},
	"log is a dash":         {`$mount --log - guarded`, `--log is followed by "-"`},
	"log is a flag":         {`$mount --log --permissive guarded`, `--log is followed by "--permissive"`},
	"log is the history":    {`$mount --history state/x --log state/x guarded`, "cannot be the log too"},
	"log is the policy":     {`keep state/policy.lasco $mount --log state/policy.lasco guarded`, "cannot be the log too"},
	"recording over a file": {`echo precious > state/r; keep state/r $mount --record state/r guarded`, "not a recording"},
	"bad metrics address":   {`$mount --metrics 127.0.0.1:99999 guarded`, "metrics"},
}

const badMountPrelude = `
	mount="lascofs mount --policy state/policy.lasco"
	keep() { file=$1; shift; cp $file kept; status=0; "$@" || status=$?; cmp $file kept; return $status; }
`

func TestBadInputMountsNothingAndLosesNothing(t *testing.T) {
	t.Parallel()
	for name, bad := range badMounts {
		t.Run(name, func(t *testing.T) {
			m := harness.Prepare(t, firm())
			base := filepath.Dir(m.Dir)
			t.Cleanup(func() { root.Lascofs(t, "unmount", m.Dir) })
			root.Shell(t, base, badMountPrelude+bad.script).Want(2, "error:", bad.cause, "hint:")
			wantMounts(t, base, 0)
			root.Run(t, "find", m.Dir, "-name", "[hlr]", "-printf", "made %p").Want(0).Without("made")
		})
	}
}

func TestAHistoryFromALaterReleaseIsLeftAsItIs(t *testing.T) {
	t.Parallel()
	m := startFirm(t)
	m.Stop()
	db, err := bbolt.Open(m.History, 0, nil)
	harness.Allowed(t, err)
	err = db.Update(func(tx *bbolt.Tx) error { return tx.Bucket([]byte("lascofs")).Put([]byte("version"), []byte("999")) })
	harness.Allowed(t, errors.Join(err, db.Close()))

	before := readText(t, m.History)
	root.Lascofs(t, m.Args()...).Want(2, "newer", "hint:")
	wantMounts(t, m.Dir, 0)
	if readText(t, m.History) != before {
		t.Error("the history was changed")
	}
}

func TestAMachineWithoutFUSESaysWhatItLacks(t *testing.T) {
	t.Parallel()
	config := firm()
	config.Owner = nobody
	m := harness.Prepare(t, config)
	id := strconv.Itoa(int(nobody.UID))
	rootless := "setpriv --reuid " + id + " --regid " + id + " --clear-groups "
	for _, machine := range []struct{ prepare, cause, cure string }{
		{`mount -t tmpfs none /dev; mknod -m 666 /dev/null c 1 3;`, "/dev/fuse: no such file", "modprobe"},
		{`mount -t tmpfs none /dev; mknod -m 666 /dev/null c 1 3; mknod -m 600 /dev/fuse c 10 229;` + rootless, "permission denied", "root"},
		{rootless + `env PATH=/nowhere`, "fusermount3", "fuse3"},
	} {
		for _, command := range []string{strings.Join(m.Args(), " "), "demo"} {
			if strings.Contains(machine.prepare, "setpriv") || command == "demo" {
				script := machine.prepare + " " + harness.Binary(t) + " " + command
				root.Run(t, "unshare", "--mount", "sh", "-ec", script).Want(2, machine.cause, "hint:", machine.cure)
			}
		}
	}
}

func TestWhatIsInUseCannotBeMountedAgain(t *testing.T) {
	t.Parallel()
	m, other := startFirm(t), harness.Prepare(t, firm())
	hitWall(t, m, ann)

	root.Lascofs(t, m.Args()...).Want(2, "already mounted", "hint:")
	root.Lascofs(t, "mount", "--policy", m.PolicyFile, "--history", other.History, m.Dir).Want(2, "already mounted")
	root.Lascofs(t, "mount", "--policy", m.PolicyFile, "--history", m.History, other.Dir).Want(2, "in use", "hint:")

	taken, err := net.Listen("tcp", "127.0.0.1:0")
	harness.Allowed(t, err)
	defer func() { _ = taken.Close() }()
	root.Lascofs(t, append(other.Args(), "--metrics", taken.Addr().String())...).Want(2, "in use", "hint:")

	wantMounts(t, m.Dir, 1)
	wantMounts(t, other.Dir, 0)
	harness.Denied(t, ann.Read(m.Path(zeta)))
}

func TestOneMountNeverReachesItsFilesThroughAnother(t *testing.T) {
	t.Parallel()
	m, other := startFirm(t), harness.Prepare(t, firm())
	mount := func(dirs ...string) harness.Result {
		t.Cleanup(func() { root.Lascofs(t, "unmount", dirs[len(dirs)-1]) })
		return root.Lascofs(t, append([]string{"mount", "--policy", other.PolicyFile, "--history", other.History}, dirs...)...)
	}
	mount(filepath.Dir(m.Dir)).Want(2, "holds the guarded directory", "hint:")
	mount(m.Path("clients")).Want(2, "is on the guarded directory", "hint:")
	mount(m.Dir, other.Dir).Want(2, "is on the guarded directory", "hint:")
	hitWall(t, m, ann)

	// A mount point alone may be on another mount: its users come to it directly.
	mount(other.Dir, m.Path("previews")).Want(0)
	harness.Allowed(t, bob.Read(m.Path("previews/"+acme)))
	harness.Denied(t, bob.Read(m.Path("previews/"+zeta)))
	root.Lascofs(t, "mount", "--policy", m.PolicyFile, other.Path("clients")).Want(2, "is in the source of", "hint:")
}

func TestFilesThatOthersCouldTamperWithAreWarnedOf(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, firm())
	harness.Allowed(t, os.Chown(m.PolicyFile, int(ann.UID), 0))
	harness.Allowed(t, os.Chmod(m.State, 0o777))
	harness.Allowed(t, os.WriteFile(m.LogFile, nil, 0o644))
	mountInBackground(t, m, m.Args()...).Want(0, "uid 61001 can change the policy", "every user can replace the history")
	harness.Denied(t, bob.Read(m.LogFile))
}

func TestAPolicyThatEveryoneCanWriteLosesThatPermission(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, firm())
	harness.Allowed(t, os.Chmod(m.PolicyFile, 0o666))
	mountInBackground(t, m, m.Args()...).Want(0, "warning: every user could change the policy")
	harness.Denied(t, bob.Write(m.PolicyFile, ""))

	// Modes do not matter in a directory that nobody else can enter.
	harness.Allowed(t, os.Chmod(m.State, 0o700))
	harness.Allowed(t, os.Chmod(m.PolicyFile, 0o666))
	root.Lascofs(t, "reload", m.Dir).Want(0).Without("warning")
}

func TestAStartThatIsStuckCanBeInterrupted(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, firm())
	// Opening the pipe returns once the daemon has it open too, and so is past setting up its signals.
	root.Shell(t, m.State, `mkfifo pipe; lascofs mount --policy pipe ../guarded & exec 7>pipe; kill $!; wait $!`).
		Want(2, "interrupted")
	wantMounts(t, m.Dir, 0)
}

func TestAPolicyThatSpellsOutTheMountPointIsWarnedOf(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, harness.Config{})
	m.AllowWarning("does not exist")
	m.SetPolicy(`forbid p { node u; node f where path matches "` + m.Dir + `/**"; edge u -> f }`)
	mountInBackground(t, m, m.Args()...).Want(0, "warning:", "leave out "+m.Dir)
	m.Reload(`policy wall = chinese_wall("/guarded")`).Want(0, "warning:", "leave out /guarded")
	harness.Allowed(t, os.Mkdir(m.Path("guarded"), 0o755))
	root.Lascofs(t, "reload", m.Dir).Want(0).Without("warning")
}
