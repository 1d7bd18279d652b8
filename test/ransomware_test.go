package test

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

var fullSize = flag.Bool("full-size", false, "try the ransomware brake with thousands of files, and with a Go build")

const brakeLimit = 10

// prepareBrake prepares a share under the one setting that all these tests use. It returns the file of the alerts.
func prepareBrake(t *testing.T) (m *harness.Mount, alerts string) {
	t.Helper()
	m = harness.Prepare(t, harness.Config{TwoDirectories: true})
	program, alerts := filepath.Join(m.State, "alert"), filepath.Join(m.State, "alerts")
	harness.Allowed(t, os.WriteFile(alerts, nil, 0o644))
	root.Shell(t, m.State, `printf '#!/bin/sh\necho "$1 $2" >> %s\n' "$PWD/alerts" > alert; chmod 755 alert`).Want(0)
	m.SetPolicy(fmt.Sprintf("policy brake = ransomware_brake(\"/**\", %d, alert: %q)\n", brakeLimit, program))
	return m, alerts
}

func TestTheRansomwareBrakeLetsHonestWorkPass(t *testing.T) {
	t.Parallel()
	files, commits := 60, 30
	if *fullSize {
		files, commits = 3000, 1000
	}
	m, alerts := prepareBrake(t)
	m.Start()
	scripts := []string{
		fmt.Sprintf(`git init -q repo; cd repo; for i in $(seq %d); do echo $i > $i.txt; done`, files),
		fmt.Sprintf(`cd repo; git add .; [ $(git ls-files | wc -l) = %d ]`, files),
		fmt.Sprintf(`(echo 'create table t(x);'; seq -f 'insert into t values(%%g);' %d) | sqlite3 -bail a.db`, commits),
		`rsync -a --exclude .git repo/ copy; diff -r -x .git repo copy`,
	}
	if *fullSize {
		scripts = append(scripts, `mkdir go tmp; cd go; echo 'package main; func main() { println() }' > m.go
			GOCACHE="$0/cache" GOTMPDIR="$0/tmp" GOTOOLCHAIN=local go build m.go; ./m`)
	}
	for _, script := range append(scripts, `rm -rf ./*`) {
		cmd := ann.Command(t, "sh", "-ec", `cd "$0"; `+script, m.Dir)
		if output, err := cmd.CombinedOutput(); err != nil { // at full size it may outlast the harness's timeout
			t.Fatalf("%s: %v\n%s", script, err, output)
		}
	}
	if found := m.Violations(); len(found) > 0 || readText(t, alerts) != "" {
		t.Errorf("honest work was a violation: %v", found)
	}
}

func TestTheRansomwareBrakeStopsAScriptAtTheLimit(t *testing.T) {
	t.Parallel()
	const documents = 3 * brakeLimit
	for name, harm := range map[string]string{
		"rewrite": `echo scrambled > $f`,
		"replace": `echo scrambled > $f.new; mv -f $f.new $f`,
		"copy":    `echo scrambled > $f.new; rm -f $f`,
		"rename":  `mv $f $f.locked`,
		"chmod":   `chmod 000 $f`,
		"touch":   `touch -c $f; ln $f $f.link; echo scrambled > $f.link`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m, alerts := prepareBrake(t)
			// Nobody can set a birth time, but where none is kept, the files that a mount finds are old.
			harness.Allowed(t, unix.Mount("ramfs", m.Source, "ramfs", 0, "mode=777"))
			t.Cleanup(func() { _ = unix.Unmount(m.Source, unix.MNT_DETACH) })
			each := fmt.Sprintf(`for f in $(seq %d); do `, documents)
			root.Shell(t, m.Source, each+`echo figures > $f; done; chown 65534 *; chmod 644 *`).Want(0)
			m.AllowWarning("keeps no birth times")
			m.Start()
			attack := each + `(` + harm + `) 2>/dev/null || true; done`
			harness.Nobody.Shell(t, m.Dir, attack+"; "+attack).Want(0)
			harness.Eventually(t, "the alert", func() bool { return readText(t, alerts) != "" })

			// A window that has passed, and a crash, change nothing.
			m.Reload(strings.Replace(readText(t, m.PolicyFile), "alert:", "per: 1ns, alert:", 1)).Want(0)
			m.Kill()
			m.Start()
			harness.Nobody.Shell(t, m.Dir, attack).Want(0)
			m.Stop()

			intact := root.Shell(t, m.Source, `find . -regex './[0-9]*' -perm 644 | xargs grep -l figures | wc -l`).Want(0).Stdout
			if want := fmt.Sprintln(documents - brakeLimit); intact != want {
				t.Errorf("%q documents are intact, want %q", intact, want)
			}
			if got := readText(t, alerts); !regexp.MustCompile(fmt.Sprintf(`^nobody /%d(\.link)?\n$`, brakeLimit+1)).MatchString(got) {
				t.Errorf("the alerts are %q", got)
			}
		})
	}
}

// shareMachine adds to guideMachine a share of old documents, its backup, and the user eve.
const shareMachine = `
	sed -i /^eve:/d /etc/passwd; echo eve:x:61003:61001::/:/bin/sh >> /etc/passwd
	mount -t ramfs -o mode=755 none /srv; mkdir -p /var/log /srv/share/docs
	for i in {1..300}; do echo figures > /srv/share/docs/$i.txt; done
	chmod -R a+w /srv/share; cp -a /srv/share /var/backups/share
	cat() { if [ "$1" = /var/log/blocked ]; then timeout 20 sh -c 'until [ -s $0 ]; do sleep 0.05; done' "$1"; fi; command cat "$@"; }
	trap 'lascofs unmount --force /srv/share >/dev/null' EXIT
`

// It is not parallel, because its mount namespace would keep the mounts of other tests alive.
func TestTheSharedDriveGuideDoesWhatItSays(t *testing.T) {
	followGuide(t, "shared-drive.md", shareMachine)
}
