package promises_test

import (
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

const swapRounds = 300

// whileSwapping keeps exchanging the directory public/d with a symlink to target: once through the mount, and once
// beneath it, where the kernel's locks and caches do not notice.
func whileSwapping(t *testing.T, target func(*tree) string, test func(*tree)) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		for _, side := range []string{"through", "beneath"} {
			t.Run(side, func(t *testing.T) {
				g := guard(t, config, wall, merged(clients, map[string]string{"public/d/q3": "harmless"}))
				g.allowed(ann, read(acmeFile))
				g.allowed(bob, symlink(target(g), "public/link"))
				dir := map[string]string{"through": g.Dir, "beneath": g.sourceForUsers()}[side]
				stop := inBackground(dir, bob, exchange("public/d", "public/link"))
				defer func() { must(t, stop()) }()
				test(g)
			})
		}
	})
}

// untilSomeSucceed repeats Ann's calls until they count a success. All can fail while the kernel's cache takes both names
// for the symlink, and then nothing was put to the test.
func untilSomeSucceed(g *tree, calls func() (succeeded int)) {
	harness.Eventually(g.t, "some call succeeds", func() bool {
		g.DropCaches()
		succeeded := 0
		g.allowed(ann, func() error { succeeded = calls(); return nil })
		return succeeded > 0
	})
}

func TestASwapNeverGetsOneFileJudgedAndAnotherOpened(t *testing.T) {
	whileSwapping(t, func(*tree) string { return "../" + zenith + "/deals" }, func(g *tree) {
		untilSomeSucceed(g, func() (opened int) {
			for range swapRounds {
				for _, path := range []string{"public/d/q3", "public/link/q3"} {
					content, err := os.ReadFile(path)
					if string(content) == zenithsSecret {
						g.t.Errorf("Ann read zenith's file as %s", path)
					}
					if err == nil {
						opened++
					}
				}
			}
			return opened
		})
	})
}

func TestASwapNeverLeadsTheDaemonOutOfTheTree(t *testing.T) {
	var outside string
	whileSwapping(t, func(g *tree) string {
		// Only root can get in, so whatever happens there is the daemon's doing. Inside, nothing would stop it.
		outside = filepath.Join(harness.TempDir(g.t), "closed", "open")
		must(g.t, os.Mkdir(filepath.Dir(outside), 0o700))
		must(g.t, doIn("/", root, inOrder(mkdir(outside), write(outside+"/q3", "outside"), chown(outside+"/q3", ann.UID, ann.GID))))
		return outside
	}, func(g *tree) {
		before := snapshot(g.t, outside, withTimes)
		untilSomeSucceed(g, func() (done int) {
			for i := range swapRounds / 3 {
				dir := []string{"public/d", "public/link"}[i%2]
				if content, _ := os.ReadFile(dir + "/q3"); string(content) == "outside" {
					g.t.Error("Ann read a file outside the tree")
				}
				for _, call := range []func() error{
					write(dir+"/q3", "hers"), chmod(dir+"/q3", 0o640), truncate(dir+"/q3", 1), setxattr(dir+"/q3", "user.x", "y"),
					func() error { return unix.Utimes(dir+"/q3", nil) }, link(dir+"/q3", "public/twin"), unlink("public/twin"),
					mkdir(dir + "/new"), rmdir(dir + "/new"), rename(dir+"/q3", dir+"/q4"), unlink(dir + "/q4"), unlink(dir + "/q3"),
				} {
					if call() == nil {
						done++
					}
				}
			}
			return done
		})
		if changes := differences(before, snapshot(g.t, outside, withTimes)); changes != "" {
			g.t.Errorf("the daemon touched files outside the tree:\n%s", changes)
		}
	})
}
