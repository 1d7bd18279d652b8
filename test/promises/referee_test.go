package promises_test

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

const refereedOpens = 3

// refereedPolicies are the wall, the count limit and the passwd rule, for regular files alone.
var refereedPolicies = strings.NewReplacer(
	"where company", `where kind = "regular" && company`, "where path", `where kind = "regular" && path`,
).Replace(wall + previewLimit(refereedOpens) + passwdRule)

// referee knows what refereedPolicies mean, and shares no code with lascofs. It looks at the plain directory.
type referee struct {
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

func newReferee(dir string) *referee {
	return &referee{dir, past{map[userSector]string{}, map[userFile]int{}}}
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

// ruling is the referee's word on an operation, given before it runs.
type ruling struct {
	refusals   []error // that the policies would explain
	mustRefuse bool
	commit     func() // to call if it succeeds
}

func noRuling(uint32) ruling { return ruling{commit: func() {}} }

// hearing works out a ruling on a copy of the past.
type hearing struct {
	ruling
	past
	uid uint32
}

func (r *referee) hear(consider func(*hearing)) func(uint32) ruling {
	return func(uid uint32) ruling {
		h := &hearing{past: past{maps.Clone(r.past.company), maps.Clone(r.past.opens)}, uid: uid}
		h.commit = func() { r.past = h.past }
		consider(h)
		return h.ruling
	}
}

func (h *hearing) refuse(with error) { h.refusals, h.mustRefuse = append(h.refusals, with), true }

func (h *hearing) read(v view, inode uint64) {
	if key := (userSector{h.uid, v.sector}); v.company != "" {
		if chosen := h.company[key]; chosen != "" && chosen != v.company {
			h.refuse(unix.EACCES)
		}
		h.company[key] = v.company
	}
	if key := (userFile{h.uid, inode}); v.preview {
		if h.opens[key]++; h.opens[key] > refereedOpens {
			h.refuse(unix.EACCES)
		}
	}
}

func (h *hearing) willHave(v view, mode uint32) {
	if v.passwd && mode&0o002 != 0 {
		h.refuse(unix.EACCES)
	}
}

// resolve follows the symlinks above a name, and the name itself if asked. A path that leads nowhere stays as it is:
// the operation will fail anyway.
func (r *referee) resolve(path string, follow bool) string {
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

func (r *referee) stat(path string) (st unix.Stat_t, regular bool) {
	err := unix.Lstat(filepath.Join(r.dir, path), &st)
	return st, err == nil && st.Mode&unix.S_IFMT == unix.S_IFREG
}

func (r *referee) open(path string, flags int) func(uint32) ruling {
	return r.hear(func(h *hearing) {
		path := r.resolve(path, true)
		if st, regular := r.stat(path); regular && flags&unix.O_ACCMODE != unix.O_WRONLY {
			h.read(viewOf(path), st.Ino)
		}
	})
}

func (r *referee) create(path string, mode uint32, flags int) func(uint32) ruling {
	return r.hear(func(h *hearing) {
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

func (r *referee) chmod(path string, mode uint32) func(uint32) ruling {
	return r.hear(func(h *hearing) {
		path := r.resolve(path, true)
		if _, regular := r.stat(path); regular {
			h.willHave(viewOf(path), mode)
		}
	})
}

func (r *referee) link(from, to string) func(uint32) ruling {
	return r.hear(func(h *hearing) {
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

func (r *referee) rename(from, to string, exchange bool) func(uint32) ruling {
	return r.hear(func(h *hearing) {
		from, to := r.resolve(from, false), r.resolve(to, false)
		r.move(h, from, to)
		if exchange {
			r.move(h, to, from)
		}
	})
}

// move considers each file at or beneath from.
func (r *referee) move(h *hearing, from, to string) {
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
