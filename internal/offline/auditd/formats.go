package auditd

import (
	"bytes"
	"errors"
	"regexp"
	"strings"

	"github.com/lascofs/lascofs/internal/text/hint"
)

const giveRawLog = "give /var/log/audit/audit.log as it is, or use ausearch --raw"

var (
	errInterpreted = hint.With(errors.New("the record has been rewritten for people, as by ausearch -i"), giveRawLog)
	errJournal     = hint.With(errors.New("journald has rewritten the audit records, and dropped the serial numbers that join them"), giveRawLog)
	errNoRecords   = hint.With(errors.New("it looks like a system log, and has no audit record"), giveRawLog)
)

// The starts of lines in system logs. The times may be in any language.
const (
	syslogStart = `(?:<\d+>\d? ?)?(?:\pL{3,}\.? +\d+ (?:\d{4} )?\d\d:\d\d:[\d.]+|\d{4}-\d\d-\d\dT\d\d:\d\d:\S+) (\S+) `
	dmesgStart  = `(?:<\d+>|\w+ *:\w+ *: )?\[(?: *\d+\.\d{6}|\pL[^]]* \d\d:\d\d:\d\d \d{4})\]`
)

var (
	syslogLine    = regexp.MustCompile(`^` + syslogStart)
	systemLogLine = regexp.MustCompile(`^(?:` + syslogStart + `|` + dmesgStart + `)`)
	// recordStart allows no equals sign or quote in a prefix, so that a record which a program only quotes is not read.
	recordStart  = regexp.MustCompile(`^((?:[^="']*[ :\]])?)(?:node=\S+ )?type=\S+ (?:msg=)?audit\(`)
	journalStart = regexp.MustCompile(`^[^=]* audit(?:\[\d+\])?: (?:SYSCALL arch|PATH item|CWD cwd)=`)
	lossReport   = regexp.MustCompile(`audit: audit_lost=|audit: backlog limit exceeded|(?:kauditd|audit)_printk_skb: \d+ callbacks suppressed`)
)

// cutPrefix removes what syslog, dmesg or grep has put before a record. It also returns the host that syslog names.
func cutPrefix(line string) (rest, host string, err error) {
	if !strings.Contains(line, "audit") { // most lines of a system log, and much faster than the patterns
		return "", "", errNoRecord
	}
	found := recordStart.FindStringSubmatch(line)
	switch {
	case found == nil && journalStart.MatchString(line):
		return "", "", errJournal
	case found == nil:
		return "", "", errNoRecord
	}
	if syslog := syslogLine.FindStringSubmatch(found[1]); syslog != nil && !strings.HasSuffix(syslog[1], ":") {
		host = syslog[1]
	}
	return line[len(found[1]):], host, nil
}

// unescapeSeparator restores the group separator of the ENRICHED format, which rsyslog writes as #035. The same
// characters inside quotes are part of a name.
func unescapeSeparator(body string) string {
	parts := strings.Split(body, `"`)
	for i := 0; i < len(parts); i += 2 {
		parts[i] = strings.Replace(parts[i], "#035", "\x1d", 1)
	}
	return strings.Join(parts, `"`)
}

// Recognize reports whether the start of an input is that of an audit log or a system log, and not of a trace.
func Recognize(head []byte) bool {
	for line := range bytes.Lines(head) {
		line = bytes.TrimSpace(line)
		if systemLogLine.Match(line) {
			return true
		}
		if bytes.HasPrefix(line, []byte("{")) || bytes.HasPrefix(line, []byte("[")) {
			return false
		}
		if _, err := parseRecord(string(line)); !errors.Is(err, errNoRecord) {
			return true
		}
	}
	return false
}

// derivedFormats are what other programs make of an audit log, by how they start.
var derivedFormats = []struct {
	name  string
	start *regexp.Regexp
}{
	{"ausearch --format csv", regexp.MustCompile(`^"?NODE"?[,;\t]"?EVENT"?[,;\t]`)},
	{"ausearch --format text", regexp.MustCompile(`^(?:On \S+ at|At) \d\d:\d\d:\d\d `)},
	{"aureport", regexp.MustCompile(`^[\w ]+ Report\r?\n====`)},
	{"journalctl -o json, export or verbose", regexp.MustCompile(`^(?:\{.*"__CURSOR" ?:|__CURSOR=|.* \[s=[0-9a-f]{32};i=)`)},
	{"LAUREL", regexp.MustCompile(`^\{"ID": ?"\d+\.\d{3}:\d+"`)},
	{"go-audit", regexp.MustCompile(`^\{"sequence": ?\d+, ?"timestamp": ?"[\d.]+", ?"messages"`)},
	{"Auditbeat", regexp.MustCompile(`^\{"@timestamp".*"auditd"`)},
}

// DerivedFormat returns an error that names the format, if the start of an input is that of a converted audit log.
func DerivedFormat(head []byte) error {
	if bytes.Contains(head, []byte(`"src"`)) { // a trace may have been made from any of them
		return nil
	}
	for _, format := range derivedFormats {
		if format.start.Match(bytes.TrimSpace(head)) {
			return hint.With(errors.New("it is the output of "+format.name+", and only raw audit records can be judged"), giveRawLog)
		}
	}
	return nil
}
