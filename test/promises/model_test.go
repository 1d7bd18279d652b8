package promises_test

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

var modelRuns = flag.Int("model-runs", 3, "how many seeds the model test tries in each mode")

const modelSteps = 1000

var (
	modelAreas = []string{acme, zenith, "clients/oil/petro", "previews", "public", "etc"}
	modelNames = []string{"a", "a", "b", "passwd", "d", "d", "d/a", "d/d"}
	modelModes = []uint32{0o666, 0o666, 0o777, 0o777, 0o755, 0o644, 0o660, 0o600, 0o2777, 0o1777, 0o6777}
	modelUsers = []harness.User{ann, ann, bob.In(ann.GID), bob.In(ann.GID), cat, root}
)

// Promises 1, 2 and 8 together. Random operations run on the mount and on a plain directory. The results must be the
// same, except where the reference model, which is the policies written out in Go, says that the mount must refuse.
func TestTheMountIsAPlainDirectoryButForItsPolicies(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		for run := range uint64(fewerIfShort(*modelRuns)) {
			t.Run(fmt.Sprint("seed=", *seed+run), func(t *testing.T) {
				m := newSideBySide(t, config)
				random := rand.New(rand.NewPCG(*seed+run, 0))
				for step := range modelSteps {
					m.play(pick(random, modelUsers), randomOperation(random, m.reference))
					if step%(modelSteps/4) == modelSteps/8 {
						m.compareTrees()
						pick(random, []func(){m.DropCaches, m.Remount})()
					}
				}
				m.compareTrees()
				t.Logf("%d succeeded, %d were refused", m.succeeded, m.refused)
				if m.succeeded < modelSteps/10 || m.refused == 0 {
					t.Error("too few to show anything")
				}
			})
		}
	})
}

type sideBySide struct {
	*tree
	reference          *reference
	played             []string
	succeeded, refused int
}

func newSideBySide(t *testing.T, config harness.Config) *sideBySide {
	m := &sideBySide{tree: prepare(t, config, referencePolicies, nil), reference: newReference(harness.TempDir(t))}
	m.AllowWarning("is a symbolic link") // the random operations may put one at a path that a policy names
	for _, dir := range []string{m.beneath, m.reference.dir} {
		must(t, doIn(dir, root, func() error {
			for _, area := range modelAreas {
				if err := errors.Join(os.MkdirAll(area, 0o777), write(area+"/a", area)()); err != nil {
					return err
				}
			}
			return inOrder(chmod(".", 0o755), chmod("public", 0o1777), chown(acme, 0, ann.GID), chmod(acme, 0o2777))()
		}))
	}
	m.Start()
	return m
}

func (m *sideBySide) play(user harness.User, op operation) {
	expectation := op.judge(user.UID)
	got, gotErr := op.runIn(m.Dir, user)
	m.played = append(m.played, fmt.Sprintf("uid %d: %s: %q, %v", user.UID, op.text, got, gotErr))
	if isAny(gotErr, expectation.refusals...) {
		m.refused++
		return
	}
	want, wantErr := op.runIn(m.reference.dir, user)
	switch {
	case got != want || fmt.Sprint(gotErr) != fmt.Sprint(wantErr):
		m.fail("the plain directory gave %q, %v", want, wantErr)
	case gotErr == nil && expectation.mustRefuse:
		m.fail("the mount should have refused with one of %v", expectation.refusals)
	case gotErr == nil:
		m.succeeded++
		expectation.commit()
	}
	for _, path := range op.paths { // through the mount, where a stale cache would show
		got, gotErr := describe(m.Path(path), withoutTimes)
		want, wantErr := describe(filepath.Join(m.reference.dir, path), withoutTimes)
		if got != want || fmt.Sprint(gotErr) != fmt.Sprint(wantErr) {
			m.fail("then %s is %s (%v), want %s (%v)", path, got, gotErr, want, wantErr)
		}
	}
}

