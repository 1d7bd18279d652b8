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
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	workers     = 4
	queueLength = 256
	// closeGrace is how long Close lets waiting and running programs go on.
	closeGrace = 2 * time.Second
	// keptOutput is how much of a failed program's output reaches the log.
	keptOutput = 1024
)

// Job is one run of a program.
type Job struct {
	Policy string
	// Dir is the working directory, which a relative program name starts from too.
	Dir  string
	Argv []string
}

// Runner runs a few jobs at a time.
type Runner struct {
	log      *slog.Logger
	limit    time.Duration
	env      []string
	queue    chan Job
	dropped  atomic.Int64
	sessions sync.Map // of the running programs, by id

	kill    func()
	working sync.WaitGroup
}

// New returns a runner whose programs are killed after the time limit. They are told the guarded directory.
func New(log *slog.Logger, limit time.Duration, dir string) *Runner {
	r := &Runner{log: log, limit: limit, queue: make(chan Job, queueLength), env: []string{"LASCOFS_DIR=" + dir}}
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

// Start queues a job and returns at once. If the queue is full the job is dropped, and the log says so.
func (r *Runner) Start(job Job) {
	select {
	case r.queue <- job:
	default:
		if r.dropped.Add(1) == 1 {
			r.log.Warn("run responses are dropped, because too many are waiting", "policy", job.Policy)
		}
	}
}

// Started reports whether a process is a running response, or stems from one.
func (r *Runner) Started(pid int) bool {
	session, err := unix.Getsid(pid)
	_, found := r.sessions.Load(session)
	return err == nil && found
}

// Close ends the runner. Start must not be called any more.
func (r *Runner) Close() {
	close(r.queue)
	time.AfterFunc(closeGrace, r.kill)
	r.working.Wait()
	r.reportDropped()
}

func (r *Runner) work(ctx context.Context) {
	for job := range r.queue {
		if ctx.Err() != nil {
			r.dropped.Add(1)
			continue
		}
		if err := r.run(ctx, job); err != nil {
			r.log.Warn("a run response failed", "policy", job.Policy, "program", job.Argv[0], "error", err)
		}
		if len(r.queue) == 0 {
			r.reportDropped()
		}
	}
}

func (r *Runner) reportDropped() {
	if n := r.dropped.Swap(0); n > 0 {
		r.log.Warn(fmt.Sprintf("%d run responses were dropped", n))
	}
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
