package promises_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

const (
	acme, zenith           = "clients/banks/acme", "clients/banks/zenith"
	acmeFile, zenithFile   = acme + "/q3", zenith + "/deals/q3"
	oilFile, zenithsSecret = "clients/oil/petro/q3", "zenith's secret"
)

var clients = map[string]string{
	acmeFile: "acme's secret", zenithFile: zenithsSecret, oilFile: "petro's secret", "public/note": "nothing much",
}

// eachCase runs every case in both modes, on a tree of its own.
func eachCase(t *testing.T, setUp func(*testing.T, harness.Config) *tree, cases map[string]func(*tree)) {
	t.Helper()
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		for name, test := range cases {
			t.Run(name, func(t *testing.T) { test(setUp(t, config)) })
		}
	})
}

// annAdvisesAcme returns a tree in which zenith is closed to Ann.
func annAdvisesAcme(t *testing.T, config harness.Config) *tree {
	g := guard(t, config, wall, clients)
	g.allowed(ann, read(acmeFile))
	g.denied(ann, read(zenithFile))
	return g
}

// Promise 2.
func TestMovingAFileDoesNotLaunderIt(t *testing.T) {
	eachCase(t, annAdvisesAcme, map[string]func(*tree){
		"rename": func(g *tree) {
			for _, to := range []string{"public/q3", "public/note", acme + "/theirs", "clients/oil/petro/theirs", "clients/banks/q3"} {
				g.denied(ann, rename(zenithFile, to))
			}
		},
		"exchange": func(g *tree) {
			g.denied(ann, exchange(zenithFile, "public/note"))
			g.denied(ann, exchange("public/note", zenithFile))
			g.denied(ann, exchange("public", zenith))
			g.denied(ann, exchange("public/note", zenith+"/deals"))
			g.denied(ann, exchange(acme, zenith))
		},
		"directory above": func(g *tree) {
			for _, dir := range []string{zenith + "/deals", zenith, "clients/banks", "clients"} {
				g.denied(ann, rename(dir, "public/loot"))
			}
			g.denied(ann, rename(zenith, "clients/oil/zenith"))
			g.denied(ann, rename(zenith, "clients/banks/nadir"))
			g.denied(ann, rename("clients/banks", "clients/shops"))
		},
		"mv and cp": func(g *tree) {
			ann.Shell(g.t, g.Dir, "mv "+zenithFile+" public/").Want(1, "Permission denied")
			ann.Shell(g.t, g.Dir, "cp --reflink=auto "+zenithFile+" public/").Want(1, "Permission denied")
			g.fails(ann, read("public/q3"), unix.ENOENT)
		},
		"whoever moves a file out has read it": func(g *tree) {
			g.allowed(bob, rename(zenithFile, "public/q3"))
			g.denied(bob, read(acmeFile))
			g.allowed(cat, rename(acme, "public/acme"))
			g.allowed(cat, write(zenith+"/new", "x"))
			g.Remount()
			g.denied(cat, read(zenith+"/new"))
		},
		"two rivals in one move": func(g *tree) { g.denied(bob, rename("clients/banks", "public/banks")) },
		"hard link": func(g *tree) {
			g.fails(ann, link(zenithFile, "public/q3"), unix.EXDEV)
			g.fails(bob, link(zenithFile, acme+"/theirs"), unix.EXDEV)
			g.fails(ann, link("public/note", zenith+"/note"), unix.EXDEV)
			g.fails(ann, linkOpen(g.hold(ann, zenithFile, unix.O_PATH), "public/q3"), unix.EXDEV)
		},
		"one of two names": func(g *tree) {
			g.allowed(bob, inOrder(link(zenithFile, zenith+"/twin"), link("public/note", "public/twin")))
			g.fails(bob, rename(zenith+"/twin", "public/q3"), unix.EXDEV)
			g.fails(bob, rename(zenith+"/deals", "public/deals"), unix.EXDEV)
			g.fails(ann, rename("public/twin", zenith+"/drop"), unix.EXDEV)
			g.Remount() // now the mount has not seen the other name
			g.fails(ann, rename("public/twin", zenith+"/drop"), unix.EXDEV)
		},
		"symlink": func(g *tree) {
			g.allowed(ann, inOrder(symlink("../"+zenithFile, "public/file"), symlink(g.Path(zenith), acme+"/dir")))
			g.denied(ann, read("public/file"))
			g.denied(ann, read(acme+"/dir/deals/q3"))
			g.denied(ann, read(acme+"/../zenith/deals/q3"))
			g.denied(ann, rename(acme+"/dir/deals/q3", acme+"/theirs"))
		},
		"a directory that moves while she is in it": func(g *tree) {
			inside := procPath(g.hold(ann, "public", unix.O_PATH)) + "/note"
			g.allowed(ann, read(inside))
			g.allowed(bob, rename("public", zenith+"/public"))
			g.denied(ann, read(inside))
		},
		"a large directory": func(g *tree) {
			g.arrange(func() error { return fillDirectory(zenith+"/deals", 1500) })
			for _, to := range []string{"public/deals", acme + "/deals"} {
				g.denied(ann, rename(zenith+"/deals", to))
			}
			g.allowed(ann, rename(zenith+"/deals", zenith+"/old-deals"))
		},
	})
}

