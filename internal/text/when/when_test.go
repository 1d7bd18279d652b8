package when

import (
	"strings"
	"testing"
	"time"
)

var thursday = time.Date(2026, 3, 12, 15, 0, 0, 0, time.FixedZone("", 3600))

func TestTimes(t *testing.T) {
	for text, want := range map[string]string{
		"2026-02": "02-01 00:00 03-01 00:00", "2026-03-31": "03-31 00:00 04-01 00:00", "2026-03-01 09:30": "03-01 09:30 03-01 09:30",
		"2026-03-01T09:30:00.5Z": "03-01 10:30 03-01 10:30", "yesterday": "03-11 00:00 03-12 00:00", "Friday": "03-06 00:00 03-07 00:00",
		"thu": "03-12 00:00 03-13 00:00", "1w2d3h": "03-03 12:00 03-03 12:00",
	} {
		span, err := Parse(text, thursday, Past)
		show := func(t time.Time) string { return t.In(thursday.Location()).Format("01-02 15:04") }
		if got := show(span.Start) + " " + show(span.End); err != nil || got != want {
			t.Errorf("%s is %s, %v; want %s", text, got, err, want)
		}
	}
	if span, _ := Parse("friday", thursday, Future); span.End.Day() != 14 {
		t.Errorf("the next Friday ends on %s", span.End)
	}
}

func TestMistakesGetTheNearestDate(t *testing.T) {
	for text, want := range map[string]string{
		"2026-02-30": "2026-02-28?", "2026-3-1": "2026-03-01?", "2026-31-03": "2026-03-31?", "14/03/2026": "2026-03-14?", "20260314": "2026-03-14?",
		"2026-13": "2026-12?", "2026-04-31 10:00": "2026-04-30 10:00?", "march": "2026-03?", "april": "2025-04?", "fridy": "friday?",
		"9999-01-01": "between the years", "": "not a date", "-3d": "not a date", "99999999999y": "not a date",
	} {
		if _, err := Parse(text, thursday, Past); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}
