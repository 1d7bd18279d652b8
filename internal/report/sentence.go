package report

import (
	"strconv"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/report/jsonbuf"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

// Sentence describes a violation in one line that is safe on a terminal, without a full stop:
//
//	ann's read of /banks/zeta/q3.txt violates chinese_wall, given ann's read of /banks/acme/q3.txt
func Sentence(v *match.Violation) string {
	text := make([]byte, 0, 256)
	culprit := Culprit(v)
	switch {
	case culprit == nil:
		text = append(text, "a step"...)
	case v.Baseline && culprit.State != nil:
		text = append(append(text, Name(culprit.State)...), " was found in a state that"...)
	default:
		text = appendSighting(text, culprit)
	}
	text = append(append(text, " violates "...), safe(v.Policy.Name)...)
	if v.Blocked != nil {
		return string(text) + ", which has blocked " + blockedName(v, culprit) + " " + Until(v.Blocked.Until)
	}
	if v.Missed != nil {
		text = append(append(text, ": no "...), safe(EdgeName(v.Graph, v.Missed.Edge))...)
		text = append(append(text, " event followed by "...), Time(v.Missed.Deadline)...)
		return string(text)
	}
	return string(appendOthers(text, v, culprit))
}

func blockedName(v *match.Violation, culprit *match.WitnessItem) string {
	switch {
	case culprit == nil:
		return "it"
	case culprit.Event.Src.ID == v.Blocked.Object:
		return Name(culprit.Event.Src)
	}
	return Name(culprit.Event.Dst)
}

// Until says when a block ends.
func Until(end event.Time) string {
	if end == event.Forever {
		return "until it is released"
	}
	return "until " + end.Go().UTC().Format(time.RFC3339)
}

// Culprit returns the part of the witness that completed the match, or nil if it has been left out.
func Culprit(v *match.Violation) *match.WitnessItem {
	for i := len(v.Witness) - 1; i >= 0; i-- {
		if s := &v.Witness[i]; s.Seq == v.Seq && s.Time == v.Time {
			return s
		}
	}
	return nil
}

func appendOthers(text []byte, v *match.Violation, culprit *match.WitnessItem) []byte {
	rest, named := v.Omitted, false
	for i := range v.Witness {
		switch s := &v.Witness[i]; {
		case s == culprit:
		case named:
			rest++
		default:
			text, named = appendSighting(append(text, ", given "...), s), true
		}
	}
	switch {
	case rest == 0:
		return text
	case named:
		return append(strconv.AppendInt(append(text, " and "...), rest, 10), " more"...)
	}
	return append(append(text, ", given "...), Count(rest, "other event")...)
}

// Describe names one part of a witness in a few words: "ann's read of /etc/passwd".
func Describe(s *match.WitnessItem) string { return string(appendSighting(nil, s)) }

func appendSighting(text []byte, s *match.WitnessItem) []byte {
	if s.Event == nil {
		return append(append(text, "the state of "...), Name(s.State)...)
	}
	e := s.Event
	text = append(append(append(text, Name(e.Src)...), "'s "...), Method(e)...)
	preposition := " on "
	if e.Dst.Get("type") == value.String("file") && !e.Params.Get("method").IsMissing() {
		preposition = " of "
	}
	text = append(append(text, preposition...), Name(e.Dst)...)
	if move := e.ImpliedBy; move != nil {
		return append(text, " (implied by moving "+Name(move.Before)+" to "+Name(move.After)+")"...)
	}
	if to, ok := e.Params.Get("to").AsString(); ok {
		text = append(append(text, " to "...), safe(to)...)
	}
	return text
}

// Method returns an event's method, or "event". It is safe on a terminal.
func Method(e *event.Event) string {
	if method, ok := e.Params.Get("method").AsString(); ok && method != "" {
		return safe(method)
	}
	return "event"
}

// Name returns what people call an object: its path, else its name, else its id. It is safe on a terminal.
func Name(o *event.Object) string {
	for _, attr := range [...]string{"path", "name"} {
		if name, ok := o.Attrs.Get(attr).AsString(); ok && name != "" {
			return safe(name)
		}
	}
	if o.ID == value.String("") {
		return `""`
	}
	return safe(o.ID.Text())
}

// Time writes a time in RFC 3339, in UTC.
func Time(t event.Time) string { return t.Go().UTC().Format(time.RFC3339Nano) }

// Count writes "1 step" or "12,000 steps".
func Count(n int64, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	if stem, ok := strings.CutSuffix(noun, "y"); ok && !strings.HasSuffix(stem, "a") && !strings.HasSuffix(stem, "e") {
		noun = stem + "ie"
	}
	return Number(n) + " " + noun + "s"
}

// Number groups the digits of n, which is not negative, in threes.
func Number(n int64) string {
	digits := strconv.FormatInt(n, 10)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// Shorten cuts a text that has more than limit characters, and marks the cut.
func Shorten(text string, limit int) string {
	for i := range text {
		if limit--; limit < 0 {
			return text[:i] + "…"
		}
	}
	return text
}

// safe is safetext.Line, without the copy where nothing needs escaping.
func safe(s string) string {
	for i := range len(s) {
		if !jsonbuf.Plain[s[i]] {
			return safetext.Line(s)
		}
	}
	return s
}
