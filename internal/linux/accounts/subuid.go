package accounts

import (
	"strings"
	"sync/atomic"
	"time"
)

// subuidLifetime is how long /etc/subuid is trusted not to have changed.
const subuidLifetime = 5 * time.Second

// Subordinates tells who may use a uid besides their own, as /etc/subuid grants. It is safe for concurrent use.
type Subordinates struct {
	etc     etc
	current atomic.Pointer[subuidFile]
}

type subuidFile struct {
	read   time.Time
	ranges []subuidRange
	lowest uint32
}

type subuidRange struct {
	owner        string
	first, count uint32
}

// NewSubordinates takes what NewSystem does.
func NewSubordinates(guarded *Guarded) *Subordinates {
	return &Subordinates{etc: etc{dir: "/etc", guarded: guarded}}
}

// Owner returns the name or the number of the user whose range holds a uid, or "". Root's ranges give root nothing new,
// and are left out.
func (s *Subordinates) Owner(uid uint32) string {
	file := s.current.Load()
	if file == nil || time.Since(file.read) > subuidLifetime {
		text, _ := s.etc.text("subuid") // this only serves a warning
		file = parseSubuid(text)
		s.current.Store(file)
	}
	if uid < file.lowest {
		return ""
	}
	for _, r := range file.ranges {
		if uid >= r.first && uid-r.first < r.count {
			return r.owner
		}
	}
	return ""
}

func parseSubuid(text string) *subuidFile {
	file := &subuidFile{read: time.Now(), lowest: ^uint32(0)}
	for line := range strings.Lines(text) {
		fields := strings.Split(strings.TrimSpace(line), ":")
		if len(fields) != 3 || fields[0] == "root" || fields[0] == "0" || strings.HasPrefix(fields[0], "#") {
			continue
		}
		first, firstOK := parseID(fields[1])
		if count, ok := parseID(fields[2]); ok && firstOK {
			file.ranges, file.lowest = append(file.ranges, subuidRange{fields[0], first, count}), min(file.lowest, first)
		}
	}
	return file
}
