// Package respond carries out the run responses of policies, in the background, so that no decision waits for them.
package respond

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/problem"
)

const (
	workers    = 8
	problemKey = "responses"
	// closeGrace is how long Close lets waiting and running programs go on.
	closeGrace = 2 * time.Second
	// keptOutput is how much of a failed program's output reaches the log.
	keptOutput = 1024
)

// Job is one run of a program.
type Job struct {
	// Policy and User, who caused the violation, say whose share of the queue it takes.
	Policy, User string
	// Dir is the working directory, which a relative program name starts from too.
	Dir  string
	Argv []string
}

// Runner runs a few jobs at a time.
type Runner struct {
	log      *slog.Logger
	limit    time.Duration
	env      []string
	sessions sync.Map // of the running programs, by id

	mu      sync.Mutex
	changed sync.Cond
	queue   fairQueue
	dropped int
	closed  bool

	kill    func()
	working sync.WaitGroup
}

// New returns a runner whose programs are killed after the time limit. They are told the guarded directory.
func New(log *slog.Logger, limit time.Duration, dir string) *Runner {
	r := &Runner{log: log, limit: limit, queue: fairQueue{servedAt: map[string]int{}}, env: []string{"LASCOFS_DIR=" + dir}}
	r.changed.L = &r.mu
	// The rest of the daemon's environment may hold secrets.
	for _, name := range []string{"PATH", "HOME", "LANG", "TZ"} {
		if value, ok := os.LookupEnv(name); ok {
			r.env = append(r.env, name+"="+value)
		}
	}
	ctx, kill := context.WithCancel(context.Background())
	r.kill = kill
	for range workers {
		r.working.Go(func() { r.work(ctx) })
	}
	return r
}

// Start queues a job and returns at once. If the queue is full, a job of the flood is dropped, and that is a problem.
func (r *Runner) Start(job Job) {
	r.mu.Lock()
	defer r.mu.Unlock()
	policy, dropped := r.queue.push(job)
	if !dropped {
		r.changed.Broadcast()
	} else if r.dropped++; r.dropped == 1 {
		problem.Raise(r.log, problemKey, hint.With(fmt.Errorf("run responses of %s are dropped, because too many are waiting", policy),
			"the log has the violations; other users and policies keep their turns"))
	}
}

// Queue is Start for a caller that may wait: it waits for room, and drops nothing.
func (r *Runner) Queue(job Job) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for !r.queue.hasRoom(job) {
		r.changed.Wait()
	}
	r.queue.push(job)
	r.changed.Broadcast()
}

// Started reports whether a process is a running response, or stems from one.
func (r *Runner) Started(pid int) bool {
	session, err := unix.Getsid(pid)
	_, found := r.sessions.Load(session)
	return err == nil && found
}

// Close gives the jobs a moment, and then kills or drops them. Start must not be called any more.
func (r *Runner) Close() {
	time.AfterFunc(closeGrace, r.kill)
	r.Drain()
}

// Drain is Close, except that it lets every job run.
func (r *Runner) Drain() {
	r.mu.Lock()
	r.closed = true
	r.mu.Unlock()
	r.changed.Broadcast()
	r.working.Wait()
	r.kill()
}

func (r *Runner) work(ctx context.Context) {
	for job, ok := r.next(); ok; job, ok = r.next() {
		dropped := ctx.Err() != nil
		if !dropped {
			if err := r.run(ctx, job); err != nil {
				r.log.Warn("a run response failed", "policy", job.Policy, "program", job.Argv[0], "error", err)
			}
		}
		r.finish(job, dropped)
	}
}

// next waits for a job, and reports false once there will be none.
func (r *Runner) next() (Job, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for {
		if job, ok := r.queue.pop(); ok || r.closed && r.queue.waiting == 0 {
			r.changed.Broadcast()
			return job, ok
		}
		r.changed.Wait()
	}
}

func (r *Runner) finish(job Job, dropped bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.queue.done(job); dropped {
		r.dropped++
	}
	if r.queue.waiting == 0 && r.dropped > 0 {
		r.log.Warn(fmt.Sprintf("%d run responses were dropped", r.dropped))
		problem.Clear(r.log, problemKey, "no run response is waiting any more")
		r.dropped = 0
	}
	r.changed.Broadcast()
}

func (r *Runner) run(ctx context.Context, job Job) error {
	// Pdeathsig fires when the thread that started the program ends, so keep that thread.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	ctx, cancel := context.WithTimeout(ctx, r.limit)
	defer cancel()

	var output head
	cmd := launcher(ctx, job)
	cmd.Env = append([]string{"LASCOFS_POLICY=" + job.Policy}, r.env...)
	cmd.Stdout, cmd.Stderr = &output, &output
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Pdeathsig: unix.SIGKILL}
	cmd.Cancel = func() error { return unix.Kill(-cmd.Process.Pid, unix.SIGKILL) }
	cmd.WaitDelay = time.Second
	if err := cmd.Start(); err != nil {
		return err
	}
	r.sessions.Store(cmd.Process.Pid, true)
	defer r.sessions.Delete(cmd.Process.Pid)

	switch err := cmd.Wait(); {
	case err == nil, errors.Is(err, exec.ErrWaitDelay):
		return nil
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return fmt.Errorf("killed at its time limit of %s", r.limit)
	case ctx.Err() != nil:
		return errors.New("killed because the mount ended")
	default:
		return fmt.Errorf("%w: %s", err, strings.TrimSpace(string(output)))
	}
}

// head keeps the start of what is written to it.
type head []byte

func (h *head) Write(p []byte) (int, error) {
	*h = append(*h, p[:min(len(p), keptOutput-len(*h))]...)
	return len(p), nil
}
