package auditd

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

// callLog returns the records of a successful call in /home/ann. An item is a name, an inode, a mode and a role.
func callLog(serial int, syscall string, items ...string) string {
	stamp := fmt.Sprintf("msg=audit(%d.000:%[1]d):", serial)
	log := fmt.Sprintf("type=SYSCALL %s %s success=yes exit=3 items=%d pid=9 uid=5\ntype=CWD %[1]s cwd=\"/home/ann\"\n", stamp, syscall, len(items))
	for n, item := range items {
		f := strings.Fields(item)
		log += fmt.Sprintf("type=PATH %s item=%d name=%q inode=%s dev=08:01 mode=%s ouid=7 ogid=7 nametype=%s\n", stamp, n, f[0], f[1], f[2], f[3])
	}
	return log
}

func TestCallsOfEachArchitecture(t *testing.T) {
	const file, socket = "/f 1 0104755 NORMAL", "/s 1 0140755 CREATE"
	for _, c := range []struct{ syscall, item, want string }{
		{"arch=40000003 syscall=182 a1=3e8 a2=ffff", file, "5: chown /f 1; /f 755 1000"},
		{"arch=40000003 syscall=95 a1=ffff a2=1", file, "5: chown /f 1; /f 755 7"},
		{"arch=40000003 syscall=16 a1=10002 a2=ffffffff", file, "5: chown /f 1; /f 755 2"},
		{"arch=40000003 syscall=212 a1=ffff a2=1", file, "5: chown /f 1; /f 755 65535"},
		{"arch=40000028 syscall=182 a1=ffff a2=1", file, "5: chown /f 1; /f 755 7"},
		{"arch=40000003 syscall=102 a0=2", socket, "5: create /s 1-1; /s 755 7"},
		{"arch=40000003 syscall=102 a0=3", file, ""}, // connect
		{"arch=c000003e syscall=77 a1=0", file, "5: write /f 1; /f 4755 7"},
		{"arch=c000003e syscall=1073741826 a1=0", file, "5: read /f 1"},
		{"arch=c000003e syscall=1073742344", file, "5: read /f 1, exec /f 1"},
		{"arch=80000016 syscall=5 a1=1", file, "5: write /f 1"},
	} {
		if got, notes := describeAll(t, callLog(1, c.syscall, c.item)); strings.Join(got, "") != c.want {
			t.Errorf("%s: got %q, want %q\n%s", c.syscall, got, c.want, notes)
		}
	}
}

// The tables of golang.org/x/sys are generated from the kernel's headers.
func TestNoArchitectureLacksACall(t *testing.T) {
	dir, err := exec.Command("go", "list", "-f", "{{.Dir}}", "golang.org/x/sys/unix").Output()
	if err != nil {
		t.Fatal(err)
	}
	for goarch, arch := range map[string]string{
		"amd64": "c000003e", "386": "40000003", "arm64": "c00000b7", "riscv64": "c00000f3", "loong64": "c0000102",
		"arm": "40000028", "ppc64le": "c0000015", "ppc64": "80000015", "s390x": "80000016",
	} {
		source, err := os.ReadFile(filepath.Join(strings.TrimSpace(string(dir)), "zsysnum_linux_"+goarch+".go"))
		if err != nil {
			t.Fatal(err)
		}
		unchecked := maps.Clone(callNames[arch])
		for _, call := range regexp.MustCompile(`SYS_(\w+) += (\d+)`).FindAllStringSubmatch(string(source), -1) {
			name := strings.ToLower(call[1])
			if strings.HasSuffix(name, "chown") && strings.Contains(string(source), "SYS_CHOWN32") {
				name += "16"
			}
			name = strings.Replace(name, "chown32", "chown", 1)
			if _, read := signatures[name]; !read {
				name = ""
			}
			number, _ := strconv.ParseUint(call[2], 10, 32)
			if got := callNames[arch][uint32(number)]; got != name {
				t.Errorf("%s: call %d is %q, want %q", goarch, number, got, name)
			}
			delete(unchecked, uint32(number))
		}
		if len(unchecked) > 2 { // x32 has two calls of its own, and the newer architectures lack renameat
			t.Errorf("%s has no calls %v", goarch, unchecked)
		}
	}
}

func TestRenameOrLinkWithOneUnknownDescriptor(t *testing.T) {
	const (
		out, in = "arch=c000003e syscall=316 a0=ffffff9c a2=3", "arch=c000003e syscall=316 a0=3 a2=ffffff9c"
		data    = "/srv/data/ 2 040755 PARENT"
		other   = "/home/ann 3 041777 PARENT" // the kernel names the working directory
		implied = ", (read), (delete), (create), (write); "
	)
	moveOut := callLog(2, out, other, data, "/srv/data/f 9 0100644 DELETE", "f 9 0100644 CREATE")
	for name, c := range map[string]struct{ log, want, note string }{
		"out": {moveOut, "5: rename /srv/data/f 9 to /(unknown)/f" + implied + "/(unknown)/f 644 7", "only one of the two paths of 1 call"},
		"in": {
			callLog(2, in, other, data, "f 9 0100644 DELETE", "/srv/data/f 9 0100644 CREATE"),
			"5: rename /(unknown)/f 9 to /srv/data/f" + implied + "/srv/data/f 644 7", "only one of the two paths",
		},
		"within one directory": {
			callLog(2, out, "/home/ann 2 040755 PARENT", data, "/srv/data/f 9 0100644 DELETE", "g 9 0100644 CREATE"),
			"5: rename /srv/data/f 9 to /srv/data/g" + implied + "/srv/data/g 644 7", "",
		},
		"to a directory seen before": {
			callLog(1, "arch=c000003e syscall=90 a1=3ff", "/tmp 3 041777 NORMAL") + moveOut,
			"5: rename /srv/data/f 9 to /tmp/f" + implied + "/tmp/f 644 7", "",
		},
		"link": {
			callLog(2, "arch=c000003e syscall=265 a0=ffffff9c a2=3", "/srv/data/f 9 0100644 NORMAL", other, "../g 9 0100644 CREATE"),
			"5: link /srv/data/f 9 to /(unknown)/g; /(unknown)/g 644 7", "only one of the two paths",
		},
	} {
		got, notes := describeAll(t, c.log)
		if len(got) == 0 || got[len(got)-1] != c.want || !strings.Contains(notes, c.note) || c.note == "" && notes != "" {
			t.Errorf("%s: got %q and %q", name, got, notes)
		}
	}
}
