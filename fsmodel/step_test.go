package fsmodel

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/linux/accounts"
)

const wall = `files "/clients/{sector}/{company}/**"
forbid rivals { node u; node a where company = $A; node b where company = $B; edge u -> a; edge u -> b; where $A != $B }
`

var ann = &accounts.Table{
	Users:  map[uint32]*accounts.User{1001: {Name: "ann", UID: 1001, Groups: []string{"staff"}}},
	Groups: map[uint32]string{50: "staff"},
}

func load(t rapid.TB, text string, options Options) (*Model, *policy.Set) {
	t.Helper()
	set, err := compile.Text(text)
	if err != nil {
		t.Fatalf("%v in:\n%s", err, text)
	}
	m, err := New(set, options)
	if err != nil {
		t.Fatal(err)
	}
	return m, set
}

func regular(paths ...string) *File {
	return &File{ID: "id" + paths[0], Paths: paths, Mode: syscall.S_IFREG | 0o644, UID: 1001, GID: 50, Links: uint32(len(paths))}
}

func ofKind(kind uint32, path string) *File {
	file := regular(path)
	file.Mode = kind | 0o755
	return file
}

func mustStep(t rapid.TB, m *Model, op Operation) *event.Step {
	t.Helper()
	step, err := m.Step(&op)
	if err != nil {
		t.Fatal(err)
	}
	return step
}

// outline writes the op, then the events with ~ if implied and # for an alias, then the states with ? if baseline.
func outline(step *event.Step) string {
	var parts []string
	for i, e := range step.Events {
		if i == 0 {
			parts = append(parts, e.Params.Get("op").Text()+":")
		}
		text := e.Params.Get("method").Text() + e.Dst.Get("path").Text()
		if e.ImpliedBy != nil {
			text = "~" + text
		}
		if e.Alias != 0 {
			text += fmt.Sprint("#", e.Alias)
		}
		parts = append(parts, text)
	}
	for _, s := range step.States {
		parts = append(parts, map[bool]string{found: "?", caused: "!"}[s.Baseline]+s.Object.Get("path").Text())
	}
	return strings.Join(parts, " ")
}

func TestSteps(t *testing.T) {
	m, _ := load(t, wall, Options{})
	a, dir, temporary := regular("/a"), ofKind(syscall.S_IFDIR, "/d"), regular("/#1")
	temporary.Links = 0
	schema := Schema()
	for want, op := range map[string]Operation{
		"open: read/a ?/a":                           {Op: Open, Does: Read, File: a},
		"open: read/a exec/a ?/a":                    {Op: Open, Does: Read | Exec, File: a},
		"open: read/a write/a ?/a !/a":               {Op: Open, Does: Read | Truncate, File: a, After: a},
		"open: write/a ?/a !/a":                      {Op: Open, Does: Write | Truncate, File: a, After: a},
		"open: read/a#1 read/b#1 ?/a":                {Op: Open, Does: Read, File: regular("/a", "/b")},
		"opendir: list/d ?/d":                        {Op: Open, Does: Read, File: dir},
		"create: create/a read/a !/a":                {Op: Create, Does: Read | Truncate, File: a},
		"mkdir: create/d !/d":                        {Op: Create, File: dir},
		"symlink: create/s !/s":                      {Op: Create, File: ofKind(syscall.S_IFLNK, "/s"), Target: "a"},
		"mknod: create/p !/p":                        {Op: Create, File: ofKind(syscall.S_IFIFO, "/p")},
		"unlink: delete/a ?/a":                       {Op: Delete, File: a},
		"rmdir: delete/d ?/d":                        {Op: Delete, File: dir},
		"link: link/a ?/a !/b":                       {Op: Link, File: a, To: "/b"},
		"truncate: write/a utime/a ?/a !/a":          {Op: SetAttr, Does: Truncate | Utime, File: a, After: a},
		"chown: chown/a ?/a !/a":                     {Op: SetAttr, Does: Chown, File: a, After: a},
		"chmod: chmod/a#1 chmod/b#1 ?/a !/a ?/b !/b": {Op: SetAttr, Does: Chmod, File: regular("/a", "/b"), After: a},
		"removexattr: setxattr/a ?/a":                {Op: RemoveXattr, File: a, Xattr: "user.x"},
		"?/a !/a":                                    {Op: Update, File: a, After: a},
		"link: link/#1 ~read/#1 ~delete/#1 ~create/b ~write/b ?/#1 !/b": {Op: Link, File: temporary, To: "/b"},
		"rename: rename/a delete/b write/b#1 ~read/a ~delete/a ~create/b ~write/b#1 ?/a !/b ?/b": {
			Op: Rename, File: a, To: "/b", Other: regular("/b"),
		},
		"rename: rename/d ~read/d ~list/d ~delete/d ~create/e ~write/e ~rename/d/f ~read/d/f ~delete/d/f ~create/e/f ~write/e/f " +
			"?/d !/e ?/d/f !/e/f": {Op: Rename, File: dir, To: "/e", Beneath: []*File{regular("/d/f")}},
	} {
		step := mustStep(t, m, op)
		if got := outline(step); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
		for _, e := range step.Events {
			user, file := schema.Class(compile.UserClass), schema.Class(compile.FileClass)
			checkAgainst(t, user.Attrs, e.Src.Attrs)
			checkAgainst(t, append(file.Attrs, compile.Field{Name: event.AttrBirth, Kind: value.KindTime}), e.Dst.AttrsAt(step.Time))
			var params []compile.Field
			for _, method := range schema.Methods {
				if method.Name == e.Params.Get("method").Text() {
					params = slices.Concat(schema.Params, method.Params, []compile.Field{{Name: "method", Kind: value.KindString}})
				}
			}
			checkAgainst(t, params, e.Params)
			if len(e.Src.Attrs)+1 != len(user.Attrs) || len(e.Dst.Attrs)+1 != len(file.Attrs) {
				t.Errorf("%s: attributes are missing from %v or %v", want, e.Src.Attrs, e.Dst.Attrs)
			}
		}
	}
}

