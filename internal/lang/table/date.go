package table

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/lang/value"
)

var (
	// datePattern splits a cell in lower case into three parts of a date, the mark after the first, and the rest.
	datePattern = regexp.MustCompile(`^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?` +
		`(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?([-/., ]+)(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(\d{4}|\d{1,2})(?:(?:t|,? +)(.+))?$`)
	compactDatePattern = regexp.MustCompile(`^(\d{4})()(\d\d)(\d\d)(?:[t ](.+))?$`)
	// clockPattern has the hour, minute, second, fraction, half of the day and zone.
	clockPattern = regexp.MustCompile(`^(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? *(?:([ap])\.?m\.?)? *(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$`)

	errNotDate = cellFault("is not a date", "write it as year-month-day, as in 2027-01-31, or leave the cell empty")
	errNotTime = cellFault("is not a time", "write it as in 2027-01-31 17:30, or 2027-01-31T17:30:00Z, or leave the cell empty")
)

// writtenDate is a cell's date, before the order of its day and month is settled.
type writtenDate struct {
	year, month, day int
	// swappable says that the day and the month are two numbers before the year, which were taken day first.
	swappable, dotted bool
	clock             string
}

func splitDate(cell string) (d writtenDate, ok bool) {
	cell = strings.Join(strings.Fields(strings.ToLower(cell)), " ")
	parts := datePattern.FindStringSubmatch(cell)
	if parts == nil {
		if parts = compactDatePattern.FindStringSubmatch(cell); parts == nil {
			return d, false
		}
	}
	year, month, day := parts[4], parts[3], parts[1]
	switch {
	case monthNamed(day) != 0:
		month, day = day, month
	case len(day) == len("2027"):
		year, day = day, year
	default:
		d.swappable, d.dotted = monthNamed(month) == 0, strings.HasPrefix(parts[2], ".")
	}
	d.year, d.month, d.day, d.clock = atoi(year), max(atoi(month), monthNamed(month)), atoi(day), parts[5]
	// Programs agree on the century of a short year only near the present: 99 is "never" to one and 1999 to another.
	if len(year) == 2 && d.year < 69 {
		d.year += 2000
	}
	return d, d.year >= 1000 || len(year) == len("0001")
}

// atoi returns 0 for what is not a number.
func atoi(text string) int {
	n, _ := strconv.Atoi(text)
	return n
}

// monthNamed returns the number of an English month or its abbreviation, or 0.
func monthNamed(text string) int {
	for month := time.January; month <= time.December && len(text) >= len("jan") && text[0] >= 'a'; month++ {
		if strings.HasPrefix(strings.ToLower(month.String()), text) {
			return int(month)
		}
	}
	return 0
}

func (d writtenDate) swapped() writtenDate {
	d.month, d.day = d.day, d.month
	return d
}

func (d writtenDate) exists() bool {
	_, month, day := time.Date(d.year, time.Month(d.month), d.day, 0, 0, 0, 0, time.UTC).Date()
	return int(month) == d.month && day == d.day
}

func (d writtenDate) String() string { return fmt.Sprintf("%04d-%02d-%02d", d.year, d.month, d.day) }

func (s *style) learnDate(cell string) {
	if d, ok := splitDate(cell); ok && d.swappable {
		s.dayFirst = s.dayFirst || d.exists() && !d.swapped().exists()
		s.monthFirst = s.monthFirst || !d.exists() && d.swapped().exists()
	}
}

// date settles the order of a cell's day and month.
func (s *style) date(cell string, malformed error) (writtenDate, error) {
	d, ok := splitDate(cell)
	switch other := d.swapped(); {
	case !ok || !d.exists() && (!d.swappable || !other.exists()):
		return d, malformed
	case !d.swappable || d == other || !other.exists():
		return d, nil
	case !d.exists() || s.monthFirst && !s.dayFirst:
		return other, nil
	case !s.monthFirst && (s.dayFirst || d.dotted): // wherever dates have dots, the day comes first
		return d, nil
	}
	cause := "no other cell settles the order"
	if s.dayFirst {
		cause = "other cells have both orders"
	}
	return d, cellFault(fmt.Sprintf("is ambiguous: it could be %s or %s, and %s", d, d.swapped(), cause),
		"export dates as year-month-day, as in "+d.String())
}

// parseDate drops a time of day.
func (s *style) parseDate(cell string) (value.Value, error) {
	d, err := s.date(cell, errNotDate)
	if err != nil {
		return value.Missing, err
	}
	if _, ok := d.moment(s.zone); !ok {
		return value.Missing, errNotDate
	}
	return value.String(d.String()), nil
}

// parseTime takes a date alone as its midnight.
func (s *style) parseTime(cell string) (value.Value, error) {
	d, err := s.date(cell, errNotTime)
	if err != nil {
		return value.Missing, err
	}
	t, ok := d.moment(s.zone)
	if !ok {
		return value.Missing, errNotTime
	}
	if !time.Unix(0, t.UnixNano()).Equal(t) {
		return value.Missing, cellFault("is out of range: a time lies between the years 1678 and 2261", "for no limit, leave the cell empty")
	}
	return value.Time(t.UnixNano()), nil
}

func (d writtenDate) moment(zone *time.Location) (t time.Time, ok bool) {
	if d.clock == "" {
		d.clock = "0:00"
	}
	parts := clockPattern.FindStringSubmatch(d.clock)
	if parts == nil {
		return t, false
	}
	hour, minute, second, half := atoi(parts[1]), atoi(parts[2]), atoi(parts[3]), parts[5]
	if hour > 23 || half != "" && hour > 12 || minute > 59 || second > 59 {
		return t, false
	}
	if half != "" {
		hour = hour%12 + 12*strings.Count(half, "p")
	}
	if offset := strings.ReplaceAll(parts[6], ":", ""); offset != "" {
		hhmm := atoi((offset + "0000")[:len("+0100")]) // 0 for a name of UTC
		zone = time.FixedZone("", hhmm/100*3600+hhmm%100*60)
	}
	return time.Date(d.year, time.Month(d.month), d.day, hour, minute, second, atoi((parts[4] + "000000000")[:9]), zone), true
}
