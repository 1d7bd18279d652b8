package admin

import (
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/linux/inode"
)

const (
	// The sample is the latest records, and as many again from all over the history.
	sampledRecords = 50
	sampledFiles   = 1000
	// manyCopies is how many exact copies show that a part of the tree was restored, though most files kept their ids.
	manyCopies = 10
)

// FindRestored looks at a sample of the files that a history's steps name. If the tree in dir has been restored from a
// backup, so that its files have new ids, it returns the path of one of them. host is as for PlanRejoin.
func FindRestored(s store.Store, dir int, host string) (path string, err error) {
	head, err := s.Head()
	if err != nil {
		return "", err
	}
	var seqs []uint64
	for i := range min(sampledRecords, head.Seq) {
		seqs = append(seqs, head.Seq-i, 1+head.Seq/sampledRecords*i)
	}
	slices.Sort(seqs)
	entries, err := s.Get(slices.Compact(seqs))
	if err != nil {
		return "", err
	}
	// On etcd it takes a scan to find the amendments, so they are read only if there is a suspicion.
	if path, err = findRestored(entries, record.Amendments{}, dir, host); path == "" || err != nil {
		return "", err
	}
	amendments, err := record.ReadAmendments(s)
	if err != nil {
		return "", err
	}
	return findRestored(entries, amendments, dir, host)
}

func findRestored(entries []store.Entry, amendments record.Amendments, dir int, host string) (string, error) {
	var decoder record.Decoder
	sample := fileSample{dir: dir, seen: make(map[string]bool)}
	for _, entry := range slices.Backward(entries) {
		r, err := decoder.Decode(entry)
		if err != nil {
			return "", err
		}
		step, ok := r.Body.(*record.Step)
		if !ok || amendments.Apply(r) || host != "" && r.Host != "" && r.Host != host {
			continue
		}
		objects, _ := step.Objects()
		for _, object := range objects {
			sample.compare(object, r.Time.Go())
		}
	}
	if sample.copies > sample.kept || sample.exactCopies >= manyCopies {
		return sample.example, nil
	}
	return "", nil
}

// fileSample compares recorded files with the files that now have their paths.
type fileSample struct {
	dir  int
	ids  inode.IDs
	seen map[string]bool // by id

	kept, copies, exactCopies int
	example                   string
}

// compare tells a restored file from one that was saved under a new id, or moved onto the path: a restored file was born
// after the record, and has an mtime from before its birth. Without birth times it must be an exact copy.
func (s *fileSample) compare(recorded *event.Object, at time.Time) {
	path, oldID := recorded.Get("path").Text(), recorded.ID.Text()
	if s.seen[oldID] || len(s.seen) >= sampledFiles || !has(recorded, "kind", "regular") || strings.HasPrefix(oldID, "new-") {
		return
	}
	s.seen[oldID] = true
	id, stat, ok := s.lookUp(path)
	if !ok {
		return
	}
	if id == oldID {
		s.kept++
		return
	}
	size, _ := recorded.Get("size").AsInt()
	mtime, _ := recorded.Get("mtime").AsTime()
	exact := uint64(size) == stat.Size && time.Unix(0, mtime).Unix() == stat.Mtime.Sec // tar keeps only seconds
	restored := exact
	if stat.Mask&unix.STATX_BTIME != 0 {
		birth := time.Unix(stat.Btime.Sec, int64(stat.Btime.Nsec))
		restored = birth.After(at) && time.Unix(stat.Mtime.Sec, int64(stat.Mtime.Nsec)).Before(birth)
	}
	if !restored {
		return
	}
	if s.copies, s.example = s.copies+1, path; exact {
		s.exactCopies++
	}
}

func (s *fileSample) lookUp(path string) (id string, stat unix.Statx_t, ok bool) {
	fd, err := unix.Openat2(s.dir, "."+path, &unix.OpenHow{
		Flags: unix.O_PATH | unix.O_CLOEXEC, Resolve: unix.RESOLVE_BENEATH | unix.RESOLVE_NO_SYMLINKS,
	})
	if err != nil {
		return "", stat, false
	}
	defer inode.Close(fd)
	if err = unix.Statx(fd, "", unix.AT_EMPTY_PATH, unix.STATX_BASIC_STATS|unix.STATX_BTIME, &stat); err == nil {
		id, err = s.ids.Of(fd, "", unix.Mkdev(stat.Dev_major, stat.Dev_minor), stat.Ino)
	}
	return id, stat, err == nil
}
