package posix_test

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// lockKind is one of the three kinds of lock, on a whole file.
type lockKind struct {
	name      string
	try, wait func(fd int, lockType int16) error
}

func fcntlLock(command int) func(int, int16) error {
	return func(fd int, lockType int16) error { return lockRange(fd, command, lockType, 0, 0) }
}

func lockRange(fd, command int, lockType int16, start, length int64) error {
	return unix.FcntlFlock(uintptr(fd), command, &unix.Flock_t{Type: lockType, Start: start, Len: length})
}

func flockWith(flags int) func(int, int16) error {
	operations := map[int16]int{unix.F_RDLCK: unix.LOCK_SH, unix.F_WRLCK: unix.LOCK_EX, unix.F_UNLCK: unix.LOCK_UN}
	return func(fd int, lockType int16) error { return unix.Flock(fd, operations[lockType]|flags) }
}

var (
	flockLocks = lockKind{"flock", flockWith(unix.LOCK_NB), flockWith(0)}
	ofdLocks   = lockKind{"open file", fcntlLock(unix.F_OFD_SETLK), fcntlLock(unix.F_OFD_SETLKW)}
	posixLocks = lockKind{"POSIX", fcntlLock(unix.F_SETLK), fcntlLock(unix.F_SETLKW)}
)

// rival is a kind that conflicts with this one even within one process.
func (k lockKind) rival() lockKind {
	if k.name == posixLocks.name {
		return ofdLocks
	}
	return k
}

// twoMounts serves one source twice, and returns the directory as each mount shows it, and as it is beneath.
func twoMounts(t *testing.T, config harness.Config) (first, second site, beneath string) {
	config.TwoDirectories = true
	first, second = mounted(t, config), prepared(t, config)
	second.mount.Source = first.mount.Source
	second.mount.AllowWarning("had a history") // it has one of its own
	second.mount.Start()
	return first, second, filepath.Join(first.mount.Source, workplace)
}

// openFile returns a descriptor of "file" that the test closes itself.
func (s site) openFile(flags int) int {
	s.Helper()
	fd, err := unix.Open(filepath.Join(s.dir, "file"), flags|unix.O_CLOEXEC, 0o666)
	s.ok(err)
	return fd
}

// inBackground starts a call that blocks, and returns once its thread is waiting in one of some system calls.
func (s site) inBackground(call func() error, numbers ...int) <-chan error {
	s.Helper()
	results, tids := make(chan error, 1), make(chan int)
	go func() {
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		tids <- unix.Gettid()
		results <- call()
	}()
	s.awaitSyscall(<-tids, numbers...)
	return results
}

func (s site) awaitSyscall(tid int, numbers ...int) {
	s.Helper()
	harness.Eventually(s.T, "the call waits", func() bool {
		text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/syscall", tid))
		for _, number := range numbers {
			if strings.HasPrefix(string(text), fmt.Sprint(number, " ")) {
				return true
			}
		}
		return false
	})
}

func (s site) await(result <-chan error) (err error) {
	s.Helper()
	harness.Eventually(s.T, "the call returns", func() bool { return len(result) > 0 })
	return <-result
}

func TestTwoMountsAndAProcessBeneathExcludeEachOther(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		s, second, beneath := twoMounts(t, config)
		s.put(filepath.Join(beneath, "file"), "", 0o666)
		for _, kind := range []lockKind{flockLocks, ofdLocks, posixLocks} {
			for _, pair := range [][2]string{{s.dir, s.dir}, {s.dir, second.dir}, {s.dir, beneath}, {beneath, s.dir}} {
				holder, other := site{T: t, dir: pair[0]}.openFile(unix.O_RDWR), site{T: t, dir: pair[1]}.openFile(unix.O_RDWR)
				rival := kind.rival()
				s.ok(kind.try(holder, unix.F_WRLCK))
				s.fails(rival.try(other, unix.F_RDLCK), unix.EAGAIN)
				s.ok(kind.try(holder, unix.F_RDLCK))
				s.ok(rival.try(other, unix.F_RDLCK))
				s.fails(rival.try(other, unix.F_WRLCK), unix.EAGAIN)

				granted := s.inBackground(func() error { return rival.wait(other, unix.F_WRLCK) }, unix.SYS_FLOCK, unix.SYS_FCNTL)
				s.ok(unix.Close(holder))
				s.ok(s.await(granted))
				s.ok(rival.try(other, unix.F_UNLCK))
				s.ok(unix.Close(other))
			}
		}
	})
}

