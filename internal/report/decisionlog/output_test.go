package decisionlog

import (
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

// flakySink fails while it has an error to give.
type flakySink struct {
	stateless
	err   error
	lines []string
}

func (s *flakySink) write(e entry) error {
	if s.err == nil {
		s.lines = append(s.lines, e.text())
	}
	return s.err
}

func TestLostLinesAreReportedOnceTheSinkWorksAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, complaints := &flakySink{err: errors.New("full")}, 0
		o := newOutput(s, func(error) { complaints++ })
		o.offer(&notice{message: "one"})
		o.offer(&notice{message: "two"})
		synctest.Wait()
		s.err = nil
		o.offer(&notice{message: "three"})
		o.close()
		want := []string{"info: three", "error: the log lost 2 lines while it was stuck or failing"}
		if !slices.Equal(s.lines, want) || complaints != 1 || o.trouble.Load() != nil {
			t.Errorf("%d complaints, and the lines %q", complaints, s.lines)
		}
	})
}

func TestATopicEarnsItsAllowanceBackAndIsThenForgotten(t *testing.T) {
	gate, flooded, now := rateLimiter{}, topic{user: "ann", policy: "p", refused: true}, time.Now()
	burst, _ := flooded.allowance()
	for range int(burst) + 7 {
		gate.admit(flooded, now)
	}
	if summaries := gate.drain(now); len(summaries) != 1 || summaries[0].count != 7 {
		t.Fatalf("%+v", summaries)
	}
	if now = now.Add(time.Second); !gate.admit(flooded, now) || gate.admit(flooded, now) {
		t.Error("a second did not earn exactly one line")
	}
	gate.drain(now)
	if gate.drain(now.Add(time.Hour)); len(gate) > 0 {
		t.Error("a calm topic is still kept")
	}
}
