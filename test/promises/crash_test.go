package promises_test

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

var (
	kills     = flag.Int("kills", 48, "how many daemons to kill under load, half with passthrough and half without")
	powerCuts = flag.Int("power-cuts", 8, "how many losses of power to simulate, likewise")
)

const (
	// A long run starts afresh after so many rounds, so that each start-up reads a short history.
	roundsPerTree   = 50
	crashWorkers    = 4
	accessesInRound = 15 // for each worker: seldom does one spend them all before the kill
	mostAnswers     = 20 // before the kill
	longestDelay    = 500 * time.Microsecond
)

// daemonGone are the errors of a mount whose daemon has died. EIO is for a request that it was reading or answering
// just then, and ECONNREFUSED for a mount whose handshake it had not finished.
var daemonGone = []error{unix.ENOTCONN, unix.ECONNABORTED, unix.EIO, unix.ECONNREFUSED}

// crashPolicy allows everything once, so an access is remembered exactly if its repetition is refused.
var crashPolicy = sealed + previewLimit(1) + `
forbid created_twice {
  node user
  node f where path = $P && path matches "/once/**"
  edge user -> f times 2 any f where method = "create"
}
`

// singleUse is an access that can be had once.
type singleUse struct {
	worker, number int
}

func (k singleUse) user() harness.User {
	id := ann.UID + uint32(k.worker)
	return harness.User{UID: id, GID: id}
}

// Three kinds take turns: an open, which is only recorded, and a create and a move, which are recorded and performed.
// Workers share the previews, and each has directories of its own, so that the kernel does not line them up.
func (k singleUse) calls() (spend, repeat func() error) {
	switch k.number % 3 {
	case 0:
		preview := fmt.Sprint("previews/", k.number)
		return read(preview), read(preview)
	case 1:
		path := fmt.Sprintf("once/%d/%d", k.worker, k.number)
		return create(path, 0o644), inOrder(unlessGone(unlink(path)), create(path, 0o644))
	default:
		inside, outside := fmt.Sprintf("previews/own%d/%d", k.worker, k.number), fmt.Sprintf("out/%d/%d", k.worker, k.number)
		return inOrder(create(inside, 0o644), rename(inside, outside)), inOrder(unlessGone(rename(outside, inside)), read(inside))
	}
}

func unlessGone(calls func() error) func() error {
	return func() error {
		if err := calls(); !errors.Is(err, unix.ENOENT) {
			return err
		}
		return nil
	}
}

// crashSeries is what the runs of one test share. Its counts say how much they have put to the test.
type crashSeries struct {
	random *rand.Rand

	underLoad, inFlight, whileStarting, accesses, probes int
}

// crashRun is one tree, and the accesses to it that succeeded.
type crashRun struct {
	*tree
	*crashSeries
	next    [crashWorkers]int
	spent   []singleUse
	startUp time.Duration
}

func newCrashRun(t *testing.T, config harness.Config, rounds int, series *crashSeries) *crashRun {
	files := merged(map[string]string{"sealed": "x"},
		numbered("once/%d/", crashWorkers), numbered("out/%d/", crashWorkers), numbered("previews/own%d/", crashWorkers))
	for number := 0; number < rounds*accessesInRound; number += 3 {
		files[fmt.Sprint("previews/", number)] = "x"
	}
	return &crashRun{tree: guard(t, config, crashPolicy, files), crashSeries: series}
}

// killUnderLoad kills the daemon a random time after a random number of answers, and returns the accesses that succeeded.
func (r *crashRun) killUnderLoad() []singleUse {
	var (
		workers  sync.WaitGroup
		spent    [crashWorkers][]singleUse
		failures [crashWorkers]error
		answers  = make(chan struct{}, crashWorkers*accessesInRound)
	)
	for worker := range crashWorkers {
		workers.Go(func() {
			failures[worker] = singleUse{worker: worker}.user().Do(func() error { return r.work(worker, &spent[worker], answers) })
		})
	}
	go func() { workers.Wait(); close(answers) }()
	for range 1 + r.random.IntN(mostAnswers) {
		<-answers
	}
	time.Sleep(time.Duration(r.random.Int64N(int64(longestDelay))))
	r.Kill()
	workers.Wait()

	r.underLoad++
	for _, err := range failures {
		if err != nil && !isAny(err, daemonGone...) {
			r.t.Fatalf("an access that nobody had before: %v", err)
		}
	}
	if isAny(errors.Join(failures[:]...), unix.ECONNABORTED) {
		r.inFlight++
	}
	return slices.Concat(spent[:]...)
}

func (r *crashRun) work(worker int, spent *[]singleUse, answers chan<- struct{}) error {
	if err := unix.Chdir(r.Dir); err != nil {
		return err
	}
	for range accessesInRound {
		k := singleUse{worker, r.next[worker]}
		r.next[worker]++
		spend, _ := k.calls()
		if err := spend(); err != nil {
			return err
		}
		*spent = append(*spent, k)
		answers <- struct{}{}
	}
	return nil
}

// dropTornLine takes from the log what a kill in the middle of a write has left, about once in a thousand kills.
func (r *crashRun) dropTornLine() {
	log, err := os.ReadFile(r.LogFile)
	must(r.t, err)
	if whole := bytes.LastIndexByte(log, '\n') + 1; whole < len(log) {
		r.t.Log("the kill tore a line of the log")
		must(r.t, os.Truncate(r.LogFile, int64(whole)))
	}
}

