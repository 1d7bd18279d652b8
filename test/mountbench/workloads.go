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
	smallFiles   = 2000
	filesPerDir  = 100
)

func script(text string) action { return func(p *peer) error { return p.shell(p.point, text) } }

func inOrder(actions ...action) action {
	return func(p *peer) error {
		for _, a := range actions {
			if err := a(p); err != nil {
				return err
			}
		}
		return nil
	}
}

func dataWorkloads() (all []workload) {
	for _, size := range []int{large, small} {
		for _, order := range []string{"sequential", "random"} {
			all = append(all, transfer(order, "read", size), transfer(order, "write", size))
		}
	}
	return against(target{1.15, []string{"bare"}}, all)
}

// transfer reads or overwrites a file that is in the page cache, from open to close.
func transfer(order, direction string, size int) workload {
	// There must be enough transfers to outweigh the open, which has a row of its own.
	dataSize := map[int]int{small: 32 << 20, large: 256 << 20}[size]
	buffer, offsets := make([]byte, size), make([]int64, dataSize/size)
	for i := range offsets {
		offsets[i] = int64(i * size)
	}
	if order == "random" {
		rand.New(rand.NewPCG(1, 1)).Shuffle(len(offsets), func(i, j int) { offsets[i], offsets[j] = offsets[j], offsets[i] })
	}
	flags, call := unix.O_RDONLY, unix.Pread
	if direction == "write" {
		flags, call = unix.O_WRONLY, unix.Pwrite
	}
	return workload{
		name:       fmt.Sprintf("%s %s %s", order, direction, map[int]string{small: "4 KiB", large: "1 MiB"}[size]),
		operations: len(offsets), repeats: true,
		// Each turn has a new file, since the speed of a copy depends on where in memory its pages happen to lie.
		before: inOrder((*peer).freshDir, func(p *peer) error {
			return p.shell(p.beneath, fmt.Sprintf("rm -f ../*/data; dd if=/dev/zero of=data bs=1M count=%d status=none", dataSize/large))
		}, (*peer).forget),
		timed: func(p *peer) error {
			return withFile(p.path("data"), flags, func(fd int) error {
				for _, offset := range offsets {
					if err := whole(call, fd, buffer, offset); err != nil {
						return err
					}
				}
				return nil
			})
		},
	}
}

// A row for the first time begins with a kernel that knows nothing of the mount's files, though it caches those beneath.
func metadataWorkloads() []workload {
	bindfs, forget := []string{"bindfs"}, (*peer).forget
	read, create := eachFile(readSmall), eachFile(createSmall)
	fill := inOrder(makeDirs, create)
	all := against(target{1, bindfs}, []workload{
		{name: "open, read 4 KiB, close", prepare: fill, timed: read, repeats: true},
		{name: "the same open, first time", prepare: fill, before: forget, timed: read},
		{name: "create 4 KiB", before: makeDirs, timed: create},
		{name: "walk and lstat", prepare: fill, timed: walk, repeats: true},
		{name: "the same walk, first time", prepare: fill, before: forget, timed: walk},
		{name: "unlink", before: fill, timed: eachFile(unix.Unlink)},
	})
	for i := range all {
		all[i].operations = smallFiles
	}
	all[0].target.ratio, all[1].target.ratio = 0.8, 0.8
	return all
}

func toolWorkloads() []workload {
	const (
		pack   = `test -e "$TMPDIR/go.tar" || tar -C "$GOROOT" -chf "$TMPDIR/go.tar" src`
		unpack = `tar xf "$TMPDIR/go.tar"`
		commit = `test -e "$TMPDIR/go.git" || {
			git init -q --separate-git-dir "$TMPDIR/go.git"; git add .
			git -c user.name=a -c user.email=a@example.com -c gc.auto=0 commit -qm a; rm .git
		}
		cp -a "$TMPDIR/go.git" .git`
		status = `test -z "$(git status -s)"`
		search = `grep -r 'no such text at all' . || test $? = 1`
	)
	beneath := func(text string) action { return func(p *peer) error { return p.shell(p.beneath, text) } }
	tree := inOrder((*peer).freshDir, beneath(pack), beneath(unpack))
	return against(target{1, []string{"bindfs", "mergerfs"}}, []workload{
		// The first status fits the index to the files.
		{name: "git status", operations: 1, prepare: inOrder(tree, beneath(commit), script(status)), timed: script(status)},
		{name: "grep -r", operations: 1, prepare: tree, timed: script(search)},
		{name: "tar x", operations: 1, prepare: beneath(pack), before: inOrder((*peer).freshDir, (*peer).sync), timed: script(unpack)},
	})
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

func nameOf(i int) string { return fmt.Sprintf("%d/document-%07d.txt", i/filesPerDir, i) }

func eachFile(f func(path string) error) action {
	names := make([]string, smallFiles)
	for i := range names {
		names[i] = "/" + nameOf(i)
	}
	return func(p *peer) error {
		dir := p.path("")
		for _, name := range names {
			if err := f(dir + name); err != nil {
				return err
			}
		}
		return nil
	}
}

func makeDirs(p *peer) error {
	err := p.freshDir()
	for i := range smallFiles / filesPerDir {
		err = errors.Join(err, os.Mkdir(p.path(fmt.Sprint(i)), 0o755))
	}
	return err
}

// populate makes empty files.
func populate(dir string, files int) error {
	for i := range files {
		path := filepath.Join(dir, nameOf(i))
		if i%filesPerDir == 0 {
			if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
				return err
			}
		}
		if err := unix.Mknod(path, unix.S_IFREG|0o644, 0); err != nil {
			return err
		}
	}
	return nil
}

func walk(p *peer) error { return walkFrom(p.path("")) }

func walkFrom(dir string) error {
	return filepath.Walk(dir, func(_ string, _ fs.FileInfo, err error) error { return err })
}
