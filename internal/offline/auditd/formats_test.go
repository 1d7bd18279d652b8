package auditd

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func describeAll(t *testing.T, log string) (described []string, notes string) {
	t.Helper()
	r := newReader(t, strings.NewReader(log), anyPolicy)
	steps, err := readAll(r)
	if err != nil {
		t.Fatal(err)
	}
	for _, step := range steps {
		described = append(described, describe(step))
	}
	return described, strings.Join(r.Notes(), "\n")
}

func TestRecordsBehindAPrefix(t *testing.T) {
	raw := fixture(t)
	want, _ := describeAll(t, raw)
	kernel := strings.NewReplacer("type=SYSCALL msg=", "type=1300 ", "type=PATH msg=", "type=1302 ", "type=CWD msg=", "type=1307 ",
		"type=OPENAT2 msg=", "type=1337 ").Replace(raw)
	rsyslog := strings.ReplaceAll(raw, "\x1d", "#035")
	for prefix, log := range map[string]string{
		"Dec  1 10:00:00 web1 audispd: ":                             rsyslog,
		"2026-12-01T10:00:00.123456+01:00 web1 audisp-syslog[812]: ": rsyslog,
		"<14>1 2026-12-01T10:00:00Z web1 audit 812 - - ":             raw,
		"Dec 21 10:00:00 web1 kernel: [  812.345678] audit: ":        kernel,
		"[  812.345678] audit: ":                                     kernel,
		"[Mon Dec 21 10:00:00 2026] audit: ":                         kernel,
		"audit: ":                                                    kernel,
		"/var/log/audit/audit.log.1:":                                strings.ReplaceAll(raw, "=OPENAT2", "=UNKNOWN[1337]"),
	} {
		log = regexp.MustCompile(`(?m)^(node|type)=`).ReplaceAllString(log, prefix+"$0")
		if got, _ := describeAll(t, log); !Recognize([]byte(log)) || !slices.Equal(got, want) {
			t.Errorf("%q: recognised %t, and got\n%s", prefix, Recognize([]byte(log)), strings.Join(got, "\n"))
		}
	}
}

func TestSyslogKeepsHostsApart(t *testing.T) {
	var log strings.Builder
	for line := range strings.Lines(openOf(1)) {
		fmt.Fprint(&log, "Dec 21 10:00:00 north audispd: ", line, "Dec 21 10:00:00 south audispd: ", line)
	}
	steps, err := readAll(newReader(t, strings.NewReader(log.String()), anyPolicy))
	if err != nil || len(steps) != 2 || steps[0].Events[0].Dst.ID == steps[1].Events[0].Dst.ID {
		t.Errorf("got %v, %v", steps, err)
	}
}

func TestQuotedRecordIsNotRead(t *testing.T) {
	quoted := strings.ReplaceAll(openOf(2), "type=", "Dec 21 10:00:00 web1 sudo: ann : COMMAND=/bin/echo type=")
	if got, notes := describeAll(t, openOf(1)+quoted); len(got) != 1 || !strings.Contains(notes, "2 not in the audit format") {
		t.Errorf("got %q and %s", got, notes)
	}
}

func TestRecordsThatTheKernelDroppedAreNoted(t *testing.T) {
	_, notes := describeAll(t, openOf(1)+"[   12.000001] kauditd_printk_skb: 40 callbacks suppressed\n")
	if !strings.Contains(notes, "the kernel dropped audit records (first on line 3)") {
		t.Errorf("got %s", notes)
	}
}
