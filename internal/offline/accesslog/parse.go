package accesslog

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/offline/trace"
)

var errChanged = errors.New("the entry has been changed, or is not one that was logged")

// parser reads the JSON that this package writes, which has no spaces. With encoding/json a month's listing would take
// several times as long, and would lose the bytes of file names that are not UTF-8.
type parser struct {
	rest string
	bad  bool
}

// parse fills in an entry from a line without its newline.
func (e *Entry) parse(line []byte) error {
	if !checksumHolds(line) {
		return errChanged
	}
	*e = Entry{}
	p := parser{rest: string(line[:len(line)-checksumLength])}
	for separator := byte('{'); p.rest != "" && !p.bad; separator = ',' {
		p.expect(separator)
		member := p.rest
		key := p.text()
		if p.expect(':'); !e.parseMember(&p, key) {
			e.body = member
			break
		}
	}
	if p.bad || e.Seq <= 0 {
		return errChanged
	}
	return nil
}

// parseMember reports false for the first key of the body.
func (e *Entry) parseMember(p *parser, key string) bool {
	switch key {
	case "seq":
		e.Seq = p.number()
	case "time":
		t, err := time.Parse(time.RFC3339Nano, p.text())
		e.Time, p.bad = event.TimeOf(t), p.bad || err != nil
	case "kind":
		e.Kind = Kind(p.text())
	case "user":
		e.User = p.text()
	case "uid":
		e.UID = uint32(p.number())
	case "op":
		e.Op = p.text()
	case "path":
		e.Path = p.text()
	case "verdict":
		e.Verdict = Verdict(p.text())
	case "to":
		e.To = p.text()
	case "failed":
		e.Failed = p.raw() == "true"
	case "repeats":
		e.Repeats = p.number()
	case "methods":
		e.Methods = p.texts()
	case "other_paths":
		e.OtherPaths = p.texts()
	case "labels":
		e.Labels = p.labels()
	case "to_labels":
		e.ToLabels = p.labels()
	case "policies":
		e.Policies = p.texts()
	case "program":
		e.Program = p.text()
	case "pid":
		e.PID = uint32(p.number())
	case "message":
		e.Message = p.text()
	case "reason":
		e.Reason = p.text()
	case "details":
		e.Details = map[string]string{}
		p.members(func(key string) { e.Details[key] = p.text() })
	case keyStep, keyCaller, keyHeader:
		return false
	default:
		p.raw() // a later release may add keys
	}
	return true
}

func (p *parser) take(c byte) bool {
	if p.bad || p.rest == "" || p.rest[0] != c {
		return false
	}
	p.rest = p.rest[1:]
	return true
}

func (p *parser) expect(c byte) { p.bad = !p.take(c) }

func (p *parser) text() string {
	quoted := p.rest
	p.expect('"')
	end := strings.IndexByte(p.rest, '"')
	if end >= 0 && strings.IndexByte(p.rest[:end], '\\') < 0 {
		text := p.rest[:end]
		p.rest = p.rest[end+1:]
		return text
	}
	for end = 1; end < len(quoted) && quoted[end] != '"'; end++ {
		if quoted[end] == '\\' {
			end++
		}
	}
	if p.bad = p.bad || end >= len(quoted); p.bad {
		return ""
	}
	text, ok := trace.Unquote(quoted[:end+1])
	p.rest, p.bad = quoted[end+1:], !ok
	return text
}

// raw returns the text of any value.
func (p *parser) raw() string {
	start := p.rest
	for depth := 0; p.rest != "" && !p.bad; {
		switch c := p.rest[0]; {
		case c == '"':
			p.text()
			continue
		case c == '{' || c == '[':
			depth++
		case depth == 0 && (c == ',' || c == '}' || c == ']'):
			return start[:len(start)-len(p.rest)]
		case c == '}' || c == ']':
			depth--
		}
		p.rest = p.rest[1:]
	}
	return start
}

func (p *parser) number() int64 {
	n, err := strconv.ParseInt(p.raw(), 10, 64)
	p.bad = p.bad || err != nil
	return n
}

func (p *parser) texts() (texts []string) {
	p.expect('[')
	for more := true; more; more = p.take(',') {
		texts = append(texts, p.text())
	}
	p.expect(']')
	return texts
}

// members calls a function that reads each member's value.
func (p *parser) members(read func(key string)) {
	if p.expect('{'); p.take('}') {
		return
	}
	for more := true; more; more = p.take(',') {
		key := p.text()
		p.expect(':')
		read(key)
	}
	p.expect('}')
}

// labels gives a value that is neither a string, an integer nor a boolean as its JSON text.
func (p *parser) labels() (labels event.Attrs) {
	p.members(func(name string) {
		label := event.Attr{Name: name}
		if strings.HasPrefix(p.rest, `"`) {
			label.Value = value.String(p.text())
		} else if raw := p.raw(); raw == "true" || raw == "false" {
			label.Value = value.Bool(raw == "true")
		} else if n, err := strconv.ParseInt(raw, 10, 64); err == nil {
			label.Value = value.Int(n)
		} else {
			label.Value = value.String(raw)
		}
		labels = append(labels, label)
	})
	return labels
}
