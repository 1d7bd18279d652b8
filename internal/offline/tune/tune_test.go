package tune

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/offline/accesslog"
	"github.com/lascofs/lascofs/internal/offline/audit"
	"github.com/lascofs/lascofs/internal/offline/trace"
	"github.com/lascofs/lascofs/internal/text/progress"
)

func must[T any](result T, err error) T {
	if err != nil {
		panic(err)
	}
	return result
}

var start = time.Date(2026, 1, 5, 10, 0, 0, 0, time.UTC)

// work yields seeded operations of some users on some files, one every interval.
func work(set *policy.Set, count, users, files int, interval time.Duration, visit func(*fsmodel.Operation, *event.Step)) {
	model, random := must(fsmodel.New(set, fsmodel.Options{})), rand.New(rand.NewPCG(1, 2))
	for i := range count {
		n, uid, now := random.IntN(files), 1000+random.Uint32N(uint32(users)), start.Add(time.Duration(i)*interval)
		op := &fsmodel.Operation{
			Op: fsmodel.Open, Does: fsmodel.Read,
			Caller: fsmodel.Caller{UID: uid, PID: uid, Exe: fmt.Sprint("/bin/program", uid), Process: "1"},
			File: &fsmodel.File{
				ID: fmt.Sprint(n), Paths: []string{fmt.Sprintf("/d/%d/%d.doc", n%3, n)}, Mode: 0o100644, Links: 1,
				Size: int64(n % 1000), Mtime: start, Birth: start.Add(-time.Duration(n%2) * 24 * time.Hour),
			},
		}
		switch random.IntN(10) {
		case 0:
			op.Op, op.To = fsmodel.Rename, "/d/9/moved"
		case 1:
			op.Op = fsmodel.Delete
		case 2, 3:
			op.Does = fsmodel.Write
		}
		step := must(model.Step(op))
		step.Time = event.TimeOf(now)
		visit(op, step)
	}
}

func tuned(policies string, input audit.Input) *Report {
	return must(Run(input, must(compile.Text(policies)), audit.Options{Meter: new(progress.Meter), Warn: func(uint64, string) {}}))
}

func violators(policies string, steps []*event.Step) []string {
	set, names := must(compile.Text(policies)), map[string]bool{}
	matcher := must(match.New(set, must(fsmodel.New(set, fsmodel.Options{})).MatchOptions()))
	for _, step := range steps {
		if len(matcher.Apply(step, match.Permit).Violations) > 0 {
			names[step.Events[0].Src.Get("name").Text()] = true
		}
	}
	return slices.Sorted(maps.Keys(names))
}

// The matcher is the referee: a user's peak is the lowest limit that does not refuse them.
func TestAPeakIsTheLowestLimitThatItsUserPasses(t *testing.T) {
	var recording []byte
	var steps []*event.Step
	work(must(compile.Text(`files "/d/{dir}/**"`)), 600, 3, 40, time.Second, func(_ *fsmodel.Operation, step *event.Step) {
		recording, steps = trace.AppendStep(recording, step), append(steps, step)
	})
	for _, format := range []string{
		`policy p = mass_change_brake("/d/**", %v, spare: 1h, renames: true)`,
		`policy p = rate_limit("/d/1/**", %v, per: 30s)`,
		`policy p = count_by_path("/d/**", %v)`,
		`policy p = volume_limit("/d/**", %v, per: 20s)`,
		`forbid p { node u; node f where dir = $D; edge u -> f times (%v + 1) distinct f within 45s where method = "read" }`,
		`forbid p { node u; node f; edge u -> f times (%v + 1) any f within 9s; where global.hour >= 0 }`,
	} {
		at := func(limit float64) *Limit {
			text := fmt.Sprintf(format, limit)
			got := tuned(text, audit.Input{Text: bytes.NewReader(recording)}).Limits[0]
			if want := violators(text, steps); !slices.Equal(slices.Sorted(slices.Values(got.Refused)), want) {
				t.Errorf("%s refuses %v, not %v", text, want, got.Refused)
			}
			return got
		}
		users := at(1).Users
		if len(users) != 3 {
			t.Fatalf("%s: %d users", format, len(users))
		}
		for _, u := range users {
			if slices.Contains(at(u.Peak).Refused, u.User) || !slices.Contains(at(u.Peak-1).Refused, u.User) || u.Program != "/bin/program"+u.User {
				t.Errorf("%s: the matcher disagrees with %+v", format, u)
			}
		}
		if limit := at(1); len(at(limit.Suggested).Refused) > 0 {
			t.Errorf("%s: the suggested %v refuses someone", format, limit.Suggested)
		}
	}
}

