package ledger

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

const (
	// sealed needs no past, and tripwire none but its blocks.
	sealed   = `forbid sealed { node u; node f; edge u -> f where method = "peek" }` + "\n"
	tripwire = `policy tripwire { node u; node f where company = "bait"; edge u -> f require method != "bite"; on violation block u }` + "\n"
	counter  = `forbid counter { node u; node f; edge u -> f times 100 any f where method = "read" }` + "\n"
)

func (s *subject) ledger() *Ledger { return s.selfLocking.(*Ledger) }

// expectAsUser is expect for a step that has a path, and to which grants apply.
func (s *subject) expectAsUser(user, method, file, want string) {
	s.t.Helper()
	for i := range want {
		step := act(user, method, file)
		dst := step.Events[0].Dst
		dst.Attrs = dst.Attrs.With("path", value.String("/"+file))
		if got := s.outcome(Request{Step: step, User: value.String(user)}); got != want[i] {
			s.t.Fatalf("%s's %s of %s: got %c at %d of %s\n%s", user, method, file, got, i, want, &s.log)
		}
	}
}

func named(user string) record.User { return record.User{ID: value.String(user), Name: user} }

func (s *subject) grant(user, policy, file string) uint64 {
	s.t.Helper()
	g, err := s.ledger().Grant(record.Grant{
		User: named(user), Policy: record.Policy{Name: policy}, Paths: []string{"/" + file}, Until: s.ledger().opts.Now().Add(time.Hour), By: "root",
	}, nil)
	must(s.t, err)
	return g.ID
}

func (s *subject) revoke(id uint64) {
	s.t.Helper()
	_, err := s.ledger().Revoke(id, "root")
	must(s.t, err)
}

func (s *subject) release(user, policy string) error {
	_, err := s.ledger().Release(record.Release{User: named(user), Policy: record.Policy{Name: policy}, By: "root"})
	return err
}

// The hosts' watches tell them nothing, so each must learn of an exception from the decision's own round trip.
func TestAHostHearsOfAnExceptionBeforeItDecides(t *testing.T) {
	memory, policies := new(store.Memory), sealed+tripwire+wall
	one, other := start(t, share(memory), policies, Options{Host: "one"}), start(t, share(memory), policies, Options{Host: "other"})
	other.expectAsUser("ann", "peek", "f", "n")
	id := one.grant("ann", "sealed", "f")
	other.expectAsUser("ann", "peek", "f", "y")
	one.revoke(id)
	other.expectAsUser("ann", "peek", "f", "n")

	other.expectAsUser("ann", "look", "bait", "y")
	one.expectAsUser("ann", "bite", "bait", "n")
	other.expectAsUser("ann", "look", "bait", "n")
	must(t, one.release("ann", "tripwire"))
	other.expectAsUser("ann", "look", "bait", "y")

	other.expectAsUser("ann", "read", "acme", "y")
	must(t, one.release("ann", "wall"))
	other.expectAsUser("ann", "read", "zeta", "y")
	one.expectAsUser("ann", "read", "acme", "n")
}

func TestAHostThatLacksThePolicyHonoursItsGrant(t *testing.T) {
	memory := new(store.Memory)
	one, other := start(t, share(memory), wall, Options{Host: "one"}), start(t, share(memory), counter, Options{Host: "other"})
	one.expectAsUser("ann", "read", "acme", "y")
	one.grant("ann", "wall", "zeta")
	other.expectAsUser("ann", "read", "zeta", "y")
	one.expectAsUser("ann", "read", "acme", "y")
}

func TestWithoutTheStoreARefusalStandsAndAGrantFails(t *testing.T) {
	history := share(new(store.Memory))
	l := start(t, history, sealed, Options{Host: "one"})
	l.grant("ann", "sealed", "f")
	history.failWith(store.ErrUnreachable)
	l.expectAsUser("bob", "peek", "f", "nn")
	l.expectAsUser("ann", "peek", "f", "!")
	history.before.Store(nil)
}

