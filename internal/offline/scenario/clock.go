package scenario

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

// tick is how long an operation takes.
const tick = time.Microsecond

func startOfTime(zone *time.Location) time.Time {
	return time.Date(2026, time.January, 5, 10, 0, 0, 0, zone)
}

func parseWait(head word, rest []word) (func(*simulation, int) error, error) {
	if len(rest) != 1 {
		return nil, head.errorf("expected one duration, as in: wait 90m")
	}
	d, err := rest[0].duration()
	return func(sim *simulation, _ int) error { return sim.waitUntil(sim.now.Add(d)) }, err
}

func parseAt(head word, rest []word) (func(*simulation, int) error, error) {
	text := joined(rest)
	for _, layout := range []string{time.DateOnly, time.DateTime, "2006-01-02 15:04"} {
		if t, err := time.Parse(layout, text); err == nil {
			return func(sim *simulation, _ int) error { return sim.waitUntil(onDay(t, t, sim.now.Location())) }, nil
		}
	}
	weekday, clock := "", text
	if len(rest) == 2 {
		weekday, clock = rest[0].text, rest[1].text
	}
	for _, layout := range []string{"15:04", time.TimeOnly} {
		if t, err := time.Parse(layout, clock); err == nil && !next(time.Now(), weekday, t).IsZero() {
			return func(sim *simulation, _ int) error { return sim.waitUntil(next(sim.now, weekday, t)) }, nil
		}
	}
	return nil, head.errorf("expected a time such as 22:00, sat 09:30 or 2026-12-21 10:00")
}

func onDay(day, clock time.Time, zone *time.Location) time.Time {
	return time.Date(day.Year(), day.Month(), day.Day(), clock.Hour(), clock.Minute(), clock.Second(), 0, zone)
}

// next returns the first time from now on with that time of day and, unless it is empty, that weekday. It is zero if
// there is no such weekday. The ticks of the current second do not count as being too late.
func next(now time.Time, weekday string, clock time.Time) time.Time {
	for days := range 8 {
		t := onDay(now.AddDate(0, 0, days), clock, now.Location())
		if !t.Before(now.Truncate(time.Second)) && (weekday == "" || strings.EqualFold(t.Format("Mon"), weekday)) {
			return t
		}
	}
	return time.Time{}
}

func (sim *simulation) waitUntil(t time.Time) error {
	switch {
	case t.Year() < 1970 || t.Year() > 2261:
		return errors.New("time must stay between the years 1970 and 2261")
	case t.After(sim.now) || !sim.started:
		sim.now = t
	case t.Before(sim.now.Truncate(time.Second)):
		return fmt.Errorf("time cannot run backwards: it is already %s", sim.now.Format(time.DateTime))
	}
	if sim.started {
		sim.judge(sim.stepNow())
	}
	return nil
}