func TestALockIsFreeAsSoonAsCloseReturns(t *testing.T) {
	alsoRootless(t, func(s site) {
		s.as(ann, func() {
			s.put("file", "", 0o666)
			other := s.open("file", unix.O_RDWR, 0)
			for round := range 300 {
				kind := []lockKind{flockLocks, ofdLocks, posixLocks}[round%3]
				fd := s.openFile(unix.O_RDWR)
				s.ok(kind.try(fd, unix.F_WRLCK))
				s.ok(unix.Close(fd))
				s.ok(kind.rival().try(other, unix.F_WRLCK))
				s.ok(kind.rival().try(other, unix.F_UNLCK))
			}
		})
	})
}

// The first descriptor of each case is from before any lock, when the mount tries to spare it the FLUSH requests.
func TestClosingAnyDescriptorEndsAProcessesLocks(t *testing.T) {
	cases := map[string]func(s site, first int) (toClose int){
		"the one that locked": func(s site, first int) int {
			s.ok(posixLocks.try(first, unix.F_RDLCK))
			s.Cleanup(func() { s.ok(unix.Close(first)) })
			fd, err := unix.FcntlInt(uintptr(first), unix.F_DUPFD_CLOEXEC, 0)
			s.ok(err)
			s.ok(posixLocks.try(fd, unix.F_UNLCK))
			s.ok(posixLocks.try(fd, unix.F_RDLCK))
			return fd
		},
		"an earlier one": func(s site, first int) int {
			s.ok(posixLocks.try(s.open(filepath.Join(s.dir, "file"), unix.O_RDWR, 0), unix.F_WRLCK))
			return first
		},
		"a later one": func(s site, first int) int {
			s.ok(posixLocks.try(first, unix.F_RDLCK))
			s.Cleanup(func() { s.ok(unix.Close(first)) })
			return s.openFile(unix.O_RDONLY)
		},
	}
	everywhere(t, func(s site) {
		for name, lock := range cases {
			s := site{s.T, filepath.Join(s.dir, name), s.mount}
			s.ok(os.Mkdir(s.dir, 0o777))
			rival := s.open(filepath.Join(s.dir, "file"), unix.O_RDWR|unix.O_CREAT, 0o666)
			toClose := lock(s, s.openFile(unix.O_RDONLY))
			s.fails(ofdLocks.try(rival, unix.F_WRLCK), unix.EAGAIN)
			s.ok(unix.Close(toClose))
			if err := ofdLocks.try(rival, unix.F_WRLCK); err != nil {
				s.Errorf("after closing %s: %v", name, err)
			}
		}
	})
}

func TestAnOpenFilesLockOutlastsOtherDescriptors(t *testing.T) {
	everywhere(t, func(s site) {
		rival := s.open(filepath.Join(s.dir, "file"), unix.O_RDWR|unix.O_CREAT, 0o666)
		for _, kind := range []lockKind{ofdLocks, flockLocks} {
			fd := s.openFile(unix.O_RDONLY)
			duplicate, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
			s.ok(errors.Join(err, kind.try(fd, unix.F_RDLCK), unix.Close(fd), unix.Close(s.openFile(unix.O_RDWR))))
			s.fails(kind.try(rival, unix.F_WRLCK), unix.EAGAIN)
			s.ok(unix.Close(duplicate))
			s.ok(kind.try(rival, unix.F_WRLCK))
		}
	})
}

// lockerVariable makes the test binary a process that takes POSIX locks on its descriptor 3. Each line of its input is a
// type and a byte to wait for, and each line of its output a result.
const lockerVariable = "POSIX_TEST_LOCKER"

func runLocker() {
	for {
		var lockType int16
		var at int64
		if _, err := fmt.Scan(&lockType, &at); err != nil {
			return
		}
		fmt.Println(lockRange(3, unix.F_SETLKW, lockType, at, 1))
	}
}

// startLocker hands a descriptor to a locker, and keeps it open here too.
func (s site) startLocker(fd int) (cmd *exec.Cmd, lock func(lockType int16, at int64) string) {
	file := os.NewFile(uintptr(fd), "file")
	cmd = root.Command(s.T, "/proc/self/exe")
	cmd.Env, cmd.ExtraFiles = append(cmd.Env, lockerVariable+"=1"), []*os.File{file}
	input, err := cmd.StdinPipe()
	s.ok(err)
	output, err := cmd.StdoutPipe()
	s.ok(errors.Join(err, cmd.Start()))
	s.Cleanup(func() { _, _, _ = cmd.Process.Kill(), cmd.Wait(), file.Close() }) // the test may have ended it
	results := bufio.NewReader(output)
	return cmd, func(lockType int16, at int64) string {
		_, _ = fmt.Fprintln(input, lockType, at) // a failure shows in the result
		result, _ := results.ReadString('\n')
		return strings.TrimSpace(result)
	}
}

