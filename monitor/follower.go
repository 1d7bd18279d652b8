package monitor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/monitor/internal/exceptions"
)

const (
	followInterval = time.Minute
	// maxQuickFollow is how many records a start or a status reads at once. More wait for the interval.
	maxQuickFollow = 20_000
	// quickFollowTimeout is how long a status waits for that.
	quickFollowTimeout = 3 * time.Second
	maxReusedUIDsShown = 10
)

// follower reads the history in the background. It finds what no decision shows: the uids that have had another name,
// and what administrators did to the history on another host or while the directory was not mounted.
type follower struct {
	history store.Store
	host    string
	// startSeq is the history's last record at the start. This daemon logs its own later acts as they happen.
	startSeq uint64
	logAct   func(act, message string)
	// asked takes a channel to close after the next round.
	asked chan chan struct{}
	seq   atomic.Uint64 // at.Seq

	mu         sync.Mutex
	amendments record.Amendments
	// passedAct says that Logged has passed an act since it was saved.
	passedAct bool
	followed
}

// followed is what a follower has found. The next daemon goes on from there.
type followed struct {
	At store.Position `json:"at"`
	// Logged is the record up to which administrators' acts are in the log.
	Logged uint64 `json:"logged"`
	// Names holds, for each uid and each name that it has had, when its last step expires.
	Names map[uint32]map[string]event.Time `json:"names"`
}

type recordedUser struct {
	uid  uint32
	name string
}

var errAmended = errors.New("the steps that were read have been amended")

// startFollower starts reading the history, once the mount is serving.
func (m *monitor) startFollower(last lastRun) {
	head := m.guard.Ledger.Head().Seq
	f := &follower{
		history: m.history, host: store.HostName(m.config.Dir), startSeq: head, followed: followed{Logged: head},
		logAct: m.recordOwnAct, asked: make(chan chan struct{}),
	}
	if last.PID != 0 {
		f.followed = last.Followed
		f.Logged = min(head, f.Logged)
		f.seq.Store(f.At.Seq)
	}
	m.follower = f
	m.saveRun(time.Time{})
	ctx, stop := context.WithCancel(context.Background())
	m.onStop(func() {
		stop()
		f.mu.Lock() // for good, since the history is about to be closed
	})
	go func() {
		ticker := time.NewTicker(followInterval)
		defer ticker.Stop()
		for {
			done := make(chan struct{})
			select {
			case <-ctx.Done():
				return
			case <-ticker.C:
			case done = <-f.asked:
			}
			if users, err := f.catchUp(ctx, m.guard.Ledger.Head()); err == nil { // the ledger reports a failing history
				m.replaceProblems("reused-uid", m.reusedUIDs(users)...)
			}
			f.mu.Lock()
			if f.passedAct { // or else it would be logged again after a crash
				f.passedAct = false
				m.saveRun(time.Time{})
			}
			f.mu.Unlock()
			close(done)
		}
	}()
}

// followNow brings the follower's findings up to date, if that is quick.
func (m *monitor) followNow() {
	if m.guard.Ledger.Head().Seq > m.follower.seq.Load()+maxQuickFollow {
		return
	}
	done, timeout := make(chan struct{}), time.After(quickFollowTimeout)
	select {
	case m.follower.asked <- done:
	case <-timeout:
		return
	}
	select {
	case <-done:
	case <-timeout:
	}
}

// catchUp returns the users whose steps still count.
func (f *follower) catchUp(ctx context.Context, head store.Position) (users []recordedUser, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if head != f.At {
		err = f.read(ctx)
		if errors.Is(err, errAmended) || errors.Is(err, store.ErrRewound) {
			f.At = store.Position{}
			err = f.read(ctx)
		}
		if f.seq.Store(f.At.Seq); err != nil {
			return nil, err
		}
	}
	now := event.TimeOf(time.Now())
	for uid, names := range f.Names {
		if maps.DeleteFunc(names, func(_ string, expires event.Time) bool { return expires < now }); len(names) == 0 {
			delete(f.Names, uid)
		}
		for name := range names {
			users = append(users, recordedUser{uid, name})
		}
	}
	return users, nil
}

