package accounts

import (
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/lang/account"
)

var longTimeouts = timing{fresh: time.Hour, usable: time.Hour, renewal: time.Minute, firstAnswer: time.Minute}

var allGroups = account.Needs{Any: true, AllGroups: true}

func write(t *testing.T, dir, name, text string) {
	t.Helper()
	if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o755); err != nil {
		t.Fatal(err)
	}
}

// machine returns a directory of local files, and a getent that knows of one more user and is slow about uid 666.
func machine(t *testing.T, sources string) (etc, *getent) {
	dir := t.TempDir()
	write(t, dir, "passwd", "# comment\nroot:x:0:0::/:/bin/sh\ntoor:x:0:0::/:/bin/sh\nbroken\nann:x:1001:100::/:/bin/sh")
	write(t, dir, "group", "root:x:0:\nusers:x:100:\nstaff:x:50:ann,remote\n")
	write(t, dir, "nsswitch.conf", "passwd: "+sources+" # ldap\nhosts: dns\n")
	write(t, dir, "gids", "7000")
	write(t, dir, "getent", `#!/bin/sh
cd "${0%/*}"; echo "$*" >> asked
[ -e down ] && exit 9
[ -e unavailable ] && { [ $1 = initgroups ] && echo "$2" || exit 2; exit; }
case "$*" in
"passwd 5000"|"passwd remote") echo "remote:*:5000:100::/:/bin/sh";;
"initgroups remote") echo "remote  $(cat gids)";;
"initgroups "*) echo "$2";;
"group 7000") echo "traders:*:7000:";;
"passwd 666") while [ ! -e go ]; do sleep 0.05; done; exit 2;;
*) exit 2;;
esac
`)
	return etc{dir: dir}, newGetent(filepath.Join(dir, "getent"))
}

// startSystem returns root's view of all groups. Its lookups end before the test does, as they write in the machine's directory.
func startSystem(t *testing.T, files etc, getent *getent, timing timing) *View {
	s := newSystem(files, getent, 0, timing)
	t.Cleanup(func() {
		awaitLookups(&s.users)
		awaitLookups(&s.groups)
		awaitLookups(&s.memberships)
	})
	return s.View(allGroups)
}

// awaitLookups is bounded by their timeout.
func awaitLookups[K, V comparable](c *cache[K, V]) {
	var running []chan struct{}
	c.mu.Lock()
	for _, e := range c.entries {
		if e.running != nil {
			running = append(running, e.running)
		}
	}
	c.mu.Unlock()
	for _, done := range running {
		<-done
	}
}

func wantUser(t *testing.T, s *View, uid uint32, name string, groups ...string) *User {
	t.Helper()
	user, err := s.User(uid)
	if err != nil || user == nil || user.Name != name || !slices.Equal(user.Groups, groups) {
		t.Fatalf("uid %d: got %+v, %v; want %s in %v", uid, user, err, name, groups)
	}
	return user
}

func TestLocalFilesAloneAndTheirChanges(t *testing.T) {
	files, getent := machine(t, "files")
	s := startSystem(t, files, getent, longTimeouts)
	wantUser(t, s, 0, "root", "root")
	if first, second := wantUser(t, s, 1001, "ann", "staff", "users"), wantUser(t, s, 1001, "ann", "staff", "users"); first != second {
		t.Error("an unchanged account got a new pointer")
	}
	if user, err := s.User(5000); user != nil || err != nil {
		t.Errorf("got %v, %v", user, err)
	}
	write(t, files.dir, "group", "users:x:100:\n")
	wantUser(t, s, 1001, "ann", "users")
	if _, err := os.Stat(filepath.Join(files.dir, "asked")); err == nil {
		t.Error("getent ran")
	}
}