func TestALockEndsWithItsProcessThoughTheFileStaysOpen(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		config.TwoDirectories = true
		s := mounted(t, config)
		beneath := s.open(filepath.Join(s.mount.Source, workplace, "file"), unix.O_RDWR|unix.O_CREAT, 0o666)
		locker, lock := s.startLocker(s.openFile(unix.O_RDONLY))
		equal(s, "the result", lock(unix.F_RDLCK, 0), "<nil>")
		s.fails(ofdLocks.try(beneath, unix.F_WRLCK), unix.EAGAIN)
		s.ok(locker.Process.Kill())
		harness.Eventually(t, "the lock is free beneath", func() bool { return ofdLocks.try(beneath, unix.F_WRLCK) == nil })
	})
}

func TestGetLockNamesTheHolder(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		config.TwoDirectories = true
		s := mounted(t, config)
		asker := s.open(filepath.Join(s.dir, "file"), unix.O_RDWR|unix.O_CREAT, 0o666)
		above, lockAbove := s.startLocker(s.openFile(unix.O_RDWR))
		below, lockBelow := s.startLocker(site{T: t, dir: filepath.Join(s.mount.Source, workplace)}.openFile(unix.O_RDWR))
		equal(s, "the results", lockAbove(unix.F_WRLCK, 5)+lockAbove(unix.F_WRLCK, 6)+lockBelow(unix.F_RDLCK, 20), "<nil><nil><nil>")
		s.ok(lockRange(asker, unix.F_SETLK, unix.F_WRLCK, 30, 10))
		for start, want := range map[int64]unix.Flock_t{
			0:  {Type: unix.F_WRLCK, Start: 5, Len: 2, Pid: int32(above.Process.Pid)},
			15: {Type: unix.F_RDLCK, Start: 20, Len: 1, Pid: int32(below.Process.Pid)},
			30: {Type: unix.F_UNLCK, Start: 30, Len: 10},
		} {
			got := unix.Flock_t{Type: unix.F_WRLCK, Start: start, Len: 10}
			s.ok(unix.FcntlFlock(uintptr(asker), unix.F_GETLK, &got))
			equal(s, "the lock in the way", got, want)
		}
	})
}

func TestOneOfTwoProcessesThatWaitForEachOtherGetsEDEADLK(t *testing.T) {
	everywhere(t, func(s site) {
		s.put(filepath.Join(s.dir, "file"), "", 0o666)
		results := make(chan error, 2)
		var waits []func()
		for at := range int64(2) {
			_, lock := s.startLocker(s.openFile(unix.O_RDWR))
			equal(s, "the result", lock(unix.F_WRLCK, at), "<nil>")
			waits = append(waits, func() { results <- errors.New(lock(unix.F_WRLCK, 1-at)) })
		}
		go waits[0]()
		go waits[1]()
		equal(s, "the first result", s.await(results).Error(), unix.EDEADLK.Error())
	})
}

func TestASignalInterruptsAWaitForALock(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		config.TwoDirectories = true
		s := mounted(t, config)
		s.put(filepath.Join(s.dir, "file"), "", 0o666)
		for _, dir := range []string{s.dir, filepath.Join(s.mount.Source, workplace)} {
			holder := s.open(filepath.Join(dir, "file"), unix.O_RDONLY, 0)
			s.ok(flockLocks.wait(holder, unix.F_WRLCK))                                          // beneath, the last round's lock ends a moment after its close
			ann.Shell(t, s.dir, `flock --timeout 0.05 --conflict-exit-code 7 file true`).Want(7) // by a signal that it handles

			waiter := ann.Command(t, "flock", filepath.Join(s.dir, "file"), "true")
			s.ok(waiter.Start())
			s.awaitSyscall(waiter.Process.Pid, unix.SYS_FLOCK)
			s.ok(waiter.Process.Kill())
			ended := make(chan error, 1)
			go func() { ended <- waiter.Wait() }()
			equal(s, "the waiter's end", s.await(ended).Error(), "signal: killed")

			s.ok(flockLocks.try(holder, unix.F_UNLCK))
			s.shell(bob, `flock --nonblock file true`)
		}
	})
}

