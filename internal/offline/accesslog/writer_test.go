package accesslog

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

var gaps, accesses = Filter{Kinds: []Kind{KindGap}}, Filter{Kinds: []Kind{KindAccess}}

func TestAnEntryReadsBackAsItWasWritten(t *testing.T) {
	const odd = "/a\"b\\\n\x1b\xff\u202e,}é\\"
	want := Entry{
		Seq: 7, Time: event.TimeOf(march), Kind: KindAccess, User: odd, UID: 1<<32 - 2, Op: "rename", Path: odd, To: odd, Verdict: Granted,
		Failed: true, Repeats: 3, Methods: []string{"a", "b"}, OtherPaths: []string{odd}, Policies: []string{"p"}, Program: odd, PID: 9,
		Labels:   event.Attrs{{Name: "s", Value: value.String(odd)}, {Name: "n", Value: value.Int(-3)}, {Name: "b", Value: value.Bool(true)}},
		ToLabels: event.Attrs{{Name: "s", Value: value.String("")}}, Message: odd, Reason: odd, Details: map[string]string{odd: odd, "b": ""},
	}
	line := want.appendLine(nil)
	var got Entry
	if err := got.parse(line); err != nil || !reflect.DeepEqual(got, want) || !json.Valid(line) || !json.Valid(got.AppendJSON(nil)) {
		t.Errorf("%s\nreads as %+v, %v", line, got, err)
	}
	for end := range len(line) - checksumLength { // no prefix may hang or panic
		_ = got.parse(appendChecksum(line[:end:end], line[:end]))
	}
}

func TestACrashAtAnyByteLeavesAGapAndAWholeLog(t *testing.T) {
	f := newFixture(t, 0)
	name := filepath.Base(filesOf(t, f.opts.Dir)[0])
	signed := f.size
	f.Append(access("ann", 1))
	f.Append(access("ann", 2))
	must(t, f.Flush(false))
	f.Abandon()
	original, end := f.opts.Dir, f.size
	for _, size := range []int64{signed, signed + 1, (signed + end) / 2, end - 1, end, end + 300} { // the last adds zeros
		f.opts.Dir = original
		f.opts.Dir = f.copy()
		must(t, os.Truncate(filepath.Join(f.opts.Dir, name), size))
		unsigned := f.wantWhole().Unsigned
		f.open("policy one")
		must(t, f.Close())
		found := f.read(gaps)
		if f.wantWhole(); len(found) != 1 || len(f.read(accesses)) != int(unsigned) || strings.Contains(found[0].Message, "not been signed") != (unsigned > 0) {
			t.Errorf("cut at %d: %d unsigned, gaps %v", size, unsigned, found)
		}
	}
	f.open("policy one")
	if must(t, f.Close()); len(f.read(gaps)) != 1 {
		t.Error("a clean restart left a gap")
	}
}

func TestAMountDoesNotHideTampering(t *testing.T) {
	f := newFixture(t, 0)
	f.work(1)
	f.clock = march
	must(t, f.Close())
	name := filesOf(t, f.opts.Dir)[0]
	writeLines(t, name, linesOf(t, name)[:3])
	f.open("policy one")
	if f.Tampering() == nil {
		t.Error("the cut went unnoticed")
	}
	must(t, f.Close())
	if v := f.verify(f.opts.Dir); v.OK || !strings.Contains(fmt.Sprint(v.Findings), "cut off") {
		t.Errorf("found %v", v.Findings)
	}
}

func TestAFileThatIsTakenAwayIsNoticed(t *testing.T) {
	f := newFixture(t, 0)
	must(t, os.Remove(filesOf(t, f.opts.Dir)[0]))
	f.Append(access("ann", 1))
	must(t, f.Close())
	if f.Tampering() == nil || len(f.read(accesses)) != 1 || f.verify(f.opts.Dir).OK {
		t.Error("the removal went unnoticed, or the log did not go on")
	}
}

func TestRetentionDropsFilesAndRulesAndKeepsTheProof(t *testing.T) {
	f := newFixture(t, 3*day)
	f.work(2)
	must(t, f.Close())
	f.open("policy two")
	f.work(3)
	one := digestOf([]byte("policy one"))
	if _, err := At(f.opts.Dir).File(one); err != nil {
		t.Errorf("rules that an entry needs are gone: %v", err)
	}
	f.work(4)
	must(t, f.Close())
	v, kept := f.wantWhole(), f.read(accesses)
	if v.First == 1 || len(kept) != 4*5 {
		t.Errorf("kept %d opens, from entry %d", len(kept), v.First)
	}
	if _, err := At(f.opts.Dir).File(one); err == nil {
		t.Error("rules that no entry needs are still there")
	}
	must(t, os.Remove(filesOf(t, f.opts.Dir)[0]))
	if f.verify(f.opts.Dir).OK {
		t.Error("one more file can be removed unnoticed")
	}
}

func TestRulesAreFoundByTime(t *testing.T) {
	f := newFixture(t, 0)
	f.work(3)
	f.reload("policy two")
	f.work(3)
	must(t, f.Close())
	log := At(f.opts.Dir)
	for span, want := range map[[2]time.Duration]string{
		{-day, -1}: "", {0, 0}: "one", {2 * day, 3*day - 1}: "one", {2 * day, 4 * day}: "one two", {3 * day, 3 * day}: "two", {5 * day, 99 * day}: "two",
	} {
		periods, err := log.Periods(event.TimeOf(march.Add(span[0])), event.TimeOf(march.Add(span[1])))
		must(t, err)
		var got []string
		for _, p := range periods {
			rules, err := log.Rules(p.Digest)
			must(t, err)
			text, err := log.File(rules.Files[0].Digest)
			must(t, err)
			got = append(got, strings.TrimPrefix(string(text), "policy "))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%v: got %v, want %q", span, got, want)
		}
	}
}

func TestASearchReadsOnlyItsFilesAndMergesLogs(t *testing.T) {
	f, other := newFixture(t, 0), newFixture(t, 0)
	other.clock = march.Add(time.Hour)
	f.work(5)
	other.work(5)
	first := filesOf(t, f.opts.Dir)[0]
	writeLines(t, first, append(linesOf(t, first), "damage that is not met\n"))
	filter := accesses
	filter.Since, filter.Until = event.TimeOf(march.Add(2*day)), event.TimeOf(march.Add(4*day))
	var hours []int
	for e, err := range Read([]Log{At(other.opts.Dir), At(f.opts.Dir)}, filter) {
		if must(t, err); e.Path == "/acme/0.txt" {
			hours = append(hours, int(e.Time.Go().Sub(march).Hours()))
		}
	}
	if fmt.Sprint(hours) != "[48 49 72 73]" {
		t.Errorf("got the hours %v", hours)
	}
}