func (m *sideBySide) compareTrees() {
	if changes := differences(snapshot(m.t, m.reference.dir, withoutTimes), snapshot(m.t, m.beneath, withoutTimes)); changes != "" {
		m.fail("the plain directory (-) and the guarded one (+) differ:\n%s", changes)
	}
}

func (m *sideBySide) fail(format string, args ...any) {
	m.t.Helper()
	m.t.Logf("the plain directory:\n%s", strings.Join(snapshot(m.t, m.reference.dir, withoutTimes), "\n"))
	m.t.Logf("the last of %d operations:\n%s", len(m.played), strings.Join(m.played[max(0, len(m.played)-8):], "\n"))
	m.t.Fatalf(format, args...)
}

// operation is a few system calls, of which only the first can be refused.
type operation struct {
	text  string
	paths []string
	run   func() (output string, err error)
	judge func(uid uint32) expectation
}

func (op operation) runIn(dir string, user harness.User) (output string, err error) {
	err = doIn(dir, user, func() (err error) {
		output, err = op.run()
		return err
	})
	return output, err
}

func pick[T any](random *rand.Rand, choices []T) T { return choices[random.IntN(len(choices))] }

func randomOperation(random *rand.Rand, r *reference) operation {
	area := pick(random, modelAreas)
	path := area + "/" + pick(random, modelNames)
	other := pick(random, []string{area, pick(random, modelAreas)}) + "/" + pick(random, modelNames)
	mode, owner, size := pick(random, modelModes), pick(random, modelUsers), random.Int64N(40)
	flags := pick(random, []int{unix.O_WRONLY, unix.O_WRONLY | unix.O_APPEND, unix.O_WRONLY | unix.O_TRUNC, unix.O_RDWR})
	target := pick(random, []string{"a", "d", "d/a"}) // none leads out of the tree, wherever it is moved

	silent := func(text string, calls func() error, judge func(uint32) expectation) operation {
		return operation{text, []string{path, other}, func() (string, error) { return "", calls() }, judge}
	}
	scribble := func(fd int) error { return writeAt(fd, 3, size)() }
	readFile := operation{"read " + path, []string{path}, func() (string, error) {
		content, err := os.ReadFile(path)
		return string(content), err
	}, r.open(path, unix.O_RDONLY)}
	createFile := silent(fmt.Sprintf("create %s %o", path, mode),
		using(path, flags|unix.O_CREAT|unix.O_EXCL, mode, scribble), r.create(path, mode, flags))
	move := silent("rename "+path+" "+other, rename(path, other), r.rename(path, other, false))

	return pick(random, []operation{
		readFile, readFile, readFile, createFile, createFile, createFile, move, move, move,
		silent(fmt.Sprintf("write %s %#o", path, flags), using(path, flags, 0, scribble), r.open(path, flags)),
		silent("exchange "+path+" "+other, exchange(path, other), r.rename(path, other, true)),
		silent("link "+path+" "+other, link(path, other), r.link(path, other)),
		silent(fmt.Sprintf("chmod %s %o", path, mode), chmod(path, mode), r.chmod(path, mode)),
		silent(fmt.Sprintf("set the ACL of %s to %o", path, mode), setxattr(path, accessACL, acl(uint16(mode))), r.chmod(path, mode)),
		silent(fmt.Sprint("chown ", path, " ", owner.UID), chown(path, owner.UID, owner.GID), noExpectation),
		silent(fmt.Sprint("truncate ", path, " ", size), truncate(path, size), noExpectation),
		silent("setxattr "+path, setxattr(path, "user.note", fmt.Sprint(size)), noExpectation),
		silent("symlink "+target+" "+path, symlink(target, path), noExpectation),
		silent("mkdir "+area+"/d", mkdir(area+"/d"), noExpectation),
		silent("rmdir "+path, rmdir(path), noExpectation),
		silent("unlink "+path, unlink(path), noExpectation),
		silent("unlink "+other, unlink(other), noExpectation),
		{"list " + area, nil, func() (string, error) {
			entries, err := os.ReadDir(area)
			return fmt.Sprint(entries), err
		}, noExpectation},
	})
}
