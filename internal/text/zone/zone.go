// Package zone finds this machine's time zone as it is now. Go's time.Local is read only once, and is silently UTC if
// TZ is misspelt or is a POSIX rule.
package zone

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/lascofs/lascofs/internal/text/hint"
)

// File holds the zone, unless TZ names another.
const File = "/etc/localtime"

// Zone is a time zone with its name.
type Zone struct {
	*time.Location
	source string // TZ, or the content of the file
}

// Equal reports whether two zones were made from the same name and data.
func (z Zone) Equal(other Zone) bool {
	return z.source == other.source && z.String() == other.String()
}

// Read returns the zone. file is the path by which File is reached. With an error the zone is the best guess: that of
// the file if TZ is wrong, and else UTC.
func Read(file string) (Zone, error) {
	tz, set := os.LookupEnv("TZ")
	if !set {
		return fromFile(file, File)
	}
	if z, ok := fromVariable(strings.TrimPrefix(tz, ":"), file); ok {
		return z, nil
	}
	z, _ := fromFile(file, File)
	return z, hint.With(fmt.Errorf("TZ=%q names no time zone, so the machine's own is used: %s", tz, z),
		`correct TZ and start again, or write global timezone = "Europe/Paris" in the policy`)
}

// Local is time.Local, unless Go has taken a TZ that it cannot read for UTC. Then it is what Read first returned.
func Local() (*time.Location, error) {
	// A program may have assigned time.UTC itself.
	if os.Getenv("TZ") == "" || time.Local == time.UTC || time.Local.String() != "UTC" {
		return time.Local, nil
	}
	z, err := readOnce()
	return z.Location, err
}

var readOnce = sync.OnceValues(func() (Zone, error) { return Read(File) })

func fromVariable(tz, file string) (Zone, bool) {
	if tz == File {
		z, err := fromFile(file, File)
		return z, err == nil
	}
	if strings.HasPrefix(tz, "/") {
		z, err := fromFile(tz, tz)
		return z, err == nil && z.source != ""
	}
	if location, err := time.LoadLocation(tz); err == nil && tz != "Local" {
		return Zone{location, tz}, true
	}
	location, ok := fromRule(tz)
	return Zone{location, tz}, ok
}

func fromFile(file, name string) (Zone, error) {
	utc := Zone{Location: time.UTC}
	if info, err := os.Stat(file); errors.Is(err, fs.ErrNotExist) { // as in the C library
		return utc, nil
	} else if err == nil && (!info.Mode().IsRegular() || info.Size() > 1<<20) {
		return utc, fmt.Errorf("%s is not a time zone, so UTC is used", name)
	}
	target, _ := os.Readlink(file)
	if _, zoneName, ok := strings.Cut(target, "zoneinfo/"); ok {
		name = zoneName
	}
	data, err := os.ReadFile(file)
	var location *time.Location
	if err == nil {
		location, err = time.LoadLocationFromTZData(name, data)
	}
	if err != nil {
		return utc, fmt.Errorf("cannot read the time zone %s, so UTC is used: %w", name, err)
	}
	return Zone{location, string(data)}, nil
}

// fromRule reads a POSIX rule such as CET-1CEST,M3.5.0,M10.5.0/3. Go parses one only as the footer of a zone file
// (RFC 8536), so it gets a file with no transitions and one placeholder type, which stays in effect if the rule is bad.
func fromRule(rule string) (*time.Location, bool) {
	const (
		header = "TZif2" + "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00"
		counts = "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00" + "\x00\x00\x00\x01" + "\x00\x00\x00\x02"
		block  = header + counts + "\x00\x00\x00\x00\x00\x00" + "?\x00"
	)
	location, err := time.LoadLocationFromTZData(rule, []byte(block+block+"\n"+rule+"\n"))
	if err != nil {
		return nil, false
	}
	name, _ := time.Now().In(location).Zone()
	return location, name != "?" && !strings.Contains(name, "/") // Go would take Etc/GMTT+1 for a rule
}