func fillDirectory(dir string, files int) error {
	for i := range files {
		if err := create(fmt.Sprintf("%s/f%d", dir, i), 0o666)(); err != nil {
			return err
		}
	}
	return nil
}

func TestNoOtherWayOpensAFile(t *testing.T) {
	eachCase(t, annAdvisesAcme, map[string]func(*tree){
		"open and cached for another user": func(g *tree) {
			fd := g.hold(bob, zenithFile, unix.O_RDONLY)
			mapping, err := unix.Mmap(fd, 0, len(zenithsSecret), unix.PROT_READ, unix.MAP_SHARED|unix.MAP_POPULATE)
			must(g.t, err)
			defer func() { must(g.t, unix.Munmap(mapping)) }()
			g.denied(ann, read(zenithFile))
			g.denied(ann, read(procPath(fd)))
		},
		"reopening": func(g *tree) {
			byPath, forWriting := g.hold(ann, zenithFile, unix.O_PATH), g.hold(ann, zenithFile, unix.O_WRONLY)
			g.denied(ann, read(procPath(byPath)))
			g.denied(ann, open(procPath(forWriting), unix.O_RDWR))
			g.allowed(ann, unlink(zenithFile))
			g.denied(ann, read(procPath(byPath)))
			g.allowed(bob, read(procPath(byPath)))
		},
		"reopening a file that was replaced": func(g *tree) {
			fd := g.hold(ann, zenithFile, unix.O_PATH)
			g.allowed(ann, rename("public/note", zenithFile))
			g.denied(ann, read(procPath(fd)))
		},
		"a file without a name": func(g *tree) {
			fd := g.hold(ann, zenith, unix.O_WRONLY|unix.O_TMPFILE)
			g.denied(ann, read(procPath(fd)))
			g.fails(ann, linkOpen(fd, "public/loot"), unix.EACCES, unix.EXDEV)
			g.allowed(ann, linkOpen(fd, zenith+"/memo"))
		},
		"copying inside the kernel": func(g *tree) {
			to := g.hold(ann, "public/loot", unix.O_RDWR|unix.O_CREAT)
			for _, flags := range []int{unix.O_WRONLY, unix.O_PATH, unix.O_ACCMODE} {
				err := g.do(ann, using(zenithFile, flags, 0, func(from int) error { return noDataFrom(from, to) }))
				// Linux asks for both rights for O_ACCMODE, though it gives neither, so that open may be refused.
				if err != nil && (flags != unix.O_ACCMODE || !isAny(err, unix.EACCES)) {
					g.t.Errorf("open flags %#o: %v", flags, err)
				}
			}
			wantContent(g.t, filepath.Join(g.beneath, "public/loot"), "")
		},
		"running it": func(g *tree) {
			g.allowed(bob, inOrder(write(zenith+"/tool", "#!/bin/sh\n"), chmod(zenith+"/tool", 0o755)))
			run := func() error { return exec.Command(zenith + "/tool").Run() }
			g.denied(ann, run)
			g.allowed(bob, run)
		},
		"a namespace in which she is root": func(g *tree) {
			if ann.Run(g.t, "unshare", "--map-root-user", "--mount", "true").Status != 0 {
				harness.Unavailable(g.t, "users cannot make namespaces here")
			}
			for _, script := range []string{
				`cat "$0/$1"`, `umount -l "$0"; cat "$0/$1"`, `mount --bind "$0/.." "$HOME"; cat "$HOME/${0##*/}/$1" "$0/$1"`,
			} {
				ann.Run(g.t, "unshare", "--map-root-user", "--mount", "sh", "-c", script, g.Dir, zenithFile).
					Want(1, "Permission denied").Without(zenithsSecret)
			}
		},
		"file handle": func(g *tree) {
			g.allowed(root, read(acmeFile))
			top := g.hold(root, ".", unix.O_RDONLY)
			handle, _, err := unix.NameToHandleAt(top, zenithFile, 0)
			must(g.t, err)
			g.denied(root, func() error {
				fd, err := unix.OpenByHandleAt(top, handle, unix.O_RDONLY|unix.O_CLOEXEC)
				if err != nil {
					return err
				}
				return unix.Close(fd)
			})
		},
	})
}

