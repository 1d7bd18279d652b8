package tune

import (
	"math"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
)

// window adds up the events of one count or total, for each group of events that the policy counts together.
type window struct {
	// length is negative if nothing ever leaves.
	length time.Duration
	groups map[string]*group
	// members has, for a distinct count, the objects of each group.
	members map[string]*member
	// queue holds the events inside the window from first on, oldest first.
	queue []arrival
	first int
	key   []byte
}

type group struct {
	key    string
	events int
	sum    float64
}

type member struct {
	key    string
	events int
}

type arrival struct {
	time   event.Time
	amount float64
	group  *group
	member *member // or nil
}

func newWindow(length time.Duration) *window {
	return &window{length: length, groups: map[string]*group{}, members: map[string]*member{}}
}

// add returns the sum of the event's group. If object is not empty, it counts only once in that group.
func (w *window) add(at event.Time, key, object []byte, amount float64) float64 {
	w.expire(at)
	a := arrival{time: at, amount: amount, group: w.groups[string(key)]}
	if a.group == nil {
		a.group = &group{key: string(key)}
		w.groups[a.group.key] = a.group
	}
	if len(object) > 0 {
		w.key = append(append(w.key[:0], key...), object...)
		if a.member = w.members[string(w.key)]; a.member == nil {
			a.member = &member{key: string(w.key)}
			w.members[a.member.key] = a.member
		}
		a.member.events++
	}
	if a.group.events++; a.member == nil || a.member.events == 1 {
		a.group.sum += amount
	}
	if w.length >= 0 {
		w.queue = append(w.queue, a)
	}
	return rounded(a.group.sum)
}

// expire keeps an event that is exactly as old as the window is long, as the matcher does.
func (w *window) expire(now event.Time) {
	for ; w.first < len(w.queue) && w.queue[w.first].time.Add(w.length) < now; w.first++ {
		a := w.queue[w.first]
		w.queue[w.first] = arrival{}
		if a.group.events--; a.group.events == 0 {
			delete(w.groups, a.group.key)
		}
		if a.member != nil {
			if a.member.events--; a.member.events > 0 {
				continue
			}
			delete(w.members, a.member.key)
		}
		a.group.sum -= a.amount
	}
	if w.first > len(w.queue)/2 {
		w.queue, w.first = w.queue[:copy(w.queue, w.queue[w.first:])], 0
	}
}

// rounded hides the error of adding and subtracting fractions, so that 0.1 + 0.2 does not pass a limit of 0.3.
func rounded(sum float64) float64 {
	const perUnit = 1e6
	if sum >= 1<<32 {
		return sum
	}
	return math.Round(sum*perUnit) / perUnit
}