func checkAgainst(t *testing.T, fields []compile.Field, attrs event.Attrs) {
	t.Helper()
	for _, a := range attrs {
		if !slices.ContainsFunc(fields, func(f compile.Field) bool {
			return f.Name == a.Name && f.Kind == a.Value.Kind() && (f.OneOf == nil || slices.Contains(f.OneOf, a.Value.Text()))
		}) {
			t.Errorf("the schema does not allow %s = %v", a.Name, a.Value)
		}
	}
}

func wantAttrs(t *testing.T, attrs event.Attrs, want string) {
	t.Helper()
	for pair := range strings.FieldsSeq(want) {
		if name, text, _ := strings.Cut(pair, "="); attrs.Get(name).String() != text {
			t.Errorf("%s is %v, want %s", name, attrs.Get(name), text)
		}
	}
}

func TestAttributes(t *testing.T) {
	m, _ := load(t, wall, Options{Accounts: ann})
	file := regular("/clients/oil/acme/Q3.Tar.GZ")
	file.Mode, file.GID, file.Mtime = syscall.S_IFBLK|0o6602, 77, time.Unix(1<<40, 0)
	e := mustStep(t, m, Operation{Op: Delete, File: file, Caller: Caller{UID: 1001, GID: 9}}).Events[0]
	wantAttrs(t, e.Src.Attrs, `name="ann" uid=1001 groups={"staff"}`)
	wantAttrs(t, e.Dst.Attrs, `kind="device" name="Q3.Tar.GZ" ext="gz" owner="ann" group="77" mode=3458 world_readable=false
		world_writable=true setuid=true setgid=true sector="oil" company="acme" mtime=@2262-04-11T23:47:16.854775807Z`)

	e = mustStep(t, m, Operation{Op: Delete, File: regular("/clients/oil.d/acme"), Caller: Caller{UID: 7, GID: 50}}).Events[0]
	wantAttrs(t, e.Src.Attrs, `name="7" groups={"staff"}`)
	wantAttrs(t, e.Dst.Attrs, `ext="" company=missing`)
}

type outage struct{}

var errOutage = errors.New("the directory is down")

func (outage) User(uint32) (*accounts.User, error) { return nil, errOutage }
func (outage) UserName(uint32) (string, error)     { return "", errOutage }
func (outage) GroupName(uint32) (string, error)    { return "", errOutage }