// killWhileStarting kills a daemon somewhere on its way to taking over.
func (r *crashRun) killWhileStarting() {
	daemon := root.Command(r.t, harness.Binary(r.t), append(r.Args(), "--foreground")...)
	must(r.t, daemon.Start())
	time.Sleep(time.Duration(r.random.Int64N(int64(r.startUp) + 1)))
	must(r.t, daemon.Process.Kill())
	if err := daemon.Wait(); daemon.ProcessState.Exited() {
		r.t.Fatalf("the daemon ended before it was killed: %v", err)
	}
	r.whileStarting++
}

func (r *crashRun) takeOver() {
	began := time.Now()
	r.Start()
	r.startUp = time.Since(began)
	if mounts := harness.MountsAt(r.t, r.Dir); len(mounts) > 1 && canMountBeneath() {
		r.t.Fatalf("dead mounts pile up: %q", mounts)
	}
}

// canMountBeneath is true from Linux 6.5 on. An older kernel keeps each dead mount under its successor.
func canMountBeneath() bool {
	const moveMountBeneath = 0x200
	return !errors.Is(unix.MoveMount(-1, "", -1, "", moveMountBeneath), unix.EINVAL)
}

func (r *crashRun) wantRemembered(accesses []singleUse) {
	for worker := range crashWorkers {
		r.allowed(singleUse{worker: worker}.user(), func() error {
			for _, k := range accesses {
				if _, repeat := k.calls(); k.worker == worker {
					if err := repeat(); !errors.Is(err, unix.EACCES) {
						return fmt.Errorf("access %+v succeeded before the crash, and its repetition gave: %s", k, fmt.Sprint(err))
					}
				}
			}
			return nil
		})
	}
}

// play crashes the daemon that many times. Throughout, a user tries the one file that nobody may read.
func (r *crashRun) play(rounds int, afterKill func()) {
	stop := inBackground("/", harness.Nobody, func() error {
		r.probes++
		if err := read(r.Path("sealed"))(); !isAny(err, unix.EACCES) && !isAny(err, daemonGone...) {
			return fmt.Errorf("the directory was left open: the sealed file gave %s", fmt.Sprint(err))
		}
		time.Sleep(time.Millisecond)
		return nil
	})
	defer func() { must(r.t, stop()) }()
	for range rounds {
		spent := r.killUnderLoad()
		r.dropTornLine()
		afterKill()
		r.takeOver()
		r.wantRemembered(spent)
		r.spent = append(r.spent, spent...)
	}
	r.wantRemembered(r.spent)
	r.accesses += len(r.spent)
}

// crashRounds shares out the rounds among both modes and fresh trees.
func crashRounds(t *testing.T, total int, play func(t *testing.T, config harness.Config, rounds int, series *crashSeries)) {
	localAccountsOnly(t)
	series := crashSeries{random: rand.New(rand.NewPCG(*seed, 0))}
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		for left := (fewerIfShort(total) + 1) / 2; left > 0 && !t.Failed(); left -= roundsPerTree {
			t.Run("tree", func(t *testing.T) { play(t, config, min(left, roundsPerTree), &series) })
		}
	})
	t.Logf("%d kills under load (%d with a request in flight), %d more during start-up; %d accesses remembered; %d tries at the sealed file",
		series.underLoad, series.inFlight, series.whileStarting, series.accesses, series.probes)
}

// localAccountsOnly spares each new daemon a run of getent for each user, which would take half of a round.
func localAccountsOnly(t *testing.T) {
	const nsswitch = "/etc/nsswitch.conf"
	if _, err := os.Stat(nsswitch); err == nil {
		local := filepath.Join(harness.TempDir(t), "nsswitch.conf")
		must(t, write(local, "passwd: files\ngroup: files\n")())
		mountUntilEnd(t, local, nsswitch, "", unix.MS_BIND, "") // in the tests' own namespace
	}
}

// Promise 4.
func TestKillingTheDaemonForgetsNothingAndOpensNothing(t *testing.T) {
	crashRounds(t, *kills, func(t *testing.T, config harness.Config, rounds int, series *crashSeries) {
		r := newCrashRun(t, config, rounds, series)
		r.play(rounds, func() {
			if r.random.IntN(5) == 0 {
				r.killWhileStarting()
			}
		})
	})
}

// A kill leaves the page cache alone, so only this test can tell whether the daemon syncs before it answers.
func TestLosingPowerForgetsNothing(t *testing.T) {
	crashRounds(t, *powerCuts, func(t *testing.T, config harness.Config, rounds int, series *crashSeries) {
		disk := newDisk(t)
		config.History = disk.history()
		newCrashRun(t, config, rounds, series).play(rounds, disk.losePower)
	})
}

func TestAFailedTakeOverLeavesTheDirectoryClosed(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		g := guard(t, config, sealed, map[string]string{"sealed": "x", "other": "x"})
		g.Kill()
		g.SetPolicy("policy broken {")
		root.Lascofs(t, g.Args()...).Want(2, g.PolicyFile)
		if err := ann.Read(g.Path("sealed")); !errors.Is(err, unix.ENOTCONN) {
			t.Fatalf("got %v, want ENOTCONN", err)
		}
		g.SetPolicy(sealed)
		g.Start()
		g.denied(ann, read("sealed"))
		g.allowed(ann, read("other"))
	})
}
