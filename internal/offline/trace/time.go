package trace

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/text/hint"
)

var errTimeRange = hint.With(errors.New("the time is not between the years 1678 and 2262"),
	"a number counts seconds since 1970: divide milliseconds by 1000")

const timeHint = `write Unix seconds (1766311200.5) or RFC 3339 with a zone ("2026-12-21T10:00:00Z")`

// time reads Unix seconds or RFC 3339, exactly to the nanosecond.
func (s *scanner) time() event.Time {
	start := s.start()
	var t event.Time
	var err error
	switch c := s.peek(); {
	case c == '"':
		t, err = parseRFC3339(string(s.quoted()))
	case startsNumber(c):
		t, err = s.seconds()
	default:
		s.expected("a time")
	}
	if err != nil {
		s.failAt(start, err)
	}
	return t
}

func (s *scanner) seconds() (event.Time, error) {
	d := s.decimal()
	n, _, fits := d.scaled(9)
	switch {
	case !fits || n > math.MaxInt64:
		return 0, errTimeRange
	case d.negative:
		return -event.Time(n), nil
	}
	return event.Time(n), nil
}

func parseRFC3339(text string) (event.Time, error) {
	t, err := time.Parse(time.RFC3339, text)
	if err != nil {
		if t, err = parseRareRFC3339(text); err != nil {
			return 0, hint.With(fmt.Errorf("%.64q is not a time", text), timeHint)
		}
	}
	if !event.TimeOf(t).Go().Equal(t) {
		return 0, errTimeRange
	}
	return event.TimeOf(t), nil
}

// parseRareRFC3339 takes what the RFC allows and Go does not: lower case, a space for the T, and a leap second.
// It also takes an offset without its colon, as strftime's %z writes it.
func parseRareRFC3339(text string) (time.Time, error) {
	text = strings.Replace(strings.ToUpper(text), " ", "T", 1)
	if n := len(text) - len("+0100"); n > 0 && (text[n] == '+' || text[n] == '-') {
		text = text[:n+3] + ":" + text[n+3:]
	}
	const second = len("2006-01-02T15:04:")
	if len(text) > second && strings.HasPrefix(text[second:], "60") {
		t, err := time.Parse(time.RFC3339, text[:second]+"59"+text[second+2:])
		return t.Add(time.Second), err
	}
	return time.Parse(time.RFC3339, text)
}