func TestGetentIsAskedOnce(t *testing.T) {
	files, getent := machine(t, "files systemd")
	s := startSystem(t, files, getent, longTimeouts)
	for range 3 {
		wantUser(t, s, 5000, "remote", "staff", "traders", "users")
		if name, err := s.UserName(4242); name != "" || err != nil {
			t.Errorf("got %q, %v", name, err)
		}
	}
	asked, _ := os.ReadFile(filepath.Join(files.dir, "asked"))
	if want := "initgroups root\npasswd 5000\ninitgroups remote\ngroup 7000\npasswd 4242\n"; string(asked) != want {
		t.Errorf("asked:\n%s", asked)
	}
	if uid, found, err := s.system.UID("remote"); err != nil || !found || uid != 5000 {
		t.Errorf("got %v, %v", uid, err)
	}
}

func TestOldAnswersAreRenewedOrKeptInAnOutage(t *testing.T) {
	files, getent := machine(t, "ldap")
	s := startSystem(t, files, getent, timing{renewal: time.Minute, firstAnswer: time.Minute})
	wantUser(t, s, 5000, "remote", "staff", "traders", "users")
	write(t, files.dir, "gids", "")
	wantUser(t, s, 5000, "remote", "staff", "users")
	write(t, files.dir, "down", "")
	wantUser(t, s, 5000, "remote", "staff", "users")
	if _, err := s.User(5001); err == nil {
		t.Error("a failed lookup passed for an unknown user")
	}
	wantUser(t, s, 0, "root", "root")
}

func TestSlowLookupDelaysNoOther(t *testing.T) {
	files, getent := machine(t, "ldap")
	s := startSystem(t, files, getent, longTimeouts)
	slow := make(chan error)
	go func() {
		_, err := s.User(666)
		slow <- err
	}()
	for asked := []byte{}; !strings.Contains(string(asked), "666"); time.Sleep(5 * time.Millisecond) {
		asked, _ = os.ReadFile(filepath.Join(files.dir, "asked"))
	}
	wantUser(t, s, 5000, "remote", "staff", "traders", "users")
	write(t, files.dir, "go", "")
	if err := <-slow; err != nil {
		t.Errorf("the slow lookup had to end first: %v", err)
	}
}

func TestLookupTimesOut(t *testing.T) {
	files, getent := machine(t, "ldap")
	s := startSystem(t, files, getent, timing{fresh: time.Hour, usable: time.Hour, firstAnswer: 50 * time.Millisecond})
	if _, err := s.User(666); err == nil {
		t.Error("no error")
	}
	write(t, files.dir, "go", "")
	awaitLookups(&s.system.users)
	if name, err := s.UserName(666); name != "" || err != nil {
		t.Errorf("the late answer was not kept: %q, %v", name, err)
	}
}

func TestGuardedFilesAreReadFromBeneath(t *testing.T) {
	files, _ := machine(t, "files")
	backing, err := os.Open(files.dir)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = backing.Close() })
	s := newSystem(etc{dir: "/nowhere/etc", guarded: &Guarded{Path: "/nowhere/etc", Backing: backing}}, nil, 0, longTimeouts)
	wantUser(t, s.View(allGroups), 1001, "ann", "staff", "users")
}

// This getent cannot be asked about one source, so only the loss of every remote entry shows the outage.
func TestAnAccountThatVanishesWithAllOthersIsKept(t *testing.T) {
	files, getent := machine(t, "ldap")
	s := startSystem(t, files, getent, timing{renewal: time.Minute, firstAnswer: time.Minute})
	var log strings.Builder
	s.system.ReportTo(slog.New(slog.NewTextHandler(&log, nil)))
	wantUser(t, s, 5000, "remote", "staff", "traders", "users")
	write(t, files.dir, "unavailable", "")
	write(t, files.dir, "group", "users:x:100:\nstaff:x:50:remote\n") // which must not cost the last answers
	wantUser(t, s, 5000, "remote", "staff", "traders", "users")
	s.system.ReportTo(nil)
	if !strings.Contains(log.String(), "problem=accounts") {
		t.Errorf("the log has %q", &log)
	}
}
