package test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// zoneWhereItIs returns a zone file in which it is now half past that hour, so that a test cannot run into the next.
func zoneWhereItIs(hour int) string {
	offset := (hour*3600 + 1800) - int(time.Now().Unix()%86400)
	file := append([]byte("TZif"), make([]byte, 16+16)...)
	file = append(file, 0, 0, 0, 1, 0, 0, 0, 4) // one type, and four bytes of names
	return string(binary.BigEndian.AppendUint32(file, uint32(int32(offset)))) + "\x00\x00" + fmt.Sprintf("H%02d\x00", hour)
}

// It is not parallel, because it changes the zone of the tests' mount namespace.
func TestTheHourFollowsTheMachinesZone(t *testing.T) {
	localtime, err := filepath.EvalSymlinks("/etc/localtime")
	if err != nil {
		harness.Unavailable(t, "%v", err)
	}
	zoneFile := replaceFile(t, localtime, zoneWhereItIs(12))
	m := harness.Start(t, harness.Config{
		Policy: `forbid at_night { node u; node f; edge u -> f; where global.hour >= 18 }`,
		Files:  map[string]string{"f": ""}, Wrapper: []string{"env", "-u", "TZ"},
	})
	harness.Allowed(t, ann.Read(m.Path("f")))
	ann.Lascofs(t, "status", m.Dir).Want(0, "zone", "12:3")

	file, err := os.OpenFile(zoneFile, os.O_WRONLY, 0)
	harness.Allowed(t, err)
	_, err = file.WriteString(zoneWhereItIs(22)) // in place, so that it is never empty
	harness.Allowed(t, errors.Join(err, file.Close()))
	m.AwaitLog(`"act":"zone"`)
	harness.Denied(t, ann.Read(m.Path("f")))
	root.Lascofs(t, "status", m.Dir).Want(0, "22:3")

	m.Wrapper = []string{"env", "TZ=Europe/Pariss"}
	m.AllowWarning("Pariss")
	m.Remount()
	harness.Denied(t, ann.Read(m.Path("f")))
	root.Lascofs(t, "status", m.Dir).Want(1, `TZ="Europe/Pariss" names no time zone`)
	m.Reload(m.Policy + "\n" + `global timezone = "Asia/Tokyo"`).Want(0).Without("warning")
	root.Lascofs(t, "status", "--format", "json", m.Dir).Want(0, `"zone":"Asia/Tokyo"`)
}
