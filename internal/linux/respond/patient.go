package respond

// Queue is Start for a caller that nobody waits for: it waits for room, and drops nothing.
func (r *Runner) Queue(job Job) { r.queue <- job }

// Drain is Close for such a caller: it lets every job run.
func (r *Runner) Drain() {
	close(r.queue)
	r.working.Wait()
	r.kill()
}