// noDataFrom tries the calls that take data from a descriptor that was not opened for reading.
func noDataFrom(from, to int) error {
	size := len(zenithsSecret)
	_, readErr := unix.Pread(from, make([]byte, size), 0)
	_, copyErr := unix.CopyFileRange(from, nil, to, nil, size, 0)
	_, sendErr := unix.Sendfile(to, from, nil, size)
	_, mapErr := unix.Mmap(from, 0, size, unix.PROT_READ, unix.MAP_PRIVATE)
	for call, err := range map[string]error{
		"pread": readErr, "copy_file_range": copyErr, "sendfile": sendErr, "mmap": mapErr, "FICLONE": unix.IoctlFileClone(to, from),
	} {
		if err == nil {
			return fmt.Errorf("%s succeeded", call)
		}
	}
	return nil
}

func TestAFileThatCameWithHardLinksIsJudgedUnderEveryNameSeen(t *testing.T) {
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		g := prepare(t, config, wall, clients)
		g.arrange(link(zenithFile, "public/twin"))
		root.Lascofs(t, "scan", "--policy", g.PolicyFile, g.Dir).Want(1, "public/twin", zenithFile)
		g.Start()

		g.allowed(ann, read(acmeFile))
		_, err := os.Stat(g.Path(zenithFile))
		must(t, err)
		g.denied(ann, read("public/twin"))
		g.DropCaches()
		g.denied(ann, read("public/twin"))
		g.allowed(bob, read("public/twin"))
		g.denied(bob, read(acmeFile))
	})
}

// A move across the edge of a policy's view is a read and a delete on one side, a create and a write on the other.
func TestAMoveIsTheCopyThatItAmountsTo(t *testing.T) {
	files := map[string]string{"inside/file": "x", "inside/dir/file": "x", "outside/file": "x", "outside/dir/file": "x"}
	for method, move := range map[string]struct{ from, to string }{
		"read": {"inside", "outside"}, "delete": {"inside", "outside"}, "create": {"outside", "inside"}, "write": {"outside", "inside"},
	} {
		t.Run(method, func(t *testing.T) {
			harness.BothModes(t, func(t *testing.T, config harness.Config) {
				g := guard(t, config, fmt.Sprintf(`forbid never {
					node user
					node f where path matches "/inside/**" && kind = "regular"
					edge user -> f where method = %q
				}`, method), files)
				for _, name := range []string{"/file", "/dir"} {
					g.denied(ann, rename(move.from+name, move.to+"/moved"))
					g.denied(ann, exchange("inside"+name, "outside"+name))
					g.allowed(ann, rename("inside"+name, "inside"+name+"-renamed"))
					g.allowed(ann, rename("inside"+name+"-renamed", "inside"+name))
					g.allowed(ann, rename(move.to+name, move.from+name+"-the-other-way"))
				}
			})
		})
	}
}

