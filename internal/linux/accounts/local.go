package accounts

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// etc is where the local files are.
type etc struct {
	dir     string
	guarded *Guarded
}

var localFiles = [...]string{"passwd", "group", "nsswitch.conf"}

// stamps changes when one of the local files does.
type stamps [len(localFiles)]struct {
	ino     uint64
	size    int64
	changed unix.Timespec
}

// local is what the local files say.
type local struct {
	Table
	uids, gids  map[string]uint32
	memberships map[string][]string
	// otherSources says that nsswitch.conf names more than the files. services are those sources that can be
	// unavailable, by database.
	otherSources bool
	services     map[string][]string
	// probeKeys holds the highest id of each database. A service is more likely to treat the lowest specially.
	probeKeys map[string]uint32

	stamps stamps
	readAt time.Time
	err    error
}

// inside returns a path relative to the guarded directory, if it lies there.
func (g *Guarded) inside(name string) (string, bool) {
	if g == nil {
		return "", false
	}
	return strings.CutPrefix(name, strings.TrimSuffix(g.Path, "/")+"/")
}

// locate returns the arguments with which the *at system calls reach a file.
func (e etc) locate(file string) (dirfd int, name string) {
	name = path.Join(e.dir, file)
	if relative, ok := e.guarded.inside(name); ok {
		return int(e.guarded.Backing.Fd()), relative
	}
	return unix.AT_FDCWD, name
}

func (e etc) stamps() (all stamps) {
	for i, file := range localFiles {
		var stat unix.Stat_t
		if dirfd, name := e.locate(file); unix.Fstatat(dirfd, name, &stat, 0) == nil {
			all[i].ino, all[i].size, all[i].changed = stat.Ino, stat.Size, stat.Ctim
		}
	}
	return all
}

// text returns a file's content, which is empty if there is no such file.
func (e etc) text(file string) (string, error) {
	dirfd, name := e.locate(file)
	fd, err := unix.Openat(dirfd, name, unix.O_RDONLY|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil
	}
	if err != nil {
		return "", fmt.Errorf("open %s: %w", path.Join(e.dir, file), err)
	}
	opened := os.NewFile(uintptr(fd), path.Join(e.dir, file))
	content, err := io.ReadAll(opened)
	return string(content), errors.Join(err, opened.Close())
}

func (e etc) read(stamps stamps) *local {
	l := &local{
		Table: Table{Users: map[uint32]*User{}, Groups: map[uint32]string{}},
		uids:  map[string]uint32{}, gids: map[string]uint32{}, memberships: map[string][]string{},
		services: map[string][]string{}, probeKeys: map[string]uint32{}, stamps: stamps, readAt: time.Now(),
	}
	var texts [len(localFiles)]string
	for i, file := range localFiles {
		if texts[i], l.err = e.text(file); l.err != nil {
			return l
		}
	}
	l.addGroups(texts[1])
	l.addUsers(texts[0])
	l.addSources(texts[2])
	return l
}

// record splits a line of passwd or group, in both of which the third field is the id.
func record(line string) (fields []string, id uint32, ok bool) {
	fields = strings.Split(strings.TrimSpace(line), ":")
	if len(fields) < 4 || fields[0] == "" || strings.ContainsAny(fields[0][:1], "#+-") {
		return nil, 0, false
	}
	id, ok = parseID(fields[2])
	return fields, id, ok
}

func parseUser(line string) *User {
	if fields, uid, ok := record(line); ok {
		if gid, ok := parseID(fields[3]); ok {
			return &User{Name: fields[0], UID: uid, GID: gid}
		}
	}
	return nil
}

// Of several lines with one id the first names it, as in the C library.
func (l *local) addGroups(text string) {
	for line := range strings.Lines(text) {
		fields, gid, ok := record(line)
		if !ok {
			continue
		}
		if l.Groups[gid] == "" {
			l.Groups[gid] = fields[0]
		}
		if _, taken := l.gids[fields[0]]; !taken {
			l.gids[fields[0]] = gid
		}
		l.probeKeys[groupDB] = max(l.probeKeys[groupDB], gid)
		for member := range strings.SplitSeq(fields[3], ",") {
			member = strings.TrimSpace(member)
			l.memberships[member] = append(l.memberships[member], fields[0])
		}
	}
}

func (l *local) addUsers(text string) {
	for line := range strings.Lines(text) {
		user := parseUser(line)
		if user == nil {
			continue
		}
		if _, taken := l.uids[user.Name]; !taken {
			l.uids[user.Name] = user.UID
		}
		l.probeKeys[passwdDB] = max(l.probeKeys[passwdDB], user.UID)
		if l.Users[user.UID] == nil {
			user.Groups = sortedSet(append(slices.Clone(l.memberships[user.Name]), nameOr(l.Groups[user.GID], user.GID)))
			l.Users[user.UID] = user
		}
	}
}

// The databases of nsswitch.conf that hold accounts.
const (
	passwdDB     = "passwd"
	groupDB      = "group"
	initgroupsDB = "initgroups"
)

// onDiskSources need no service, and several of them answer "unavailable" when they merely have no data.
var onDiskSources = []string{"files", "compat", "db", "cache", "extrausers", "altfiles", "usrfiles", "systemd", "mymachines"}

// sourceActions matches a clause such as [NOTFOUND=return].
var sourceActions = regexp.MustCompile(`\[[^]]*\]`)

func (l *local) addSources(nsswitch string) {
	for line := range strings.Lines(nsswitch) {
		line, _, _ = strings.Cut(line, "#")
		database, sources, _ := strings.Cut(line, ":")
		if database = strings.TrimSpace(database); database == initgroupsDB {
			database = groupDB
		} else if database != passwdDB && database != groupDB {
			continue
		}
		for source := range strings.FieldsSeq(sourceActions.ReplaceAllString(sources, " ")) {
			l.otherSources = l.otherSources || source != "files"
			if !slices.Contains(onDiskSources, source) {
				l.services[database] = sortedSet(append(l.services[database], source))
			}
		}
	}
}
