package etcd_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/history/etcdstore/etcdtest"
	"github.com/lascofs/lascofs/test/internal/harness"
)

const hadHistory = "this directory had a history"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func spend(t *testing.T, user harness.User, path string, opens int) {
	t.Helper()
	for range opens {
		harness.Eventually(t, "a read", func() bool { return user.Read(path) == nil }) // etcd may just have restarted
	}
	harness.Denied(t, user.Read(path))
}

// The restored log grows back to the same number and revision while b cannot look.
func TestAnIdleHostNoticesARestoreWhateverTheNumbers(t *testing.T) {
	t.Parallel()
	cluster := etcdtest.Start(t, etcdtest.Options{})
	proxy := etcdtest.NewProxy(t, cluster.Members[0])
	a, b := host(t, cluster.URL("firm"), limit(3), 2), host(t, "etcd://"+proxy.Endpoint+"/firm", limit(3), 2)
	expectTrouble(a, b)
	a.AllowWarning(hadHistory)
	restore := cluster.Backup()
	spend(t, bob, b.Path(preview(0)), 3)
	harness.Denied(t, bob.Read(a.Path(preview(0))))
	proxy.Set(etcdtest.Cut)
	restore()

	a.Reload(limit(3)).Want(0, "warning", "records are lost")
	root.Lascofs(t, "status", a.Dir).Want(1, "records are lost")
	spend(t, ann, a.Path(preview(0)), 3)
	harness.Allowed(t, ann.Read(a.Path(preview(1))))
	proxy.Set(etcdtest.None)

	b.AwaitLog("lost records") // with nobody asking
	failedClosed(t, ann.Read(b.Path(preview(0))))
	root.Lascofs(t, "status", b.Dir).Want(1, "lost records")
	for _, m := range []*harness.Mount{a, b} {
		root.Lascofs(t, "history", "accept-loss", m.Dir).Want(0, "Accepted")
		harness.Denied(t, ann.Read(m.Path(preview(0))))
		root.Lascofs(t, "status", m.Dir).Want(0)
	}
}

func TestARequiredHistoryRefusesAReloadAndAMountAfterARestore(t *testing.T) {
	t.Parallel()
	cluster := etcdtest.Start(t, etcdtest.Options{})
	m := harness.Start(t, harness.Config{
		Policy: limit(1), History: cluster.URL("firm"), Files: map[string]string{preview(0): ""}, Flags: []string{"--require-history"},
	})
	expectTrouble(m)
	restore := cluster.Backup()
	spend(t, ann, m.Path(preview(0)), 1)
	restore()
	m.AwaitLog("lost records")
	m.Reload(limit(1)).Want(2, "records are lost", "accept-loss")
	failedClosed(t, ann.Read(m.Path(preview(0))))
	m.Stop()
	root.Lascofs(t, m.Args()...).Want(2, hadHistory, "older copy")
}

func TestStatusListsGlobalsAndZonesThatDiffer(t *testing.T) {
	t.Parallel()
	url := etcdtest.Start(t, etcdtest.Options{}).URL("firm")
	a := host(t, url, "global locked = true\nglobal same = 1\n"+wall, 0)
	b := harness.Start(t, harness.Config{Policy: "global locked = false\nglobal same = 1\n" + wall, History: url, Env: []string{"TZ=Asia/Kolkata"}})
	for _, m := range []*harness.Mount{a, b} {
		m.AllowWarning("different policies")
	}
	root.Lascofs(t, "status", a.Dir).Want(0, "global locked is false, not true", "time zone is UTC+05:30").Without("global same is")
	b.Reload("global locked = true\nglobal same = 1\n" + wall).Want(0)
	root.Lascofs(t, "status", a.Dir).Want(0, "time zone").Without("global locked is")
}

