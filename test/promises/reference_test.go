package promises_test

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

const referenceOpens = 3

// referencePolicies are the wall, the count limit and the passwd rule, for regular files alone.
var referencePolicies = strings.NewReplacer(
	"where company", `where kind = "regular" && company`, "where path", `where kind = "regular" && path`,
).Replace(wall + previewLimit(referenceOpens) + passwdRule)

// reference knows what referencedPolicies mean, and shares no code with lascofs. It looks at the plain directory.
type reference struct {
	dir  string
	past past
}

type past struct {
	company map[userSector]string
	opens   map[userFile]int
}

type userSector struct {
	uid    uint32
	sector string
}

type userFile struct {
	uid   uint32
	inode uint64
}

func newReference(dir string) *reference {
	return &reference{dir, past{map[userSector]string{}, map[userFile]int{}}}
}

// view is what the three policies can tell from a name.
type view struct {
	sector, company string
	preview, passwd bool
}

func viewOf(path string) view {
	if parts := strings.Split(path, "/"); parts[0] == "clients" && len(parts) > 3 {
		return view{sector: parts[1], company: parts[2]}
	}
	return view{preview: strings.HasPrefix(path, "previews/"), passwd: path == passwd}
}

// expectation is the result that the reference model predicts for an operation.
type expectation struct {
	refusals   []error // that the policies would explain
	mustRefuse bool
	commit     func() // to call if it succeeds
}

func noExpectation(uint32) expectation { return expectation{commit: func() {}} }

// evaluation works out an expectation on a copy of the past.
type evaluation struct {
	expectation
	past
	uid uint32
}

func (r *reference) evaluate(consider func(*evaluation)) func(uint32) expectation {
	return func(uid uint32) expectation {
		h := &evaluation{past: past{maps.Clone(r.past.company), maps.Clone(r.past.opens)}, uid: uid}
		h.commit = func() { r.past = h.past }
		consider(h)
		return h.expectation
	}
}

func (h *evaluation) refuse(with error) { h.refusals, h.mustRefuse = append(h.refusals, with), true }

func (h *evaluation) read(v view, inode uint64) {
	if key := (userSector{h.uid, v.sector}); v.company != "" {
		if chosen := h.company[key]; chosen != "" && chosen != v.company {
			h.refuse(unix.EACCES)
		}
		h.company[key] = v.company
	}
	if key := (userFile{h.uid, inode}); v.preview {
		if h.opens[key]++; h.opens[key] > referenceOpens {
			h.refuse(unix.EACCES)
		}
	}
}

func (h *evaluation) willHave(v view, mode uint32) {
	if v.passwd && mode&0o002 != 0 {
		h.refuse(unix.EACCES)
	}
}

// resolve follows the symlinks above a name, and the name itself if asked. A path that leads nowhere stays as it is:
// the operation will fail anyway.
func (r *reference) resolve(path string, follow bool) string {
	dir, name := filepath.Split(path)
	if follow {
		dir, name = path, ""
	}
	resolved, err := filepath.EvalSymlinks(filepath.Join(r.dir, dir))
	if err != nil {
		return path
	}
	return strings.TrimPrefix(filepath.Join(resolved, name), r.dir+"/")
}

func (r *reference) stat(path string) (st unix.Stat_t, regular bool) {
	err := unix.Lstat(filepath.Join(r.dir, path), &st)
	return st, err == nil && st.Mode&unix.S_IFMT == unix.S_IFREG
}

func (r *reference) open(path string, flags int) func(uint32) expectation {
	return r.evaluate(func(h *evaluation) {
		path := r.resolve(path, true)
		if st, regular := r.stat(path); regular && flags&unix.O_ACCMODE != unix.O_WRONLY {
			h.read(viewOf(path), st.Ino)
		}
	})
}

func (r *reference) create(path string, mode uint32, flags int) func(uint32) expectation {
	return r.evaluate(func(h *evaluation) {
		const unborn = 0
		path := r.resolve(path, false)
		h.willHave(viewOf(path), mode)
		if flags&unix.O_ACCMODE != unix.O_WRONLY {
			h.read(viewOf(path), unborn)
		}
		h.commit = func() { // the inode number may have been another file's
			st, _ := r.stat(path)
			maps.DeleteFunc(h.opens, func(key userFile, _ int) bool { return key.inode == st.Ino })
			h.opens[userFile{h.uid, st.Ino}] = h.opens[userFile{h.uid, unborn}]
			delete(h.opens, userFile{h.uid, unborn})
			r.past = h.past
		}
	})
}

func (r *reference) chmod(path string, mode uint32) func(uint32) expectation {
	return r.evaluate(func(h *evaluation) {
		path := r.resolve(path, true)
		if _, regular := r.stat(path); regular {
			h.willHave(viewOf(path), mode)
		}
	})
}

func (r *reference) link(from, to string) func(uint32) expectation {
	return r.evaluate(func(h *evaluation) {
		from, to := r.resolve(from, false), r.resolve(to, false)
		if viewOf(from) != viewOf(to) {
			h.refusals = []error{unix.EXDEV}
			if st, regular := r.stat(from); regular {
				h.mustRefuse = true
				h.willHave(viewOf(to), st.Mode)
			}
		}
	})
}

func (r *reference) rename(from, to string, exchange bool) func(uint32) expectation {
	return r.evaluate(func(h *evaluation) {
		from, to := r.resolve(from, false), r.resolve(to, false)
		r.move(h, from, to)
		if exchange {
			r.move(h, to, from)
		}
	})
}

// move considers each file at or beneath from.
func (r *reference) move(h *evaluation, from, to string) {
	names, seen := map[uint64]uint64{}, map[uint64]bool{}
	walk := func(visit func(path string, st unix.Stat_t, regular bool)) {
		_ = filepath.WalkDir(filepath.Join(r.dir, from), func(path string, entry fs.DirEntry, err error) error {
			if path = strings.TrimPrefix(path, r.dir+string(os.PathSeparator)); err == nil && !entry.IsDir() {
				st, regular := r.stat(path)
				visit(path, st, regular)
			}
			return err // a name that is not there moves nothing
		})
	}
	walk(func(_ string, st unix.Stat_t, _ bool) { names[st.Ino]++ })
	walk(func(path string, st unix.Stat_t, regular bool) {
		before, after := viewOf(path), viewOf(to+strings.TrimPrefix(path, from))
		if before == after || seen[st.Ino] {
			return
		}
		seen[st.Ino] = true
		if st.Nlink > 1 { // if all its names move together the file keeps one view, but the mount need not work that out
			h.refusals = append(h.refusals, unix.EXDEV)
			h.mustRefuse = h.mustRefuse || regular && names[st.Ino] < uint64(st.Nlink) //nolint:unconvert // 32 bits on arm64
		}
		if regular {
			h.read(before, st.Ino)
			h.willHave(after, st.Mode)
		}
	})
}
