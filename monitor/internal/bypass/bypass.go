// Package bypass finds the ways to a guarded directory's files that do not pass its mount.
package bypass

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/monitor/internal/ownfiles"
)

// minPause, at least, lies between two searches, since any user can ask for one.
const minPause = time.Second

// Finder looks at one mount, which must be serving. It is safe for concurrent use.
type Finder struct {
	dir, source string
	// root is the st_dev of the directory beneath.
	root deviceID
	// device and inside say which file system holds it, and where.
	device, inside string

	mu        sync.Mutex
	notBefore time.Time
	// insiders holds the /proc directories of the processes that were inside at the last search.
	insiders []string
	searched bool
}

type deviceID struct {
	major, minor uint32
}

// deviceOf asks no file system for anything, so that none can hold it up.
func deviceOf(dirfd int, path string) (id deviceID, ok bool) {
	var stat unix.Statx_t
	err := unix.Statx(dirfd, path, unix.AT_EMPTY_PATH|unix.AT_STATX_DONT_SYNC|unix.AT_NO_AUTOMOUNT, 0, &stat)
	return deviceID{stat.Dev_major, stat.Dev_minor}, err == nil
}

// New takes the mount point, and the path and a descriptor of the source.
func New(dir, source string, tree int) *Finder {
	f := &Finder{dir: dir, source: source}
	f.root, _ = deviceOf(tree, "")
	table, _ := mounttable.Read()
	holder := slices.DeleteFunc(table, mounttable.Mount.Guarded).Holding(source)
	if holder.Device != "" {
		f.device, f.inside = holder.Device, holder.Inside(source)
	}
	return f
}

// Update passes what it finds to report, unless another search is under way or has just ended.
func (f *Finder) Update(report func(found []error)) {
	if !f.mu.TryLock() {
		return
	}
	defer f.mu.Unlock()
	if started := time.Now(); !started.Before(f.notBefore) {
		report(slices.Concat(f.exposedSource(), f.otherMounts(), f.processesInside()))
		f.notBefore = time.Now().Add(max(minPause, 20*time.Since(started)))
	}
}

func (f *Finder) exposedSource() []error {
	if mounttable.Contains(f.dir, f.source) || !ownfiles.Exposed(f.source) {
		return nil
	}
	return []error{hint.With(fmt.Errorf("other users can reach the source %s directly, and so go round the policies", f.source),
		"keep it in a directory of mode 700, or guard it in place by naming it alone")}
}

// otherMounts finds where else the file system beneath shows all or part of the directory to other users.
func (f *Finder) otherMounts() []error {
	table, _ := mounttable.Read()
	var ways []string
	for _, m := range table {
		if m.Device != f.device {
			continue
		}
		way := m.Point
		if mounttable.Contains(m.Root, f.inside) {
			way = filepath.Join(m.Point, strings.TrimPrefix(f.inside, m.Root))
		} else if !mounttable.Contains(f.inside, m.Root) {
			continue
		}
		if !mounttable.Contains(f.source, way) && !mounttable.Contains(f.dir, way) && table.Holding(way).ID == m.ID && ownfiles.Exposed(way) {
			ways = append(ways, way)
		}
	}
	if ways == nil {
		return nil
	}
	return []error{hint.With(fmt.Errorf("another mount shows the files of %s unguarded, at %s", f.source, someOf(ways)),
		"unmount it, or keep it in a directory of mode 700")}
}

// processesInside finds the processes that had their working directory or an open file in the directory before it was
// covered. Only they and their children can have any later, so once none is left it stops looking.
func (f *Finder) processesInside() []error {
	if !mounttable.Contains(f.dir, f.source) {
		return nil
	}
	outside := func(process string) bool { return !f.isInside(process) }
	hadSome := len(f.insiders) > 0
	if f.insiders = slices.DeleteFunc(f.insiders, outside); !f.searched || hadSome && len(f.insiders) == 0 {
		all, _ := filepath.Glob("/proc/[0-9]*")
		f.insiders, f.searched = slices.DeleteFunc(all, outside), true
	}
	if len(f.insiders) == 0 {
		return nil
	}
	names := make([]string, len(f.insiders))
	for i, process := range f.insiders {
		name, _ := os.ReadFile(process + "/comm")
		names[i] = fmt.Sprintf("%s (pid %s)", bytes.TrimSpace(name), filepath.Base(process))
	}
	return []error{hint.With(
		fmt.Errorf("these were inside %s before the mount, and are not guarded there: %s", f.dir, someOf(names)),
		`in a shell, run cd "$PWD"; restart any other program`)}
}

func (f *Finder) isInside(process string) bool {
	links := []string{process + "/cwd"}
	descriptors, _ := os.ReadDir(process + "/fd")
	for _, entry := range descriptors {
		links = append(links, process+"/fd/"+entry.Name())
	}
	beneath := func(link string) bool {
		if path, _ := os.Readlink(link); !mounttable.Contains(f.source, path) || strings.HasSuffix(path, " (deleted)") {
			return false
		}
		id, ok := deviceOf(unix.AT_FDCWD, link)
		return ok && id == f.root
	}
	return slices.ContainsFunc(links, beneath) && !ownfiles.Same(process+"/exe", "/proc/self/exe")
}

func someOf(items []string) string {
	const maxNamed = 5
	if len(items) > maxNamed {
		items = append(items[:maxNamed], "and more")
	}
	return strings.Join(items, ", ")
}