// atPrompt runs lascofs on a terminal until it asks, and returns the function that answers yes.
func atPrompt(t *testing.T, args ...string) (confirm func() (status int, output string)) {
	t.Helper()
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	must(t, err)
	t.Cleanup(func() { _ = master.Close() })
	must(t, unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(master.Fd()), unix.TIOCGPTN)
	must(t, err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	must(t, err)
	out, err := os.Create(filepath.Join(t.TempDir(), "output"))
	must(t, err)
	cmd := root.Command(t, harness.Binary(t), args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = terminal, out, out
	must(t, errors.Join(cmd.Start(), terminal.Close(), out.Close()))
	output := func() string { text, _ := os.ReadFile(out.Name()); return string(text) }
	harness.Eventually(t, "the prompt", func() bool { return strings.Contains(output(), "[y/N]") })
	return func() (int, string) {
		_, err := master.WriteString("y\n")
		must(t, err)
		_ = cmd.Wait() // the status tells
		return cmd.ProcessState.ExitCode(), output()
	}
}

func TestAnAmendmentIsRefusedIfTheHistoryWasReplacedAtThePrompt(t *testing.T) {
	t.Parallel()
	cluster := etcdtest.Start(t, etcdtest.Options{})
	m := host(t, cluster.URL("firm"), wall, 0)
	expectTrouble(m)
	restore := cluster.Backup()
	harness.Eventually(t, "a read", func() bool { return ann.Read(m.Path(acme)) == nil })
	waiting := []func() (int, string){
		atPrompt(t, "history", "forget", m.Dir, "--user", "61001"),
		atPrompt(t, "history", "forget", m.History, "--user", "61001"),
		atPrompt(t, "history", "relabel", m.Dir, "company", "acme", "zenith"),
	}
	restore()
	m.AwaitLog("lost records")
	root.Lascofs(t, "history", "accept-loss", m.Dir).Want(0)
	harness.Allowed(t, bob.Read(m.Path(acme))) // under the number that ann's step had
	for _, confirm := range waiting {
		if status, output := confirm(); status != 2 || !strings.Contains(output, "has been replaced") {
			t.Errorf("exit status %d:\n%s", status, output)
		}
	}
	harness.Denied(t, bob.Read(m.Path(zenith)))

	confirm := atPrompt(t, "history", "forget", m.Dir, "--user", "61002")
	harness.Allowed(t, ann.Read(m.Path(acme))) // a history that has only grown is the same
	if status, output := confirm(); status != 0 {
		t.Errorf("exit status %d:\n%s", status, output)
	}
	harness.Allowed(t, bob.Read(m.Path(zenith)))
}

func TestThePastIsJoinedToARestoredTree(t *testing.T) {
	t.Parallel()
	onBothStores(t, func(t *testing.T, history string) {
		t.Helper()
		m := host(t, history, `forbid fourth { node u; node f where path matches "/previews/**"; edge u -> f times 4 where method = "read" }`, 3)
		m.AllowWarning("restored or copied")
		spend(t, ann, m.Path(preview(0)), 3)
		spend(t, ann, m.Path(preview(1)), 3)
		harness.Allowed(t, ann.Read(m.Path(preview(2))))
		root.Lascofs(t, "history", "rejoin", m.Dir, "--yes").Want(1, "nothing has changed")
		restoreTree := func() {
			m.Stop()
			root.Shell(t, m.Dir, "mv previews ../old && cp -a ../old previews && rm -r ../old").Want(0)
		}

		restoreTree()
		m.Start()
		root.Lascofs(t, "status", m.Dir).Want(1, "restored or copied", "history rejoin")
		harness.Allowed(t, ann.Read(m.Path(preview(2)))) // this counts too
		root.Lascofs(t, "history", "rejoin", m.Dir).Want(0, "joins 3 files", "add --yes")
		root.Lascofs(t, "history", "rejoin", m.Dir, "--yes").Want(0, "Done")
		spend(t, ann, m.Path(preview(0)), 0)
		spend(t, ann, m.Path(preview(2)), 1)
		root.Lascofs(t, "status", m.Dir).Want(0)
		root.Lascofs(t, "history", "rejoin", m.Dir, "--yes").Want(1)

		restoreTree()
		root.Lascofs(t, "history", "rejoin", m.Dir, "--history", m.History, "--yes").Want(0, "joins 3 files")
		m.Start()
		root.Lascofs(t, "status", m.Dir).Want(0)
		spend(t, ann, m.Path(preview(2)), 0)

		// A file that was only moved keeps its past, and its successor starts with none.
		root.Shell(t, m.Dir, "cd previews && mv 1 moved && echo new > 1").Want(0)
		root.Lascofs(t, "history", "rejoin", m.Dir, "--yes").Want(1)
		harness.Denied(t, ann.Read(m.Path("previews/moved")))
		m.Remount()
		root.Lascofs(t, "status", m.Dir).Want(0)
	})
}
