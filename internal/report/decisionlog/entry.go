package decisionlog

import (
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/report/jsonbuf"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

// entry is a line that has not been written yet. Formatting waits until then, to keep it off the path of a decision.
type entry interface {
	appendJSON(dst []byte) []byte
	level() slog.Level
	// text is the line for a terminal.
	text() string
}

// Violation is a violation with its circumstances.
type Violation struct {
	match.Violation
	// Refused says that the operation was refused, and Tolerated that only permissive mode let it through.
	Refused, Tolerated bool
	// Act is what the user did, if a user did anything.
	Act *event.Event
}

// maxShortWitness is how many items a witness may have and always be written out.
const maxShortWitness = 8

// abridged keeps of the witness only the event that completed the match, and of that only who did what to which file.
// Each further step past a large count would repeat nearly the same witness.
func (v *Violation) abridged() *Violation {
	short := *v
	short.Witness, short.Omitted = nil, v.Omitted+int64(len(v.Witness))
	culprit := report.Culprit(&v.Violation)
	if culprit == nil {
		return &short
	}
	item := *culprit
	if e := item.Event; e != nil {
		only := func(attrs event.Attrs, names ...string) event.Attrs {
			return slices.DeleteFunc(slices.Clone(attrs), func(a event.Attr) bool { return !slices.Contains(names, a.Name) })
		}
		item.Event = &event.Event{
			Src:    &event.Object{ID: e.Src.ID, Attrs: only(e.Src.Attrs, "name")},
			Dst:    &event.Object{ID: e.Dst.ID, Attrs: only(e.Dst.Attrs, "path", "type")},
			Params: only(e.Params, "method", "to"), ImpliedBy: e.ImpliedBy,
		}
	}
	short.Witness, short.Omitted = []match.WitnessItem{item}, short.Omitted-1
	return &short
}

func (v *Violation) level() slog.Level { return slog.LevelWarn }

func (v *Violation) text() string {
	return outcome(report.Kind(&v.Violation), v.Refused, v.Tolerated) + ": " + report.Sentence(&v.Violation)
}

// outcome says in a word or two what came of a violation.
func outcome(kind string, refused, tolerated bool) string {
	switch {
	case kind != report.KindViolation:
		return kind
	case refused:
		return "denied"
	case tolerated:
		return "would deny"
	}
	return "logged"
}

func (v *Violation) appendJSON(dst []byte) []byte {
	dst = append(dst, '{')
	if act := v.Act; act != nil {
		dst = jsonbuf.Scalar(jsonbuf.Key(dst, "user"), act.Src.Get("name"))
		dst = jsonbuf.Scalar(jsonbuf.Key(dst, "uid"), act.Src.Get("uid"))
		dst = jsonbuf.Scalar(jsonbuf.Key(dst, "path"), act.Dst.Get("path"))
		for _, param := range [...]string{"op", "pid", "exe"} {
			if value := act.Params.Get(param); !value.IsMissing() {
				dst = jsonbuf.Scalar(jsonbuf.Key(dst, param), value)
			}
		}
	} else if culprit := report.Culprit(&v.Violation); culprit != nil && culprit.State != nil {
		dst = jsonbuf.Scalar(jsonbuf.Key(dst, "path"), culprit.State.Get("path"))
	}
	if v.Tolerated {
		dst = append(jsonbuf.Key(dst, "permissive"), "true"...)
	}
	return append(report.AppendMembers(dst, &v.Violation, report.BySeq, v.Refused), '}')
}

// The kinds of line that are not a violation.
const (
	kindSummary = "summary"
	kindNotice  = "notice"
)

// summary stands for violations that were not logged one by one.
type summary struct {
	topic       topic
	count       int64
	since, till event.Time
}

func (s *summary) level() slog.Level { return slog.LevelWarn }

func (s *summary) text() string {
	if s.topic.policy == "" {
		return fmt.Sprintf("%s: %s", report.Count(s.count, "more time"), safetext.Line(s.topic.notice))
	}
	text := report.Count(s.count, "more violation") + " of " + s.topic.policy
	if s.topic.user != "" {
		text += " by " + s.topic.user
	}
	return safetext.Line(text)
}

func (s *summary) appendJSON(dst []byte) []byte {
	dst = open(dst, kindSummary, s.till, s.text())
	if s.topic.user != "" {
		dst = jsonbuf.String(jsonbuf.Key(dst, "user"), s.topic.user)
	}
	if s.topic.policy != "" {
		dst = jsonbuf.String(jsonbuf.Key(dst, "policy"), s.topic.policy)
		dst = strconv.AppendBool(jsonbuf.Key(dst, "refused"), s.topic.refused)
	}
	dst = strconv.AppendInt(jsonbuf.Key(dst, "count"), s.count, 10)
	return append(jsonbuf.Time(jsonbuf.Key(dst, "since"), s.since), '}')
}

// notice is a message about the daemon itself.
type notice struct {
	time          event.Time
	severity      slog.Level
	message, hint string
	// problem is the key of the problem that the notice raises or clears, if any.
	problem string
	act     *Act
}

func (n *notice) level() slog.Level { return n.severity }

func (n *notice) levelName() string {
	if n.severity == slog.LevelWarn {
		return "warning"
	}
	return strings.ToLower(n.severity.String())
}

func (n *notice) text() string {
	text := n.levelName() + ": " + n.message
	if n.hint != "" {
		text += " (" + n.hint + ")"
	}
	return safetext.Line(text)
}

func (n *notice) appendJSON(dst []byte) []byte {
	dst = jsonbuf.String(jsonbuf.Key(open(dst, kindNotice, n.time, n.message), "level"), n.levelName())
	if n.hint != "" {
		dst = jsonbuf.String(jsonbuf.Key(dst, "hint"), n.hint)
	}
	if n.act != nil {
		dst = n.act.appendMembers(dst)
	}
	if kind, _, _ := strings.Cut(n.problem, ":"); kind != "" {
		dst = jsonbuf.String(jsonbuf.Key(dst, "problem"), kind)
	}
	return append(dst, '}')
}

func (a *Act) appendMembers(dst []byte) []byte {
	dst = jsonbuf.String(jsonbuf.Key(dst, "act"), a.Name)
	dst = jsonbuf.String(jsonbuf.Key(dst, "by"), a.User)
	if a.Reason != "" {
		dst = jsonbuf.String(jsonbuf.Key(dst, "reason"), a.Reason)
	}
	if len(a.Details) == 0 {
		return dst
	}
	dst = append(jsonbuf.Key(dst, "details"), '{')
	for _, key := range slices.Sorted(maps.Keys(a.Details)) {
		dst = jsonbuf.String(jsonbuf.Key(dst, key), a.Details[key])
	}
	return append(dst, '}')
}

func open(dst []byte, kind string, time event.Time, message string) []byte {
	dst = jsonbuf.String(append(dst, `{"kind":`...), kind)
	dst = jsonbuf.Time(jsonbuf.Key(dst, "time"), time)
	return jsonbuf.String(jsonbuf.Key(dst, "message"), message)
}