func TestFailsOnlyIfPoliciesNeedWhatIsUnknown(t *testing.T) {
	for text, fails := range map[string]bool{
		wall: false,
		`forbid p { node u; node f where name = "x"; edge u -> f }`:    false,
		`forbid p { node u where name = "x"; node f; edge u -> f }`:    true,
		`forbid p { node u where "x" in groups; node f; edge u -> f }`: true,
		`forbid p { node f where owner = "x" }`:                        true,
		`forbid p { node f where group = "x" }`:                        true,
		`users group "x" { level = 1 }` + "\n" + wall:                  true,
	} {
		m, _ := load(t, text, Options{Accounts: outage{}})
		if _, err := m.Step(&Operation{Op: Delete, File: regular("/a")}); errors.Is(err, errOutage) != fails {
			t.Errorf("%s: got %v", text, err)
		}
	}
}

func TestUserIsAStateOnlyIfANodeCouldMeanOne(t *testing.T) {
	for text, want := range map[string]int{`policy p { node f require size < 9 }`: 1, `forbid p { node u where "x" in groups }`: 2} {
		m, _ := load(t, text, Options{})
		if got := len(mustStep(t, m, Operation{Op: Open, Does: Read, File: regular("/a")}).States); got != want {
			t.Errorf("%s: %d states", text, got)
		}
	}
}

func TestProcessIsReadWhenNeeded(t *testing.T) {
	self, _ := os.Executable()
	op := Operation{Op: Open, Does: Read | Write, File: regular("/a"), Caller: Caller{PID: uint32(os.Getpid())}}
	m, _ := load(t, wall, Options{Processes: accounts.Proc{}})
	step := mustStep(t, m, op)
	wantAttrs(t, step.Events[1].Params, "exe=missing process=missing")
	m.Complete(step)
	m.Complete(step)
	if params := step.Events[1].Params; params.Get("exe").Text() != self || params.Get("process").IsMissing() || len(params) != 5 {
		t.Errorf("got %v", params)
	}

	m, _ = load(t, `forbid p { node u; node f; edge u -> f where exe != "/bin/cat" }`, Options{Processes: accounts.Proc{}})
	op.Caller.PID = 0
	wantAttrs(t, mustStep(t, m, op).Events[0].Params, `exe="" process=missing`)
}

func TestOnlyASaveMayNameATemporaryFileIntoAnotherView(t *testing.T) {
	m, _ := load(t, wall+`forbid p { node u; node f where ext = "txt"; edge u -> f }`, Options{})
	file := regular("/clients/oil/acme/#1")
	file.Links = 0
	for to, want := range map[string]bool{"/clients/oil/acme/a.txt": false, "/clients/oil/acme/d/a": false, "/tmp/a": true} {
		if got := m.Splits(&Operation{Op: Link, File: file, To: to}); got != want {
			t.Errorf("%s: got %t", to, got)
		}
	}
}

func TestLabelAndBackfill(t *testing.T) {
	before, _ := load(t, wall, Options{Accounts: ann})
	recorded := mustStep(t, before, Operation{Op: Rename, File: regular("/old/a"), To: "/clients/oil/acme/a", Caller: Caller{UID: 1001}})
	after, _ := load(t, wall+`files "/old/**" { company = "x", archived = true }`+"\n"+`users "ann" { company = "us" }`, Options{})
	filled := after.Backfill(recorded, before.LabelNames())
	wantAttrs(t, filled.Events[1].ImpliedBy.Before.Attrs, "archived=true company=missing")
	wantAttrs(t, filled.States[0].Object.Attrs, "archived=true")
	wantAttrs(t, filled.Events[0].Src.Attrs, `company="us"`)
	wantAttrs(t, recorded.Events[0].Dst.Attrs, "archived=missing")

	own := &event.Object{Attrs: event.Attrs{text("type", "file"), text("path", "/old/a"), text("company", "own")}}
	wantAttrs(t, after.Label(own).Attrs, `archived=true company="own"`)
	wantAttrs(t, after.Label(&event.Object{ID: value.String("ann"), Attrs: event.Attrs{text("type", "user")}}).Attrs, `company="us"`)
}
