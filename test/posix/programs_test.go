package posix_test

import (
	"bufio"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"testing"

	"github.com/hanwen/go-fuse/v2/posixtest"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

func TestGoFusesSuitePasses(t *testing.T) {
	everywhere(t, func(s site) {
		for _, name := range slices.Sorted(maps.Keys(posixtest.All)) {
			// The plain directory fails these: a process does not conflict with itself, and open follows symlinks.
			if name == "FcntlFlockLocksFile" || name == "OpenSymlinkRace" {
				continue
			}
			s.Run(name, func(t *testing.T) {
				dir := filepath.Join(s.dir, name)
				site{T: t}.ok(unix.Mkdir(dir, 0o755))
				posixtest.All[name](t, dir)
			})
		}
	})
}

func TestAProgramRunsFromTheMount(t *testing.T) {
	alsoRootless(t, func(s site) {
		equal(s, "the output", s.shell(ann, `
			cp /bin/sh sh; printf '#!./sh\necho script\n' >script; chmod +x script; ./script
			./sh -c 'if echo x 2>/dev/null >sh; then echo overwritten; else echo busy; fi' 2>/dev/null`), "script\nbusy\n")
	})
}

func TestARunningProgramCannotBeTruncated(t *testing.T) {
	everywhere(t, func(s site) {
		s.shell(ann, `cp /bin/sh sh`)
		path := filepath.Join(s.dir, "sh")
		running := ann.Command(s.T, path)
		input, err := running.StdinPipe()
		s.ok(err)
		s.ok(running.Start())
		s.fails(tryOpen(path, unix.O_RDONLY|unix.O_TRUNC), unix.ETXTBSY)
		s.fails(unix.Truncate(path, 0), unix.ETXTBSY)
		s.ok(input.Close())
		s.ok(running.Wait())
		s.shell(ann, `cmp /bin/sh sh`)
	})
}

func TestASetuidProgramChangesItsUser(t *testing.T) {
	id := harness.NeedProgram(t, "id")
	everywhere(t, func(s site) {
		var plain unix.Statfs_t
		s.ok(unix.Statfs(harness.TempDir(s.T), &plain))
		s.shell(ann, `cp `+id+` id; chmod 4711 id`)
		equal(s, "it ran as Ann", s.shell(bob, `./id -u`) == fmt.Sprintln(ann.UID), plain.Flags&unix.ST_NOSUID == 0)
	})
}

func TestSQLiteWorksInWALMode(t *testing.T) {
	harness.NeedProgram(t, "sqlite3")
	alsoRootless(t, func(s site) {
		equal(s, "the output", s.shell(ann, `
			sqlite3 db 'pragma journal_mode=wal; create table t(x)'
			for writer in 1 2 3; do
				yes 'insert into t values(randomblob(5000));' | head -n 30 | sqlite3 -cmd '.timeout 20000' db &
			done
			wait
			sqlite3 db 'select count(*) from t; pragma integrity_check'`), "wal\n90\nok\n")
	})
}

func TestALockEndsWithItsHolder(t *testing.T) {
	harness.NeedProgram(t, "sqlite3")
	everywhere(t, func(s site) {
		path := filepath.Join(s.dir, "db")
		s.put(path, "", 0o666)
		fd := s.open(path, unix.O_RDWR, 0)
		for script, take := range map[string]func() error{
			`exec 9<"$0"; flock 9; echo held; exec cat`: func() error { return unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB) },
			`exec sqlite3 -cmd 'begin exclusive' -cmd '.shell echo held' "$0"`: func() error {
				return unix.FcntlFlock(uintptr(fd), unix.F_SETLK, &unix.Flock_t{Type: unix.F_WRLCK})
			},
		} {
			holder := ann.Command(s.T, "sh", "-ec", script, path)
			_, err := holder.StdinPipe()
			s.ok(err)
			output, err := holder.StdoutPipe()
			s.ok(err)
			s.ok(holder.Start())
			_, err = bufio.NewReader(output).ReadString('\n')
			s.ok(err)
			s.fails(take(), unix.EAGAIN)
			s.ok(holder.Process.Kill())
			_ = holder.Wait() // it was killed
			s.ok(take())
		}
	})
}

func TestGitRsyncAndTarCopyFaithfully(t *testing.T) {
	for _, program := range []string{"git", "rsync", "tar"} {
		harness.NeedProgram(t, program)
	}
	alsoRootless(t, func(s site) {
		s.shell(ann, `
			mkdir -p tree/sub/empty; cd tree
			seq 50000 >big; echo x >sub/tool; chmod 751 sub/tool; ln big sub/twin; ln -s ../big sub/link
			git init -q; git add .; git -c user.name=a -c user.email=a@example.com commit -qm first; git gc -q
			mkfifo fifo; touch -h -d 2001-01-01 sub/link; cd ..
			rsync -aH tree/ rsynced
			mkdir untarred; tar -C tree -c . | tar -C untarred -xp
			list() { (cd "$1"; find . -printf '%p %M %n %U %Ts %l\n' | sort; find . -type f | sort | xargs cksum); }
			list tree >want; list rsynced | diff want -; list untarred | diff want -
			git clone -q tree clone; git -C clone fsck; test -z "$(git -C clone status --porcelain)"; cmp tree/big clone/big
			rm -rf tree clone rsynced untarred want; test -z "$(ls -A)"`)
	})
}
