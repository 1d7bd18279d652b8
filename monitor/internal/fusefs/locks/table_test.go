package locks

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/monitor/internal/fusefs/fdcache"
)

// testFile opens a path for no more than is asked, so that the table has to change descriptors.
type testFile string

func (f testFile) Descriptor(write bool) (int, error) {
	if write {
		return unix.Open(string(f), unix.O_RDWR|unix.O_CLOEXEC, 0)
	}
	return unix.Open(string(f), unix.O_RDONLY|unix.O_CLOEXEC, 0)
}
func (testFile) WatchClose() func() bool { return nil }
func (testFile) IsProcessLock() bool     { return true }

func newTestFile(t *testing.T) testFile {
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	return testFile(path)
}

func (f testFile) open(t *testing.T) uintptr {
	fd, err := f.Descriptor(true)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Close(fd) })
	return uintptr(fd)
}

// typeAt returns how an outsider finds a byte locked.
func typeAt(t *testing.T, fd uintptr, at int64) int16 {
	found := unix.Flock_t{Type: unix.F_WRLCK, Start: at, Len: 1}
	if err := unix.FcntlFlock(fd, unix.F_OFD_GETLK, &found); err != nil {
		t.Fatal(err)
	}
	return found.Type
}

func TestRandomLocksAgreeWithTheKernels(t *testing.T) {
	const owners, bytes = 3, 12
	random := rand.New(rand.NewPCG(1, 2))
	table, served, plain := New(fdcache.New(64)), newTestFile(t), newTestFile(t)
	plainOwners := [owners]uintptr{plain.open(t), plain.open(t), plain.open(t)}
	servedOutsider, plainOutsider := served.open(t), plain.open(t)
	for step := range 2000 {
		id, start := random.Uint64N(owners), random.Uint64N(bytes)
		l := Lock{Start: start, End: start + random.Uint64N(5), Type: random.Uint32N(3)}
		var got error
		switch random.IntN(8) {
		case 0:
			l = unlockAll
			table.Closed(Key{}, id)
		case 1:
			l.End = EOF
			fallthrough
		default:
			got = table.Set(&Request{Lock: l, Owner: id, Handle: id, Source: served})
		}
		if want := unix.FcntlFlock(plainOwners[id], unix.F_OFD_SETLK, l.flock()); !errors.Is(got, want) {
			t.Fatalf("step %d: %+v by %d gave %v, want %v", step, l, id, got, want)
		}
		for at := range int64(bytes + 6) {
			if got, want := typeAt(t, servedOutsider, at), typeAt(t, plainOutsider, at); got != want {
				t.Fatalf("step %d: after %+v by %d, byte %d has type %d beneath, want %d", step, l, id, at, got, want)
			}
		}
	}
	for id := range uint64(owners) {
		table.Released(Key{}, id)
	}
	if len(table.files)+len(table.ranges) > 0 {
		t.Errorf("left over: %v, %v", table.files, table.ranges)
	}
}

func TestAUsersRangesAndWaitersAreLimited(t *testing.T) {
	table, file := New(fdcache.New(64)), newTestFile(t)
	request := func(uid uint32, owner, at uint64) *Request {
		return &Request{Lock: Lock{Start: at, End: at, Type: unix.F_WRLCK}, Owner: owner, UID: uid, Source: file}
	}
	table.ranges[1] = maxRangesPerUser - 1
	if err := errors.Join(table.Set(request(1, 1, 0)), table.Set(request(1, 1, 1)), table.Set(request(2, 2, 9))); err != nil {
		t.Fatal(err)
	}
	if err := table.Set(request(1, 1, 5)); !errors.Is(err, unix.ENOLCK) {
		t.Errorf("a range too many gave %v", err)
	}

	results := map[error]int{}
	for owner := range uint64(maxWaitersPerUser + 1) {
		shared := request(3, 10+owner, 0)
		shared.Type = unix.F_RDLCK
		table.Wait(t.Context(), shared, func(err error) { results[err]++ })
	}
	table.Closed(Key{}, 1)
	if results[nil] != maxWaitersPerUser || results[unix.ENOLCK] != 1 || len(table.waiters)+len(table.waiting) > 0 {
		t.Errorf("the results are %v", results)
	}
	table.Released(Key{}, 0)
}