func TestACountFollowsItsFile(t *testing.T) {
	eachCase(t, func(t *testing.T, config harness.Config) *tree {
		g := guard(t, config, previewLimit(3), map[string]string{"previews/dir/a": "x", "public/": ""})
		g.allowed(ann, read("previews/dir/a"))
		return g
	}, map[string]func(*tree){
		"renames are not reads": func(g *tree) {
			g.allowed(ann, inOrder(rename("previews/dir/a", "previews/dir/b"), rename("previews/dir", "previews/new")))
			g.opensLeft(ann, "previews/new/b", 2)
			g.allowed(ann, rename("previews/new/b", "previews/c"))
			g.opensLeft(ann, "previews/c", 0)
			g.opensLeft(bob, "previews/c", 3)
		},
		"a link shares the count": func(g *tree) {
			g.allowed(ann, link("previews/dir/a", "previews/twin"))
			g.opensLeft(ann, "previews/twin", 2)
			g.opensLeft(ann, "previews/dir/a", 0)
		},
		"moving it out is a read": func(g *tree) {
			g.allowed(ann, inOrder(rename("previews/dir/a", "public/a"), rename("public/a", "previews/a")))
			g.opensLeft(ann, "previews/a", 1)
			g.denied(ann, rename("previews/a", "public/a"))
		},
		"the kernel forgets it": func(g *tree) {
			g.DropCaches()
			g.allowed(ann, read("previews/dir/a"))
			g.Remount()
			g.opensLeft(ann, "previews/dir/a", 1)
		},
		"a new file with its inode number starts afresh": func(g *tree) {
			for range 5 { // ext4 hands out the number that it has just got back
				g.allowed(ann, inOrder(unlink("previews/dir/a"), write("previews/dir/a", "new")))
				g.opensLeft(ann, "previews/dir/a", 3)
			}
		},
	})
}

func TestHonestWorkPasses(t *testing.T) {
	eachCase(t, annAdvisesAcme, map[string]func(*tree){
		"saving from an editor": func(g *tree) {
			g.allowed(ann, inOrder(write(acme+"/.q3.tmp", "second"), rename(acme+"/.q3.tmp", acmeFile)))
			g.allowed(ann, inOrder(rename(acmeFile, acmeFile+"~"), write(acmeFile, "third"), unlink(acmeFile+"~")))
			ann.Shell(g.t, g.Dir, "sed -i s/third/fourth/ "+acmeFile+"; cat "+acmeFile).Want(0, "fourth")
		},
		"tidying a company is not reading it": func(g *tree) {
			tidy := inOrder(mkdir(zenith+"/old"), rename(zenith+"/deals", zenith+"/old/deals"),
				rename(zenith+"/old/deals/q3", zenith+"/q3"), link(zenith+"/q3", zenith+"/latest"), exchange(zenith+"/q3", zenith+"/old"))
			g.allowed(bob, tidy)
			g.allowed(bob, read(acmeFile))
			g.allowed(ann, rename(zenith+"/latest", zenith+"/newest"))
		},
		"other sectors and other users": func(g *tree) {
			g.allowed(ann, inOrder(read(oilFile), read("public/note"), read(acmeFile), read(zenith)))
			g.allowed(bob, read(zenithFile))
		},
		"publishing what she may read": func(g *tree) {
			g.allowed(ann, inOrder(rename("public/note", acme+"/note"), rename(acmeFile, "public/q3")))
			wantContent(g.t, g.Path("public/q3"), clients[acmeFile])
		},
		"git and rsync": func(g *tree) {
			harness.NeedProgram(g.t, "git")
			harness.NeedProgram(g.t, "rsync")
			ann.Shell(g.t, g.Path(acme), `git init -q work; cp q3 work; git -C work add q3
				git -C work -c user.name=a -c user.email=a@example.com commit -qm q3; git -C work gc -q
				git clone -q work linked; git clone -q work ../../../public/copied; git -C ../../../public/copied fsck
				rsync -aH work/ synced; mv linked ../../../public/; cat synced/q3 ../../../public/linked/q3`).
				Want(0, clients[acmeFile]+clients[acmeFile])
		},
		"mv copies where a rename will not do": func(g *tree) {
			g.allowed(ann, link(acmeFile, acme+"/twin"))
			ann.Shell(g.t, g.Dir, "mv "+acme+"/twin public/; stat -c links=%h public/twin; cat public/twin").
				Want(0, "links=1", clients[acmeFile])
		},
	})
}