func TestExceptionsOutlastSnapshots(t *testing.T) {
	history, snapshot, policies := newStore(), new(memorySnapshot), wall+counter+tripwire+limitOfThree
	l := start(t, history, policies, Options{Snapshot: snapshot, snapshotEvery: 1})
	l.expectAsUser("ann", "read", "acme", "y")
	ended := l.grant("ann", "wall", "zeta")
	l.expectAsUser("ann", "read", "zeta", "y")
	l.revoke(ended)
	l.expectAsUser("bob", "read", "acme", "y")
	l.grant("bob", "wall", "zeta")
	l.expectAsUser("cat", "bite", "bait", "n")
	l.expectAsUser("dan", "bite", "bait", "n")
	must(t, l.release("dan", "tripwire"))
	l.expectAsUser("dan", "open", "f", "yyyn")
	must(t, l.release("dan", "fourth"))
	l.expectAsUser("dan", "open", "f", "yyyn")
	must(t, l.Close())

	for _, opts := range []Options{{Snapshot: snapshot}, {}} {
		l = start(t, history, policies, opts)
		l.locked(func(l *Ledger) {
			if (l.snapshotSeq != 0) != (opts.Snapshot != nil) {
				t.Errorf("the snapshot is at %d", l.snapshotSeq)
			}
		})
		l.expectAsUser("ann", "read", "acme", "y")
		l.expectAsUser("ann", "read", "zeta", "n")
		l.expectAsUser("bob", "read", "zeta", "y")
		l.expectAsUser("cat", "look", "bait", "n")
		l.expectAsUser("dan", "look", "bait", "y")
		l.expectAsUser("dan", "open", "f", "n")
		must(t, l.Close())
	}
}

func TestPruningDropsOnlyTheBlocksThatHaveRunOut(t *testing.T) {
	history, clock := newStore(), new(testClock)
	policies := strings.Replace(tripwire, "block u", "block u for 1h", 1) + sealed + limitOfThree
	l := start(t, history, policies, Options{Now: clock.Now})
	l.expect("ann", "bite", "bait", "n")
	early := l.ledger().Head().Seq
	clock.Add(2 * time.Hour)
	l.expect("bob", "bite", "bait", "n")
	l.grant("ann", "sealed", "f")
	l.expect("ann", "open", "f", "y")
	must(t, l.Close())
	if entries, _ := history.Get([]uint64{early}); len(entries) > 0 {
		t.Error("the block that has run out is still stored")
	}
	l = start(t, history, policies, Options{Now: clock.Now})
	l.expect("ann", "look", "bait", "y")
	l.expect("bob", "look", "bait", "n")
	l.expectAsUser("ann", "peek", "f", "y")
}

func TestAReplayFindsAPolicyUnderAnyName(t *testing.T) {
	edited := strings.Replace(wall, "require $A = $B", `require $A = $B || $A = "none"`, 1)
	rename := func(text string) string { return strings.Replace(text, "policy wall", "policy barrier", 1) }
	for name, changes := range map[string][]string{
		"renamed, then edited": {rename(wall), rename(edited)},
		"edited, then renamed": {edited, rename(edited)},
		"both at once":         {strings.Replace(rename(wall), "$A = $B }", "$A = $B; on violation override 1h }", 1)},
		"removed and put back": {"", rename(wall)},
	} {
		t.Run(name, func(t *testing.T) {
			history := newStore()
			l := start(t, history, wall+counter, Options{})
			l.expectAsUser("ann", "read", "acme", "y")
			ended := l.grant("ann", "wall", "zeta")
			l.expectAsUser("ann", "read", "zeta", "y")
			l.revoke(ended)
			for _, policy := range changes {
				must(t, l.Close())
				l = start(t, history, policy+counter, Options{})
			}
			l.expectAsUser("ann", "read", "acme", "y")
			l.expectAsUser("ann", "read", "zeta", "n")
		})
	}
}

