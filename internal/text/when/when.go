// Package when reads the times and durations that people type on a command line.
package when

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/text/hint"
)

// Span is what a time stands for: a whole month or day, or a moment, whose Start and End are equal.
// End is the first moment that is not part of it.
type Span struct{ Start, End time.Time }

// Direction says where to look for a weekday or a duration.
type Direction int

// The directions.
const (
	Past   Direction = -1
	Future Direction = 1
)

const forms = "write 2026-03 for a month, 2026-03-31 for a day, '2026-03-31 14:00' or 2026-03-31T14:00:00Z; or today, yesterday, a weekday, or a duration such as 7d"

// The years that nanoseconds since 1970 can hold.
const firstYear, lastYear = 1971, 2261

// Parse reads a time in the zone of now, unless it names another. Today is the nearest of its weekday.
func Parse(text string, now time.Time, direction Direction) (Span, error) {
	span, ok := parse(strings.TrimSpace(text), now, direction)
	if !ok {
		return span, hint.With(fmt.Errorf("%q is not a date or a time%s", text, suggest(text, now)), forms)
	}
	if span.Start.Year() < firstYear || span.End.Year() > lastYear {
		return span, hint.With(fmt.Errorf("%q is not between the years %d and %d", text, firstYear, lastYear), forms)
	}
	return span, nil
}

func parse(text string, now time.Time, direction Direction) (Span, bool) {
	day := func(offset int) (Span, bool) {
		start := time.Date(now.Year(), now.Month(), now.Day()+offset, 0, 0, 0, 0, now.Location())
		return Span{start, start.AddDate(0, 0, 1)}, true
	}
	switch strings.ToLower(text) {
	case "now":
		return Span{now, now}, true
	case "today":
		return day(0)
	case "yesterday":
		return day(-1)
	case "tomorrow":
		return day(1)
	}
	for i := range 7 {
		offset := i * int(direction)
		if name := now.AddDate(0, 0, offset).Weekday().String(); strings.EqualFold(text, name) || strings.EqualFold(text, name[:3]) {
			return day(offset)
		}
	}
	if d, err := ParseDuration(text); err == nil {
		at := now.Add(d * time.Duration(direction))
		return Span{at, at}, true
	}
	if start, err := time.ParseInLocation("2006-01", text, now.Location()); err == nil {
		return Span{start, start.AddDate(0, 1, 0)}, true
	}
	if start, err := time.ParseInLocation(time.DateOnly, text, now.Location()); err == nil {
		return Span{start, start.AddDate(0, 0, 1)}, true
	}
	for _, clock := range []string{"15:04:05Z07:00", "15:04:05Z0700", "15:04Z07:00", "15:04:05", "15:04"} {
		if at, err := time.ParseInLocation("2006-01-02T"+clock, strings.Replace(text, " ", "T", 1), now.Location()); err == nil {
			return Span{at, at}, true
		}
	}
	return Span{}, false
}

var (
	yearFirst = regexp.MustCompile(`^(\d{4})[-/.]?(\d\d?)(?:[-/.]?(\d\d?))?([T ].*)?$`)
	yearLast  = regexp.MustCompile(`^(\d\d?)[-/.](\d\d?)[-/.](\d{4})([T ].*)?$`)
)

// suggest returns the nearest real date, to follow a message, or "".
func suggest(text string, now time.Time) string {
	parts := yearFirst.FindStringSubmatch(text)
	if other := yearLast.FindStringSubmatch(text); other != nil {
		parts = []string{text, other[3], other[2], other[1], other[4]}
	}
	if parts == nil {
		return suggestWord(strings.ToLower(text), now)
	}
	year, _ := strconv.Atoi(parts[1])
	month, _ := strconv.Atoi(parts[2])
	day, _ := strconv.Atoi(parts[3])
	if month > 12 && day >= 1 && day <= 12 && (month > 13 || day > 1) {
		month, day = day, month
	}
	month = min(max(month, 1), 12)
	nearest := fmt.Sprintf("%04d-%02d", year, month)
	if parts[3] != "" {
		nearest += fmt.Sprintf("-%02d", min(max(day, 1), time.Date(year, time.Month(month)+1, 0, 0, 0, 0, 0, time.UTC).Day()))
	}
	if _, ok := parse(nearest+parts[4], now, Past); ok {
		nearest += parts[4]
	}
	return "; did you mean " + nearest + "?"
}

// suggestWord goes by the first three letters, which tell the words apart.
func suggestWord(text string, now time.Time) string {
	for i := range 12 {
		month := time.Date(now.Year(), now.Month()-time.Month(i), 1, 0, 0, 0, 0, time.UTC)
		if strings.HasPrefix(text, strings.ToLower(month.Format("Jan"))) {
			return "; did you mean " + month.Format("2006-01") + "?"
		}
	}
	for _, word := range strings.Fields("today yesterday tomorrow monday tuesday wednesday thursday friday saturday sunday") {
		if strings.HasPrefix(text, word[:3]) {
			return "; did you mean " + word + "?"
		}
	}
	return ""
}

var longUnits = regexp.MustCompile(`^(\d+)([dwy])(.*)$`)

// ParseDuration reads a positive duration as Go does, and also days, weeks and years. A year has 366 days, so that a
// retention of years is never too short.
func ParseDuration(text string) (time.Duration, error) {
	d, err := parseDuration(text)
	if err != nil || d <= 0 {
		return 0, hint.With(fmt.Errorf("%q is not a duration", text), "write a positive number and a unit, such as 90m, 8h, 30d, 2w or 7y")
	}
	return d, nil
}

func parseDuration(text string) (rest time.Duration, err error) {
	parts := longUnits.FindStringSubmatch(text)
	if parts == nil {
		return time.ParseDuration(text)
	}
	if parts[3] != "" {
		if rest, err = parseDuration(parts[3]); err != nil {
			return 0, err
		}
	}
	const day = 24 * time.Hour
	unit := map[string]time.Duration{"d": day, "w": 7 * day, "y": 366 * day}[parts[2]]
	n, err := strconv.ParseInt(parts[1], 10, 64)
	if err != nil || rest < 0 || n > int64((math.MaxInt64-rest)/unit) {
		return 0, errors.New("it is too long")
	}
	return time.Duration(n)*unit + rest, nil
}
