package posix_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"
)

func TestConcurrentAppendersLoseNothing(t *testing.T) {
	const writers, lines = 8, 100
	everywhere(t, func(s site) {
		path := filepath.Join(s.dir, "log")
		var running sync.WaitGroup
		failures := make([]error, writers)
		for writer := range writers {
			fd := s.open(path, unix.O_WRONLY|unix.O_CREAT|unix.O_APPEND, 0o644)
			running.Go(func() {
				for i := 0; i < lines && failures[writer] == nil; i++ {
					_, failures[writer] = unix.Write(fd, fmt.Appendf(nil, "writer %d\n", writer))
				}
			})
		}
		running.Wait()
		s.ok(errors.Join(failures...))
		text, err := os.ReadFile(path)
		s.ok(err)
		for writer := range writers {
			equal(s, "the number of lines", strings.Count(string(text), fmt.Sprintf("writer %d\n", writer)), lines)
		}
	})
}

func TestAppendingMovesWritesButNotMappings(t *testing.T) {
	alsoRootless(t, func(s site) {
		s.as(ann, func() {
			s.put("file", "12345", 0o644)
			fd := s.open("file", unix.O_RDWR|unix.O_APPEND, 0)
			mapping, err := unix.Mmap(fd, 0, 5, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
			s.ok(err)
			mapping[4] = 'm'
			s.ok(unix.Msync(mapping, unix.MS_SYNC))
			s.ok(unix.Munmap(mapping))
			s.write(fd, "a")

			later := s.open("file", unix.O_WRONLY, 0)
			s.write(later, "w")
			_, err = unix.FcntlInt(uintptr(later), unix.F_SETFL, unix.O_APPEND)
			s.ok(err)
			s.write(later, "b")
			s.holds("file", "w234mab")
		})
	})
}

func TestADirectCopyMayEndInAShortBlock(t *testing.T) {
	alsoRootless(t, func(s site) {
		s.shell(ann, `seq 3000 > original
			for copy in new again; do dd if=original of=copy bs=4096 oflag=direct; cmp original copy; done`)
	})
}

// Every way to change a file is mixed, and a copy in memory says what every way to read it must give.
func TestRandomChangesAgreeWithAModel(t *testing.T) {
	const largest = 300_000
	alsoRootless(t, func(s site) {
		s.as(ann, func() {
			random := rand.New(rand.NewPCG(1, 2))
			fd, model := s.open("file", unix.O_RDWR|unix.O_CREAT, 0o644), []byte(nil)
			grow := func(size int) { model = append(model, make([]byte, max(0, size-len(model)))...) }
			for round := range 200 {
				at := random.IntN(largest)
				data := bytes.Repeat([]byte{byte(1 + round)}, 1+random.IntN(20_000))
				end := at + len(data)
				switch random.IntN(6) {
				case 0:
					s.ok(unix.Ftruncate(fd, int64(at)))
					grow(at)
					model = model[:at]
				case 1:
					s.ok(unix.Fallocate(fd, 0, int64(at), int64(len(data))))
					grow(end)
				case 2:
					s.ok(unix.Fallocate(fd, unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, int64(at), int64(len(data))))
					clear(model[min(at, len(model)):min(end, len(model))])
				case 3:
					if at < len(model) {
						mapping := s.mapAll(fd, len(model))
						copy(mapping[at:], data)
						s.ok(unix.Munmap(mapping))
						copy(model[at:], data)
					}
				default:
					s.writeOrCopy(fd, data, int64(at), round%2 == 0)
					grow(end)
					copy(model[at:], data)
				}
				s.agrees(fd, model, round)
			}
		})
	})
}

func (s site) mapAll(fd, size int) []byte {
	mapping, err := unix.Mmap(fd, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	s.ok(err)
	return mapping
}

func (s site) writeOrCopy(fd int, data []byte, at int64, copying bool) {
	var written int
	var err error
	if copying {
		s.put("source", string(data), 0o644)
		written, err = unix.CopyFileRange(s.open("source", unix.O_RDONLY, 0), nil, fd, &at, 2*len(data), 0)
	} else {
		written, err = unix.Pwrite(fd, data, at)
	}
	s.ok(err)
	equal(s, "the length written", written, len(data))
}

func (s site) agrees(fd int, model []byte, round int) {
	equal(s, "the size", s.fstat(fd).Size, int64(len(model)))
	read, err := os.ReadFile("file")
	s.ok(err)
	if !bytes.Equal(read, model) {
		s.Fatalf("round %d: a read gives other bytes than were written", round)
	}
	if len(model) > 0 {
		mapping := s.mapAll(fd, len(model))
		defer func() { s.ok(unix.Munmap(mapping)) }()
		if !bytes.Equal(mapping, model) {
			s.Fatalf("round %d: a mapping holds other bytes than were written", round)
		}
	}
}

func TestSeekingFindsHoles(t *testing.T) {
	const far = 8 << 20
	alsoRootless(t, func(s site) {
		s.as(ann, func() {
			_, err := unix.Pwrite(s.open("sparse", unix.O_WRONLY|unix.O_CREAT, 0o644), []byte("x"), far)
			s.ok(err)
			fd := s.open("sparse", unix.O_RDONLY, 0)
			data, err := unix.Seek(fd, 0, unix.SEEK_DATA)
			s.ok(err)
			equal(s, "the first data", data, far)
			_, err = unix.Seek(fd, far+1, unix.SEEK_HOLE)
			s.fails(err, unix.ENXIO)
		})
	})
}

func TestADescriptorOutlivesItsPermissions(t *testing.T) {
	alsoRootless(t, func(s site) {
		s.as(ann, func() {
			fd := s.open("file", unix.O_RDWR|unix.O_CREAT|unix.O_SYNC, 0)
			s.write(fd, "content")
			s.ok(unix.Ftruncate(fd, 3))
			equal(s, "the size", s.fstat(fd).Size, 3)
			s.fails(tryOpen("file", unix.O_RDONLY), unix.EACCES)

			s.ok(unix.Mkdir("dir", 0o700))
			s.put("dir/name", "", 0o600)
			dir := s.open("dir", unix.O_RDONLY, 0)
			s.ok(unix.Chmod("dir", 0))
			names, _ := s.listFrom(dir, 0)
			equal(s, "the listing", strings.Join(names, " "), "name")
		})
	})
}

func TestOpeningForReadingCanTruncate(t *testing.T) {
	alsoRootless(t, func(s site) {
		s.as(ann, func() {
			s.put("file", "content", 0o644)
			s.ok(tryOpen("file", unix.O_RDONLY|unix.O_TRUNC))
			s.holds("file", "")
		})
	})
}

func TestSeekingFindsAStoreThroughAMapping(t *testing.T) {
	alsoRootless(t, func(s site) {
		s.as(ann, func() {
			const size, at = 16 << 20, 8 << 20
			fd := s.open("file", unix.O_RDWR|unix.O_CREAT, 0o600)
			s.ok(unix.Ftruncate(fd, size))
			mapping, err := unix.Mmap(fd, at, 1, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
			s.ok(err)
			defer func() { s.ok(unix.Munmap(mapping)) }()
			mapping[0] = 1
			data, err := unix.Seek(s.open("file", unix.O_RDONLY, 0), at, unix.SEEK_DATA)
			s.ok(err)
			equal(s, "the offset of the data", data, at)
		})
	})
}