func TestWaitersForALockTakeNoThreads(t *testing.T) {
	const waiters = 400 // more than one user's share of the workers
	s := mounted(t, harness.Config{TwoDirectories: true})
	holder := s.open(filepath.Join(s.mount.Source, workplace, "file"), unix.O_RDWR|unix.O_CREAT, 0o666)
	s.ok(flockLocks.try(holder, unix.F_WRLCK))
	var results []<-chan error
	for range waiters {
		fd := s.open(filepath.Join(s.dir, "file"), unix.O_RDONLY, 0)
		result := s.inBackground(func() error { return flockLocks.wait(fd, unix.F_RDLCK) }, unix.SYS_FLOCK)
		results = append(results, result)
	}
	s.shell(root, `echo the same user goes on >other; flock other cat other`)
	threads, err := os.ReadDir(fmt.Sprintf("/proc/%d/task", s.mount.PID()))
	if s.ok(err); len(threads) > waiters/4 {
		t.Errorf("the daemon has %d threads", len(threads))
	}
	s.ok(flockLocks.try(holder, unix.F_UNLCK))
	for _, result := range results {
		s.ok(s.await(result))
	}
}

func TestOneUsersLocksLeaveDescriptorsForOthers(t *testing.T) {
	s := mounted(t, harness.Config{Wrapper: []string{harness.NeedProgram(t, "prlimit"), "--nofile=256"}})
	s.as(ann, func() {
		var err error
		held := 0
		for ; err == nil && held < 300; held++ {
			err = flockLocks.try(s.open(fmt.Sprint(held), unix.O_RDWR|unix.O_CREAT, 0o666), unix.F_WRLCK)
		}
		s.fails(err, unix.ENOLCK)
		equal(s, "Ann got a fair number of locks", held > 16, true)
	})
	s.shell(bob, `flock --nonblock his true; if flock --nonblock 0 true; then exit 1; fi`)
}

func TestWhatALockGuardsIsNeverReadFromAStaleCache(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		first, s, beneath := twoMounts(t, config)
		s.put(filepath.Join(beneath, "file"), "\x00", 0o666)
		s.put(filepath.Join(beneath, "guarded"), "", 0o666)
		dirs := []string{first.dir, s.dir}
		fds := []int{s.open(dirs[0]+"/file", unix.O_RDWR, 0), s.open(dirs[1]+"/file", unix.O_RDWR, 0)}
		for round := range 50 {
			fd, guarded := fds[round%2], dirs[round%2]+"/guarded"
			s.ok(ofdLocks.wait(fd, unix.F_WRLCK))
			counter, err := unix.Mmap(fd, 0, 1, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
			s.ok(err)
			equal(s, "the counter", int(counter[0]), round)
			counter[0]++
			s.holds(guarded, strings.Repeat("x", round))
			s.ok(os.WriteFile(guarded, []byte(strings.Repeat("x", round+1)), 0))
			s.ok(ofdLocks.try(fd, unix.F_UNLCK))
			t.Cleanup(func() { s.ok(unix.Munmap(counter)) }) // that would write it back
		}
	})
}

func TestSQLiteStaysWholeThroughTwoMounts(t *testing.T) {
	harness.NeedProgram(t, "sqlite3")
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		first, second, beneath := twoMounts(t, config)
		for _, mode := range []string{"delete", "wal"} {
			equal(first, "the output", first.shell(root, fmt.Sprintf(`
				sqlite3 %[1]s 'pragma journal_mode=%[1]s; create table t(x)' >/dev/null
				for dir in %s %s %s; do
					for connection in 1 2 3; do
						# A connection whose open of the log loses two races is read-only, and says so: see docs/mount.md.
						for attempt in 1 2 3 4; do
							said=$(yes 'insert into t values(randomblob(3000));' | head -n 10 |
								sqlite3 -cmd '.timeout 50000' -cmd 'pragma synchronous=off' $dir/%[1]s 2>&1) && break
							case $said in *"readonly database"*) ;; *) echo "$said"; break;; esac
						done
					done &
				done
				wait
				sqlite3 %[1]s 'select count(*) from t; pragma integrity_check'`, mode, first.dir, second.dir, beneath)), "90\nok\n")
		}
	})
}

func TestALockRenewsTheFilesItGuardsOnAMountInPlace(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		s := prepared(t, config)
		beneath := s.open(filepath.Join(s.dir, "guarded"), unix.O_WRONLY|unix.O_CREAT, 0o666)
		s.mount.AllowWarning("") // of that descriptor
		s.mount.Start()
		lock := s.open(filepath.Join(s.dir, "lock"), unix.O_RDONLY|unix.O_CREAT, 0o666)
		for round := range 5 {
			s.write(beneath, "x")
			s.ok(flockLocks.try(lock, unix.F_WRLCK))
			fd := s.open(filepath.Join(s.dir, "guarded"), unix.O_RDONLY, 0)
			equal(s, "the size", s.fstat(fd).Size, int64(round+1))
			s.ok(flockLocks.try(lock, unix.F_UNLCK))
		}
	})
}
