package respond

import (
	"cmp"
	"slices"
)

const (
	// A flow is the jobs of one policy for one user.
	maxWaitingPerFlow = 256
	maxWaiting        = 4096
	// These are below the number of workers, so that one user or one policy never occupies them all.
	maxRunningPerUser   = 4
	maxRunningPerPolicy = 6
)

// fairQueue serves policies in turn, and the users of each policy in turn. It is not safe for concurrent use.
type fairQueue struct {
	flows   []*flow // the one served longest ago first; none is empty
	waiting int
	running []Job
	// servedAt numbers each policy's last turn.
	servedAt map[string]int
	turns    int
}

type flow struct {
	policy, user string
	jobs         []Job
}

func (q *fairQueue) flowOf(job Job) *flow {
	if i := slices.IndexFunc(q.flows, func(f *flow) bool { return f.policy == job.Policy && f.user == job.User }); i >= 0 {
		return q.flows[i]
	}
	return nil
}

func (q *fairQueue) hasRoom(job Job) bool {
	f := q.flowOf(job)
	return q.waiting < maxWaiting && (f == nil || len(f.jobs) < maxWaitingPerFlow)
}

// push adds a job. If there is no room it drops one, and returns that job's policy.
func (q *fairQueue) push(job Job) (policy string, dropped bool) {
	f := q.flowOf(job)
	if f == nil {
		f = &flow{policy: job.Policy, user: job.User}
		q.flows = append(q.flows, f)
	}
	f.jobs, q.waiting = append(f.jobs, job), q.waiting+1
	if len(f.jobs) <= maxWaitingPerFlow {
		if q.waiting <= maxWaiting {
			return "", false
		}
		f = q.largestFlow()
	}
	f.jobs, q.waiting = f.jobs[:len(f.jobs)-1], q.waiting-1
	if len(f.jobs) == 0 {
		q.remove(f)
	}
	return f.policy, true
}

// largestFlow returns that of the policy with the most jobs, as one person may flood a policy under many uids.
func (q *fairQueue) largestFlow() *flow {
	byPolicy := map[string]int{}
	for _, f := range q.flows {
		byPolicy[f.policy] += len(f.jobs)
	}
	return slices.MaxFunc(q.flows, func(a, b *flow) int {
		return cmp.Or(cmp.Compare(byPolicy[a.policy], byPolicy[b.policy]), cmp.Compare(len(a.jobs), len(b.jobs)))
	})
}

func (q *fairQueue) remove(f *flow) {
	q.flows = slices.DeleteFunc(q.flows, func(other *flow) bool { return other == f })
}

// pop returns the next job that may run now. Call done when it has ended.
func (q *fairQueue) pop() (job Job, ok bool) {
	var next *flow
	for _, f := range q.flows {
		if (next == nil || q.servedAt[f.policy] < q.servedAt[next.policy]) && q.mayRun(f) {
			next = f
		}
	}
	if next == nil {
		return job, false
	}
	job, next.jobs = next.jobs[0], next.jobs[1:]
	if q.remove(next); len(next.jobs) > 0 {
		q.flows = append(q.flows, next)
	}
	q.turns++
	q.servedAt[job.Policy], q.waiting, q.running = q.turns, q.waiting-1, append(q.running, job)
	return job, true
}

func (q *fairQueue) mayRun(f *flow) bool {
	var ofUser, ofPolicy int
	for _, job := range q.running {
		if job.User == f.user {
			ofUser++
		}
		if job.Policy == f.policy {
			ofPolicy++
		}
	}
	return ofUser < maxRunningPerUser && ofPolicy < maxRunningPerPolicy
}

func (q *fairQueue) done(job Job) {
	i := slices.IndexFunc(q.running, func(other Job) bool { return other.Policy == job.Policy && other.User == job.User })
	q.running = slices.Delete(q.running, i, i+1)
}