func (f *follower) read(ctx context.Context) (err error) {
	if f.At.Seq == 0 || f.Names == nil {
		f.At, f.Names = store.Position{}, map[uint32]map[string]event.Time{}
		if f.amendments, err = record.ReadAmendments(f.history); err != nil {
			return err
		}
	}
	var decoder record.Decoder
	at, err := f.history.ScanAfter(f.At, func(entry store.Entry) error {
		r, err := decoder.Decode(entry)
		if err != nil {
			return err
		}
		if kind := r.Body.Kind(); kind.Amends() && kind != record.KindRetract && kind != record.KindRelease && r.Seq > f.amendments.Head {
			return errAmended
		}
		f.take(r)
		return ctx.Err()
	})
	if err == nil {
		f.At = at
	}
	return err
}

func (f *follower) take(r *record.Record) {
	if step, ok := r.Body.(*record.Step); ok && len(step.Events) > 0 && !f.amendments.Apply(r) {
		user := step.Events[0].Src
		if uid, ok := user.Get("uid").AsInt(); ok {
			if f.Names[uint32(uid)] == nil {
				f.Names[uint32(uid)] = map[string]event.Time{}
			}
			names, name := f.Names[uint32(uid)], user.Get("name").Text()
			names[name] = max(names[name], step.Expires)
		}
	}
	if r.Seq <= f.Logged {
		return
	}
	f.Logged = r.Seq
	act, message := describeAct(r)
	if act == "" {
		return
	}
	f.passedAct = true
	if own := r.Host == "" || r.Host == f.host; !own || r.Seq <= f.startSeq && r.Body.Kind() != record.KindGlobals {
		f.logAct(act, message+", at "+report.Time(r.Time)+", as the history shows")
	}
}

// describeAct returns "" for a record that is not an administrator's act.
func describeAct(r *record.Record) (act, message string) {
	body, by := r.Body, ""
	if act, message, _ = exceptions.Act(r.Seq, body); act != "" {
		return act, message + ", by " + *record.ByOf(body)
	}
	switch b := body.(type) {
	case *record.Forget:
		by, message = b.By, "history forget "+strings.TrimSpace(b.Selection)
	case *record.Relabel:
		by, message = b.By, fmt.Sprintf("history relabel of %s from %s to %s", b.Label, b.From, b.To)
	case *record.Rejoin:
		by, message = b.By, "history rejoin of "+report.Count(int64(len(b.IDs)), "file")
	case *record.ResetClock:
		by, message = b.By, "history reset-clock"
	case *record.Leave:
		by, message = b.By, "history forget --host "+b.Host
	case *record.Globals:
		by, message = b.By, "a global was set: "+assignments(b.Values)
	case *record.Retract:
	default:
		if body.Kind().Amends() {
			by, message = "an administrator", "history "+body.Kind().String()
		}
	}
	if by == "" { // a response, or a host that leaves by itself
		return "", ""
	}
	if act = body.Kind().String(); body.Kind() == record.KindGlobals {
		act = "global"
	}
	return act, message + ", by " + by
}

// reusedUIDs returns a problem for each user whose uid is now another name's.
func (m *monitor) reusedUIDs(users []recordedUser) (problems []error) {
	slices.SortFunc(users, func(a, b recordedUser) int { return cmp.Or(cmp.Compare(a.uid, b.uid), cmp.Compare(a.name, b.name)) })
	for _, user := range users {
		if name, err := m.accounts.UserName(user.uid); err == nil && name != "" && name != user.name && len(problems) < maxReusedUIDsShown {
			problems = append(problems, hint.With(
				fmt.Errorf("%s has inherited the past of %s, since the history knows both as uid %d", name, user.name, user.uid),
				fmt.Sprintf("for a new person, run 'lascofs history forget DIR --user %s'; for a new name, 'lascofs history relabel DIR name %[1]s %s --label type=user'",
					user.name, name)))
		}
	}
	return problems
}
