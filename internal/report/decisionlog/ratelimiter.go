package decisionlog

import (
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
)

// topic groups the lines that count against one allowance, so that one user's flood hides nothing of another's.
type topic struct {
	user, policy string
	refused      bool
	notice       string
	// longWitness marks the allowance for writing out long witnesses, which the lines have besides their own.
	longWitness bool
}

// allowance is how many lines a topic may have at once, and how many more for each second that passes.
func (t topic) allowance() (burst, perSecond float64) {
	switch {
	case t.longWitness:
		return 3, 1.0 / 60
	case t.policy == "":
		return 20, 0.2
	case t.refused:
		return 100, 1
	}
	// The operation went through, and the line may be all that is known of it.
	return 2000, 100
}

type bucket struct {
	tokens     float64
	filled     time.Time
	suppressed *summary
}

func (b *bucket) refill(t topic, now time.Time) (full bool) {
	burst, perSecond := t.allowance()
	b.tokens = min(burst, b.tokens+now.Sub(b.filled).Seconds()*perSecond)
	b.filled = now
	return b.tokens == burst
}

// rateLimiter has a token bucket for each recent topic.
type rateLimiter map[topic]*bucket

// take spends a token, if the topic has one.
func (f rateLimiter) take(t topic, now time.Time) bool {
	b := f[t]
	if b == nil {
		b = new(bucket)
		f[t] = b
	}
	if b.refill(t, now); b.tokens < 1 {
		return false
	}
	b.tokens--
	return true
}

// admit reports whether a line may be logged. If not, it counts towards a summary.
func (f rateLimiter) admit(t topic, now time.Time) bool {
	if f.take(t, now) {
		return true
	}
	b := f[t]
	if b.suppressed == nil {
		b.suppressed = &summary{topic: t, since: event.TimeOf(now)}
	}
	b.suppressed.count++
	b.suppressed.till = event.TimeOf(now)
	return false
}

// drain returns the summaries so far, and forgets the topics whose buckets are full again.
func (f rateLimiter) drain(now time.Time) (summaries []*summary) {
	for t, b := range f {
		if b.suppressed != nil {
			summaries, b.suppressed = append(summaries, b.suppressed), nil
		} else if b.refill(t, now) {
			delete(f, t)
		}
	}
	return summaries
}
