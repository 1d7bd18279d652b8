package match

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	langtable "github.com/lascofs/lascofs/internal/lang/table"
	"github.com/lascofs/lascofs/internal/lang/value"
)

func conflictWall(lapse string) string {
	return `table conflicts "conflicts.csv" { client, rival }
	forbid wall {
		node u; node known where client = $Client; node barred where client = $Rival
		edge u -> known within ` + lapse + ` where method = "read"; edge u -> barred within 0s
		row conflicts where client = $Client && rival = $Rival || client = $Rival && rival = $Client
		where $Client != $Rival
	}`
}

func (r *run) conflicts() *policy.Table { return r.programs[0].rowLookups[0].clause.Table }

func (r *run) setConflicts(pairs map[[2]string]bool) {
	var rows [][]value.Value
	for pair := range pairs {
		rows = append(rows, []value.Value{value.String(pair[0]), value.String(pair[1])})
	}
	r.conflicts().SetRows(langtable.New(r.conflicts().Columns, rows...))
}

func readOf(user, client string) event.Event { return reading(user, object(client, "client", client)) }

// firm has the client "hub" with so many rivals, and the user "busy" who has read so many other clients.
func firm(tb testing.TB, lapse string, size int) *run {
	r := startWith(tb, conflictWall(lapse), Options{References: true})
	pairs := map[[2]string]bool{}
	for i := range size {
		pairs[[2]string{"hub", fmt.Sprint("rival", i)}], pairs[[2]string{fmt.Sprint("client", i), fmt.Sprint("other", i)}] = true, true
	}
	r.setConflicts(pairs)
	for i := range size {
		r.enforce(readOf("busy", fmt.Sprint("client", i)))
	}
	r.enforce(readOf("idle", "client0"))
	return r
}

// countLookups counts the keys with which the policy's table is searched from now on.
func (r *run) countLookups() *int {
	count := new(int)
	for _, l := range r.programs[0].rowLookups {
		for i := range l.ways {
			key := l.ways[i].keys[0]
			l.ways[i].keys[0] = func(s *search) value.Value { *count++; return key(s) }
		}
		for i := range l.tests {
			holds := l.tests[i].holds
			l.tests[i].holds = func(s *search) bool { *count++; return holds(s) }
		}
	}
	return count
}

func TestACheckTriesFewRowsWhicheverSideIsLarge(t *testing.T) {
	for _, lapse := range []string{"forever", "730d"} {
		r := firm(t, lapse, 5000)
		r.enforce(readOf("busy", "hub")) // large on both sides, which is searched once
		tried := r.countLookups()
		for range 3 {
			for _, open := range [][2]string{{"idle", "hub"}, {"busy", "client7"}, {"busy", "hub"}} {
				*tried = 0
				if verdict := r.enforce(readOf(open[0], open[1])); verdict.Denied() || *tried > 20 {
					t.Errorf("within %s, %v: denied is %t, after %d tries", lapse, open, verdict.Denied(), *tried)
				}
			}
		}
	}
}

// The random cases of the oracle are too small to fill the cache of dead ends.
func TestACachedDeadEndHidesNoConflict(t *testing.T) {
	const clients, lapse = 60, 150
	random, cached := rand.New(rand.NewPCG(1, 1)), 0
	for round := range 20 {
		r := startWith(t, conflictWall([]string{"forever", fmt.Sprint(lapse, "s")}[round%2]), Options{References: round%4 < 2})
		pairs, lastRead := map[[2]string]bool{}, map[string]uint64{}
		for i := range 2 * fewRows {
			pairs[[2]string{"hub", fmt.Sprint("rival", i)}] = true
		}
		r.setConflicts(pairs)
		for range 600 {
			client := fmt.Sprint("client", random.IntN(clients))
			switch roll := random.IntN(200); {
			case roll < 60:
				client = "hub"
			case roll < 62:
				client = fmt.Sprint("rival", random.IntN(2))
			case roll < 64:
				pair := [2]string{client, "hub"}
				pairs[pair] = true
				r.setConflicts(pairs)
				r.Check(&event.Step{Seq: r.seq + 1, Time: r.now, Events: []event.Event{readOf("ann", "hub")}})
				delete(pairs, pair)
				r.setConflicts(pairs)
			case roll < 66:
				mark, seq := r.Mark(), r.seq
				r.enforce(readOf("ann", client))
				r.Check(&event.Step{Seq: r.seq + 1, Time: r.now, Events: []event.Event{readOf("ann", "hub")}})
				r.Rollback(mark)
				r.seq, client = seq, "rival0"
			}
			want := false
			for known, seq := range lastRead {
				want = want || (round%2 == 0 || r.seq+1-seq <= lapse) && (pairs[[2]string{known, client}] || pairs[[2]string{client, known}])
			}
			ev := readOf("ann", client)
			if client == "hub" { // a listing, so that its rivals stay open
				ev.Params = nil
			}
			if verdict := r.enforce(ev); verdict.Denied() != want {
				t.Fatalf("round %d, step %d, %s: denied is %t", round, r.seq, client, verdict.Denied())
			}
			if cached += len(r.search.deadEnds); client != "hub" {
				lastRead[client] = r.seq
			}
		}
	}
	if cached == 0 {
		t.Error("no dead end was cached")
	}
}

func TestAViolationHasItsRows(t *testing.T) {
	r := firm(t, "forever", 3)
	verdict := r.enforce(readOf("busy", "other1"))
	if got := fmt.Sprint(verdict.Violations[0].Rows); got != `[client = "client1", rival = "other1"]` {
		t.Error(got)
	}
}

func BenchmarkConflictWall(b *testing.B) {
	for _, lapse := range []string{"forever", "730d"} {
		for _, size := range []int{5, 5000} {
			for _, open := range [][2]string{{"idle", "hub"}, {"busy", "client1"}, {"busy", "hub"}} {
				b.Run(fmt.Sprintf("%s/%d/%s/%s", lapse, size, open[0], open[1]), func(b *testing.B) {
					r, step := firm(b, lapse, size), &event.Step{Events: []event.Event{readOf(open[0], open[1])}}
					b.ReportAllocs()
					for b.Loop() {
						r.enforceStep(step)
					}
				})
			}
		}
	}
}