func TestAnotherPolicyIsNotExcused(t *testing.T) {
	l := start(t, newStore(), sealed+counter, Options{})
	l.grant("ann", "sealed", "f")
	_, err := l.Reload(rulesOf(t, `forbid secret { node u; node f; edge u -> f where method != "read" }`))
	must(t, err)
	l.expectAsUser("ann", "peek", "f", "n")
}

// slowScans holds up the replays that start once it is armed.
type slowScans struct {
	*testStore
	armed, started, resumed chan struct{}
}

func (s slowScans) Scan(visit func(store.Entry) error) (store.Position, error) {
	select {
	case <-s.armed:
		close(s.started)
		<-s.resumed
	default:
	}
	return s.testStore.Scan(visit)
}

func TestDecisionsGoOnDuringARelease(t *testing.T) {
	history := slowScans{newStore(), make(chan struct{}, 1), make(chan struct{}), make(chan struct{})}
	l := start(t, history, limitOfThree, Options{})
	l.expect("ann", "open", "f", "yy")
	end := l.underWay(act("bob", "open", "g"))
	history.armed <- struct{}{}
	released := make(chan error)
	go func() { released <- l.release("ann", "fourth") }()
	<-history.started
	l.expect("ann", "open", "f", "yn")
	l.expect("bob", "open", "f", "yy")
	close(history.resumed)
	must(t, <-released)
	end(false) // which replays ann's third step from the undo log
	l.expect("ann", "open", "f", "yyyn")
	l.expect("bob", "open", "f", "yn")
}

func TestAFailedReleaseChangesNothing(t *testing.T) {
	history := newStore()
	l := start(t, history, limitOfThree, Options{})
	l.expect("ann", "open", "f", "yyy")
	full := errors.New("the disk is full")
	history.failWith(full)
	if err := l.release("ann", "fourth"); !errors.Is(err, full) {
		t.Fatal(err)
	}
	history.before.Store(nil)
	l.expect("ann", "open", "f", "n")
}

func TestABlockCanBeOnAnObjectOfAnEarlierStep(t *testing.T) {
	clock := new(testClock)
	l := start(t, newStore(), `forbid leak {
		node author; node reader; node f
		edge author -> f within 1m where method = "write"; edge reader -> f where method = "mail"
		on violation block author for 1h }`, Options{Now: clock.Now})
	l.expect("ann", "write", "f", "y")
	l.expect("bob", "mail", "f", "n")
	clock.Add(59 * time.Minute)
	l.expect("ann", "write", "g", "n")
	l.expect("bob", "write", "h", "y")
	f, err := l.Forecast(t.Context(), act("ann", "write", "g"), nil)
	if must(t, err); (f.FreeAt - event.Time(time.Hour)).Go().Unix() != 0 {
		t.Errorf("the block frees up at %v", f.FreeAt)
	}
	clock.Add(2 * time.Minute)
	l.expect("ann", "write", "g", "y")
}

// The first release knows the kinds up to relabel, and refuses any other as newer.
func TestOnlyWhatAnEarlierReleaseWouldMisreadIsOfANewKind(t *testing.T) {
	history := newStore()
	l := start(t, history, wall+counter+tripwire, Options{})
	want := func(isNew bool, what string) {
		t.Helper()
		entries, err := history.Get([]uint64{l.ledger().Head().Seq})
		if must(t, err); record.KindOf(entries[0]) > record.KindRelabel != isNew {
			t.Errorf("%s is of kind %d", what, record.KindOf(entries[0]))
		}
	}
	l.expectAsUser("ann", "read", "acme", "y")
	want(false, "a step")
	must(t, l.SetGlobals(event.Attrs{{Name: "x", Value: value.Int(1)}}, record.Signed("root", "a reason")))
	want(false, "a change of globals with a reason")
	id := l.grant("ann", "wall", "zeta")
	want(true, "a grant")
	l.expectAsUser("ann", "read", "zeta", "y")
	want(true, "an excused step")
	l.revoke(id)
	want(true, "a revocation")
	l.expectAsUser("ann", "bite", "bait", "n")
	want(true, "a block")
	must(t, l.release("ann", "wall"))
	want(true, "a release")
}