func TestTheReportNamesThePeakAndTheRefused(t *testing.T) {
	const log = `{"time": 0, "src": "ann", "dst": "a", "amount": 4, "exe": "/bin/pay"}
{"time": 60, "src": "ann", "dst": "b", "amount": 7.5, "exe": "/bin/\u001b"}
{"time": 121, "src": "ann", "dst": "b", "amount": 1}
{"time": 122, "src": "bob", "dst": "b", "amount": 2}
{"time": 123, "src": "bob", "dst": "b", "amount": -9}
`
	var got strings.Builder
	if err := tuned(`forbid p { node u; node a; edge u -> a total amount > 10 any a within 1m }
		forbid q { node u; node a; edge u -> a times 3 where amount = 99 }`, audit.Input{Text: strings.NewReader(log)}).Print(&got, time.UTC); err != nil {
		t.Fatal(err)
	}
	const want = `5 steps, from 1970-01-01 00:00:00 to 1970-01-01 00:02:03

p: total of amount within 1m, limit 10
  USER  PEAK  AT                   PROGRAM
  ann   11.5  1970-01-01 00:01:00  /bin/\x1b
  bob   2     1970-01-01 00:02:02  -
  would have been refused at 10: ann (first at 1970-01-01 00:01:00)
  suggested limit: 23, about twice the highest peak

q: count of events, limit 2
  nothing was counted, so there is no limit to suggest
`
	if got.String() != want {
		t.Errorf("got\n%s", &got)
	}
}

func TestAWindowHoldsOnlyWhatIsInsideIt(t *testing.T) {
	w := newWindow(9)
	for i := range 10_000 {
		w.add(event.Time(i), fmt.Append(nil, i/2), fmt.Append(nil, "/", i), 1)
	}
	if len(w.groups) != 5 || len(w.members) != 10 || cap(w.queue) > 64 {
		t.Errorf("%d groups, %d members, and room for %d events", len(w.groups), len(w.members), cap(w.queue))
	}
}

const policies = `files "/d/{dir}/**"
	policy brake = ransomware_brake("/d/**", 100)
	policy volume = volume_limit("/d/**", 1GB, per: 1h)`

func logOf(tb testing.TB, entries int) *accesslog.Log {
	tb.Helper()
	dir, now := tb.TempDir(), start
	writer := must(accesslog.Open(accesslog.Options{
		Dir: filepath.Join(dir, "log"), Key: must(accesslog.LoadKey(filepath.Join(dir, "key"))), Now: func() time.Time { return now },
	}))
	work(must(compile.Text(policies)), entries, 50, entries, 50*time.Millisecond, func(op *fsmodel.Operation, step *event.Step) {
		now = step.Time.Go()
		e := accesslog.Entry{
			Time: step.Time, Kind: accesslog.KindAccess, User: fmt.Sprint(op.Caller.UID), UID: op.Caller.UID, Op: op.Name(),
			Path: op.File.Paths[0], To: op.To, Verdict: accesslog.Allowed, Program: op.Caller.Exe, PID: op.Caller.PID, Step: step,
		}
		e.Describe(step)
		if writer.Append(&e); writer.Buffered() > 1<<20 {
			must(0, writer.Flush(true))
		}
	})
	must(0, writer.Close())
	return new(accesslog.At(filepath.Join(dir, "log")))
}

func TestALogGivesTheStepsOfItsTrace(t *testing.T) {
	log, model := logOf(t, 1000), must(fsmodel.New(must(compile.Text(`files "/d/*/{file}"`)), fsmodel.Options{}))
	direct := log.Steps(accesslog.StepOptions{Label: model.Label, Ignore: func(string, []string) bool { return false }})
	defer direct.Close()
	text := must(io.ReadAll(log.Trace()))
	written := trace.NewReader(bytes.NewReader(text), trace.Options{Label: model.Label})
	defer written.Close()
	for range 1000 {
		if got, want := must(direct.Next()), must(written.Next()); !reflect.DeepEqual(got, want) {
			t.Fatalf("got  %s\nwant %s", trace.AppendStep(nil, got), trace.AppendStep(nil, want))
		}
	}
	for _, p := range []string{policies, `policy p = ransomware_brake("/d/1/**", 1)`} {
		got, want := must(json.Marshal(tuned(p, audit.Input{Log: log}))), must(json.Marshal(tuned(p, audit.Input{Text: bytes.NewReader(text)})))
		if !bytes.Equal(got, want) {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

// BenchmarkAccessLog takes one entry for an operation. For a million: -bench AccessLog -benchtime 1000000x.
func BenchmarkAccessLog(b *testing.B) {
	defer debug.SetGCPercent(debug.SetGCPercent(300)) // as the command does
	log := logOf(b, b.N)
	b.ReportAllocs()
	b.ResetTimer()
	before := cpuTime()
	if r := tuned(policies, audit.Input{Log: log}); r.Steps != int64(b.N) {
		b.Fatalf("%d steps", r.Steps)
	}
	b.ReportMetric(float64(cpuTime()-before)/float64(b.N), "cpu-ns/op")
}

func cpuTime() int64 {
	var usage syscall.Rusage
	must(0, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return usage.Utime.Nano() + usage.Stime.Nano()
}
