package fstab

import (
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

func parse(commandLine string) (*Request, error) {
	flags := pflag.NewFlagSet("mount", pflag.ContinueOnError)
	flags.StringArray("policy", nil, "")
	flags.String("history", "", "")
	for _, name := range []string{"foreground", "permissive", "nosuid"} {
		flags.Bool(name, false, "")
	}
	return Parse(strings.Fields(commandLine), flags)
}

func TestOptionsBecomeFlags(t *testing.T) {
	for commandLine, want := range map[string]string{
		"/d /d -o policy=p":                                   "--policy=p -- /d",
		"/d/ /d -n -t fuse.lascofs -o policy=p":               "--policy=p -- /d/",
		"/s /d -o policy=p,policy=a=b -o permissive":          "--policy=p --policy=a=b --permissive -- /s /d",
		"/d /d -o rw,nosuid,policy=p,suid,ro":                 "--read-only=false --nosuid --policy=p --nosuid=false --read-only -- /d",
		`/d /d -o history="etcd://a:1,b:1/x",policy=p`:        "--history=etcd://a:1,b:1/x --policy=p -- /d",
		"/d /d -o defaults,nofail,_netdev,user=ann,,policy=p": "--policy=p -- /d",
		"/d /d -o x-systemd.after=y,X-mount.mkdir,policy=p":   "--policy=p -- /d",
	} {
		request, err := parse(commandLine)
		if err != nil {
			t.Errorf("%s: %v", commandLine, err)
		} else if got := strings.Join(request.Args, " "); got != want || len(request.Warnings) > 0 {
			t.Errorf("%s:\n got %s, warnings %q\nwant %s", commandLine, got, request.Warnings, want)
		}
	}
}

func TestMistakesAreErrors(t *testing.T) {
	for commandLine, want := range map[string]string{
		"/d /d -o policy=p,nosiud":            `unknown mount option "nosiud"`,
		"/d /d -o policy=p,foreground":        `unknown mount option "foreground"`,
		"/d /d -o policy=p,ro=1":              `unknown mount option "ro=1"`,
		"/d /d -o policy=p,history=e://a,b/x": `unknown mount option "b/x"`,
		`/d /d -o policy="p`:                  "no closing quote",
		"/d /d -s -o policy":                  "policy needs a value",
		"/d /d -s -o polcy=p":                 "no policy",
		"/d /d -s -o remount,policy=p":        "cannot remount",
		"/d /d -N /proc/1/ns/mnt -o policy=p": "another namespace",
		"/d -o policy=p":                      "got 1 arguments",
		"/d /d -z":                            "unknown shorthand flag",
	} {
		if _, err := parse(commandLine); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", commandLine, err, want)
		}
	}
}

func TestBothWaysOfCallingAHelperAreKnown(t *testing.T) {
	for commandLine, want := range map[string]bool{
		"/sbin/mount.fuse.lascofs d d": true,
		"lascofs /d /d -o policy=p":    true,
		"lascofs graph /p -o p.svg":    false,
		"lascofs /d":                   false,
	} {
		if got := CalledAsHelper(strings.Fields(commandLine)); got != want {
			t.Errorf("%s: got %v", commandLine, got)
		}
	}
}

func TestWhatIsIgnoredIsSaid(t *testing.T) {
	request, err := parse("/d /d -sfv -o policy=p,nosiud,noatime")
	if err != nil {
		t.Fatal(err)
	}
	want := []string{`ignoring unknown mount option "nosiud"`, "noatime has no effect here; set it on the file system beneath"}
	if !slices.Equal(request.Warnings, want) || !request.Fake || !request.Verbose {
		t.Errorf("got %+v", request)
	}
}
