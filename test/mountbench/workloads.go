package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

const (
	small, large = 4 << 10, 1 << 20
	dataSize     = 64 << 20
	smallFiles   = 4000
	filesPerDir  = 100
)

// workload is a row of the table.
type workload struct {
	name   string
	target target
	// prepare runs once, and before ahead of each round. Neither is timed.
	prepare, before, timed action
	operations             int
}

// target is a ratio to the quickest of some peers.
type target struct {
	ratio float64
	peers []string
}

type action func(*peer) error

func (a action) do(p *peer) error {
	if a == nil {
		return nil
	}
	return a(p)
}

func script(text string) action { return func(p *peer) error { return p.shell(text) } }

func workloads() (all []workload) {
	for _, size := range []int{large, small} {
		for _, order := range []string{"sequential", "random"} {
			all = append(all, transfer(order, "read", size), transfer(order, "write", size))
		}
	}
	const (
		pack   = `test -e "$TMPDIR/go.tar" || tar -C "$GOROOT" -chf "$TMPDIR/go.tar" src; `
		unpack = `tar xf "$TMPDIR/go.tar"; `
		// Git reads again whatever is as young as its index.
		commit = `sleep 1; git init -q; git add .; git -c user.name=a -c user.email=a@example.com -c gc.auto=0 commit -qm a; `
		settle = `sync -f "$TMPDIR"`
	)
	metadata, tools := target{1, []string{"bindfs"}}, target{1, []string{"bindfs", "mergerfs"}}
	return append(all,
		workload{"open, read 4 KiB, close", target{0.8, metadata.peers}, createAll, nil, eachFile(readSmall), smallFiles},
		workload{"create 4 KiB", metadata, nil, emptyDirs, eachFile(createSmall), smallFiles},
		workload{"walk and lstat", metadata, createAll, nil, walk, smallFiles},
		workload{"walk and lstat, first time", metadata, createAll, (*peer).forget, walk, smallFiles},
		workload{"unlink", metadata, nil, createAll, eachFile(unix.Unlink), smallFiles},
		workload{"git status", tools, script(pack + unpack + commit + settle), nil, script("git status -s"), 1},
		workload{"tar x", tools, script(pack), (*peer).empty, script(unpack), 1},
		workload{"grep -r", tools, script(pack + unpack + settle), nil, script("! grep -r 'no such text at all' ."), 1},
	)
}

// transfer reads or overwrites a file that is in the page cache, from open to close.
func transfer(order, direction string, size int) workload {
	blocks, buffer := dataSize/size, make([]byte, size)
	offsets := make([]int64, blocks)
	for i := range offsets {
		offsets[i] = int64(i * size)
	}
	if order == "random" {
		rand.New(rand.NewPCG(1, 1)).Shuffle(blocks, func(i, j int) { offsets[i], offsets[j] = offsets[j], offsets[i] })
	}
	flags, call := unix.O_RDONLY, unix.Pread
	if direction == "write" {
		flags, call = unix.O_WRONLY, unix.Pwrite
	}
	const passes = 4
	return workload{
		name:   fmt.Sprintf("%s %s, %s", order, direction, map[int]string{small: "4 KiB", large: "1 MiB"}[size]),
		target: target{1.15, []string{"bare"}}, operations: passes * blocks,
		prepare: script(fmt.Sprintf("dd if=/dev/zero of=data bs=1M count=%d conv=fsync status=none", dataSize/large)),
		timed: func(p *peer) error {
			return withFile(p.path("data"), flags, func(fd int) error {
				for i := range passes * blocks {
					if err := whole(call, fd, buffer, offsets[i%blocks]); err != nil {
						return err
					}
				}
				return nil
			})
		},
	}
}

func withFile(path string, flags int, f func(fd int) error) error {
	fd, err := unix.Open(path, flags, 0o644)
	if err != nil {
		return &fs.PathError{Op: "open", Path: path, Err: err}
	}
	return errors.Join(f(fd), unix.Close(fd))
}

func whole(call func(int, []byte, int64) (int, error), fd int, buffer []byte, offset int64) error {
	n, err := call(fd, buffer, offset)
	if err == nil && n < len(buffer) {
		return io.ErrUnexpectedEOF
	}
	return err
}

var page = make([]byte, small)

func readSmall(path string) error {
	return withFile(path, unix.O_RDONLY, func(fd int) error { return whole(unix.Pread, fd, page, 0) })
}

func createSmall(path string) error {
	return withFile(path, unix.O_WRONLY|unix.O_CREAT|unix.O_TRUNC, func(fd int) error { return whole(unix.Pwrite, fd, page, 0) })
}

func eachFile(f func(path string) error) action {
	return func(p *peer) error {
		for i := range smallFiles {
			if err := f(fmt.Sprintf("%s/%d/file-%d", p.dir, i/filesPerDir, i)); err != nil {
				return err
			}
		}
		return nil
	}
}

func emptyDirs(p *peer) error {
	err := p.empty()
	for i := range smallFiles / filesPerDir {
		err = errors.Join(err, os.Mkdir(p.path(fmt.Sprint(i)), 0o755))
	}
	return err
}

func createAll(p *peer) error { return errors.Join(emptyDirs(p), eachFile(createSmall)(p)) }

func walk(p *peer) error { return walkFrom(p.dir) }

func walkFrom(dir string) error {
	return filepath.Walk(dir, func(_ string, _ fs.FileInfo, err error) error { return err })
}
