package etcd_test

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/lascofs/lascofs/internal/history/etcdstore/etcdtest"
	"github.com/lascofs/lascofs/test/internal/harness"
)

const (
	opensAllowed = 5
	// Callers move on to the next preview after so many answers, so that limits are being reached all the time.
	answersEach = 8
	previews    = 600
)

type answer int

const (
	allowed answer = iota
	denied
	// unknown is an open that failed. It may count once, at any later time, or not at all.
	unknown
)

// counters is the model: a count for each preview.
var counters = porcupine.Model{
	Partition: func(history []porcupine.Operation) [][]porcupine.Operation {
		byFile := make([][]porcupine.Operation, previews)
		for _, op := range history {
			if file, ok := op.Input.(int); ok {
				byFile[file] = append(byFile[file], op)
			}
		}
		for file, opens := range byFile {
			byFile[file] = withoutSurplusFailures(opens)
		}
		return byFile
	},
	Init: func() any { return 0 },
	Step: func(state, _, output any) (bool, any) {
		if count, _ := state.(int); count < opensAllowed {
			return output != denied, count + 1
		}
		return output != allowed, state
	},
}

// withoutSurplusFailures spares the checker from trying every subset of a file's failed opens, and changes no verdict.
// At most opensAllowed of them can count, the earliest can stand for any others, and the rest fit at the end of any order.
func withoutSurplusFailures(opens []porcupine.Operation) []porcupine.Operation {
	slices.SortFunc(opens, func(a, b porcupine.Operation) int { return cmp.Compare(a.Call, b.Call) })
	failures := 0
	return slices.DeleteFunc(opens, func(op porcupine.Operation) bool {
		if op.Output != unknown {
			return false
		}
		failures++
		return failures > opensAllowed
	})
}

// run records opens.
type run struct {
	started time.Time
	answers atomic.Int64
	// budget is how many answers may be given so far, which spreads the previews over all the faults.
	budget atomic.Int64

	mu      sync.Mutex
	history []porcupine.Operation
	counts  [3]int
}

func (r *run) open(m *harness.Mount, file int) answer {
	op := porcupine.Operation{Input: file, Call: int64(time.Since(r.started))}
	err := open(m.Path(preview(file)))
	op.Return = int64(time.Since(r.started))
	got := allowed
	if isDenial(err) {
		got = denied
	} else if err != nil {
		got, op.Return = unknown, math.MaxInt64
	}
	op.Output = got
	r.mu.Lock()
	defer r.mu.Unlock()
	r.history = append(r.history, op)
	r.counts[got]++
	return got
}

func (r *run) work(m *harness.Mount, stop <-chan struct{}) {
	for pause := time.Duration(0); ; {
		select {
		case <-stop:
			return
		case <-time.After(pause):
		}
		switch n := r.answers.Load(); {
		case n >= r.budget.Load():
			pause = 5 * time.Millisecond
		case r.open(m, int(n/answersEach)) == unknown:
			pause = 300 * time.Millisecond // rather than spin on a dead mount
		default:
			pause = 0
			r.answers.Add(1)
		}
	}
}

// under does something in the midst of opens, and returns once they have gone on for a while after it.
func (r *run) under(t *testing.T, fault func()) {
	t.Helper()
	const before, after = 40, 200
	reach := func(n int64) {
		harness.Eventually(t, "opens to be answered", func() bool { return r.answers.Load() >= n })
	}
	start := r.answers.Load()
	r.budget.Store(start + 2*after)
	reach(start + before)
	fault()
	r.budget.Store(r.answers.Load() + after)
	reach(r.budget.Load())
}

func TestOpensAreLinearizableThroughFailures(t *testing.T) {
	t.Parallel()
	cluster := etcdtest.Start(t, etcdtest.Options{Members: 3})
	proxy := etcdtest.NewProxy(t, cluster.Members[0])
	var hosts []*harness.Mount
	for _, url := range []string{"etcd://" + proxy.Endpoint + "/firm", cluster.URL("firm"), cluster.URL("firm")} {
		hosts = append(hosts, host(t, url, limit(opensAllowed), previews))
	}
	expectTrouble(hosts...)

	r, stop := &run{started: time.Now()}, make(chan struct{})
	var workers sync.WaitGroup
	for i := range 6 {
		workers.Go(func() { r.work(hosts[i%3], stop) })
	}
	halt := sync.OnceFunc(func() { close(stop); workers.Wait() })
	defer halt()
	leader := cluster.Leader()
	for _, fault := range []func(){
		leader.Kill, leader.Start,
		hosts[1].Kill, hosts[1].Start,
		func() { proxy.Set(etcdtest.LoseReplies) }, func() { proxy.Set(etcdtest.Cut) }, func() { proxy.Set(etcdtest.None) },
		func() {
			for _, member := range cluster.Members {
				member.Kill()
			}
			hosts[2].Kill()
			for _, member := range cluster.Members {
				member.Start()
			}
			cluster.Leader()
			hosts[2].Start()
		},
	} {
		r.under(t, fault)
	}
	halt()

	// A host that starts afresh must know of every open that succeeded.
	hosts[1].Remount()
	for file := range int(r.answers.Load()/answersEach) + 1 {
		for tries := 0; tries <= opensAllowed && r.open(hosts[1], file) == allowed; tries++ {
			continue
		}
	}
	t.Logf("%d allowed, %d denied, %d failed", r.counts[allowed], r.counts[denied], r.counts[unknown])
	if result := porcupine.CheckOperationsTimeout(counters, r.history, harness.Timeout); result != porcupine.Ok {
		t.Errorf("the check gave %s", result)
	}
	if r.counts[denied] == 0 || r.counts[unknown] == 0 {
		t.Error("the run met no limit, or no fault")
	}
	root.Lascofs(t, "history", "verify", cluster.URL("firm")).Want(0)
}

func TestTheModelRefusesALostAndADoubledOpen(t *testing.T) {
	for _, opens := range []int{opensAllowed - 1, opensAllowed + 1} {
		var history []porcupine.Operation
		for i := range int64(opens + 1) {
			history = append(history, porcupine.Operation{Input: 0, Call: 2 * i, Output: allowed, Return: 2*i + 1})
		}
		if history[opens].Output = denied; porcupine.CheckOperations(counters, history) {
			t.Errorf("it accepts a denial after %d opens", opens)
		}
	}
}

func TestTheModelDecidesAfterALongOutage(t *testing.T) {
	const failures = 40
	for _, c := range []struct {
		then []answer
		want porcupine.CheckResult
	}{
		{[]answer{denied}, porcupine.Ok},
		{append(slices.Repeat([]answer{allowed}, opensAllowed), denied), porcupine.Ok},
		{slices.Repeat([]answer{allowed}, opensAllowed+1), porcupine.Illegal},
		{[]answer{denied, allowed}, porcupine.Illegal},
	} {
		var history []porcupine.Operation
		for i, got := range append(slices.Repeat([]answer{unknown}, failures), c.then...) {
			op := porcupine.Operation{Input: 0, Call: int64(2 * i), Output: got, Return: int64(2*i + 1)}
			if got == unknown {
				op.Return = math.MaxInt64
			}
			history = append(history, op)
		}
		if got := porcupine.CheckOperationsTimeout(counters, history, harness.Timeout); got != c.want {
			t.Fatalf("%d failures and then %v: got %s, want %s", failures, c.then, got, c.want)
		}
	}
}
