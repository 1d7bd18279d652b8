package preview

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/offline/accesslog"
)

// use is something that a user has done to a file.
type use struct {
	uid               uint32
	method, path, exe string
	isDir             bool
	// recorded is the file as the history has it, or nil.
	recorded *event.Object
}

// operations are those by which a use is tried again, by its method. A rename counts as the copy that it amounts to.
var operations = map[string]fsmodel.Operation{
	"read":   {Op: fsmodel.Open, Does: fsmodel.Read},
	"list":   {Op: fsmodel.Open, Does: fsmodel.Read},
	"write":  {Op: fsmodel.Open, Does: fsmodel.Write},
	"exec":   {Op: fsmodel.Open, Does: fsmodel.Exec},
	"create": {Op: fsmodel.Create},
	"delete": {Op: fsmodel.Delete},
	"chmod":  {Op: fsmodel.SetAttr, Does: fsmodel.Chmod},
	"chown":  {Op: fsmodel.SetAttr, Does: fsmodel.Chown},
	"utime":  {Op: fsmodel.SetAttr, Does: fsmodel.Utime},
}

// file returns the file as it was recorded. Of one in the access log, only the name and the kind are known.
func (u use) file() *fsmodel.File {
	file := &fsmodel.File{Paths: []string{u.path}, Mode: 0o600, UID: u.uid, Links: 1, Mtime: time.Now(), Birth: time.Now()}
	if was := u.recorded; was != nil {
		number := func(name string) int64 { n, _ := was.Get(name).AsInt(); return n }
		file.ID, file.Size = was.ID.Text(), number("size")
		file.Mode, file.UID, file.GID = uint32(number("mode")), uint32(number("uid")), uint32(number("gid"))
	}
	if u.isDir {
		file.Mode |= unix.S_IFDIR
	} else {
		file.Mode |= unix.S_IFREG
	}
	return file
}

// relabelledPath returns where a recorded file is, if its directory was renamed and the history relabelled to match.
func relabelledPath(model *fsmodel.Model, file *event.Object) string {
	name := event.Attrs{{Name: "path", Value: file.Get("path")}, {Name: "type", Value: value.String("file")}}
	path := file.Get("path").Text()
	for _, label := range model.Label(&event.Object{Attrs: name}).Attrs {
		if now, isText := file.Get(label.Name).AsString(); isText && now != label.Value.Text() {
			segments := strings.Split(path, "/")
			if at := slices.Index(segments, label.Value.Text()); at > 0 {
				segments[at] = now
				path = strings.Join(segments, "/")
			}
		}
	}
	return path
}

type source struct {
	name string
	read func(visit func(use) error) error
}

// sources has the history first, since it knows more of each file.
func (e *examination) sources() []source {
	sources := []source{{"the history", e.readHistory}}
	if e.Log != nil {
		sources = append(sources, source{"the access log", e.readLog})
	}
	return sources
}

func (e *examination) readHistory(visit func(use) error) error {
	return e.Ledger.Steps(func(step *event.Step) error {
		for i := range step.Events {
			ev := &step.Events[i]
			if uid, ok := ev.Src.Get("uid").AsInt(); ok {
				exe, _ := ev.Params.Get("exe").AsString()
				if err := visit(use{
					uid: uint32(uid), method: ev.Params.Get("method").Text(), path: ev.Dst.Get("path").Text(), exe: exe,
					isDir: ev.Dst.Get("kind").Text() == "dir", recorded: ev.Dst,
				}); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// readLog reads the latest weeks first, if there may be no time for all. It goes on past a damaged line.
func (e *examination) readLog(visit func(use) error) (damage error) {
	const day = 24 * time.Hour
	now := event.TimeOf(time.Now())
	starts := []event.Time{0}
	if e.TimeLimit > 0 {
		starts = []event.Time{now.Add(-day), now.Add(-7 * day), now.Add(-60 * day), 0}
	}
	filter := accesslog.Filter{Kinds: []accesslog.Kind{accesslog.KindAccess}, Until: now}
	for _, filter.Since = range starts {
		for entry, err := range accesslog.Read([]accesslog.Log{*e.Log}, filter) {
			if damage = cmp.Or(damage, err); err != nil || entry.Verdict == accesslog.Denied || entry.Failed {
				continue
			}
			for _, method := range entry.Methods {
				isDir := entry.Op == "opendir" || entry.Op == "mkdir" || entry.Op == "rmdir"
				if err := visit(use{uid: entry.UID, method: method, path: entry.Path, exe: entry.Program, isDir: isDir}); err != nil {
					return err
				}
			}
		}
		filter.Until = filter.Since
	}
	return damage
}
