// Package async keeps a slow destination from delaying those who write to it.
package async

import "time"

// Writer hands items to a function on a goroutine of its own, through a bounded queue. It is safe for concurrent use.
type Writer[T any] struct {
	queue         chan T
	closing, done chan struct{}
}

// Start calls write for each item in turn, and tells it when the queue is empty. It calls finish last.
func Start[T any](capacity int, write func(item T, idle bool), finish func()) *Writer[T] {
	w := &Writer[T]{queue: make(chan T, capacity), closing: make(chan struct{}), done: make(chan struct{})}
	go func() {
		defer close(w.done)
		defer finish()
		for {
			select {
			case item := <-w.queue:
				write(item, len(w.queue) == 0)
			case <-w.closing:
				if len(w.queue) == 0 {
					return
				}
			}
		}
	}()
	return w
}

// Offer queues an item, and reports false if the queue is full. It never blocks.
func (w *Writer[T]) Offer(item T) bool {
	select {
	case w.queue <- item:
		return true
	default:
		return false
	}
}

// Close waits until the queue is written, and reports false if that takes longer than the timeout.
func (w *Writer[T]) Close(timeout time.Duration) bool {
	close(w.closing)
	select {
	case <-w.done:
		return true
	case <-time.After(timeout):
		return false
	}
}
