package respond

import (
	"strconv"
	"testing"
)

func TestAFloodUnderManyUsersCostsAnotherPolicyNothing(t *testing.T) {
	q := fairQueue{servedAt: map[string]int{}}
	q.push(Job{Policy: "alert", User: "bob"})
	for i := range maxWaiting + 50 {
		if policy, dropped := q.push(Job{Policy: "noisy", User: strconv.Itoa(i)}); dropped && policy != "noisy" {
			t.Fatalf("dropped a job of %s", policy)
		}
	}
	if policy, _ := q.push(Job{Policy: "alert", User: "cat"}); policy != "noisy" || q.waiting != maxWaiting {
		t.Fatalf("dropped a job of %q, and %d wait", policy, q.waiting)
	}
	started := map[string]int{}
	for range workers {
		if job, ok := q.pop(); ok {
			started[job.Policy]++
		}
	}
	if started["alert"] != 2 || started["noisy"] != maxRunningPerPolicy {
		t.Errorf("started %v", started)
	}
}
