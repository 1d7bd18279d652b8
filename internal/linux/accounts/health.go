package accounts

import (
	"fmt"
	"log/slog"
	"sync"

	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/problem"
)

const problemKey = "accounts"

// health keeps a problem standing for as long as any lookup is failing.
type health struct {
	mu      sync.Mutex
	log     *slog.Logger // nil while nobody listens
	failing int
	latest  error
}

// update takes the error that a lookup had before, and the one that it has now.
func (h *health) update(before, now error) {
	if before == nil && now == nil {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if before != nil {
		h.failing--
	}
	if now != nil {
		h.failing, h.latest = h.failing+1, now
	}
	h.report()
}

func (h *health) report() {
	switch {
	case h.log == nil:
	case h.failing == 0:
		problem.Clear(h.log, problemKey, "no lookup of an account is failing any more")
	default:
		problem.Raise(h.log, problemKey, hint.With(
			fmt.Errorf("accounts cannot be looked up, so users are judged as last known, or get EIO: %w", h.latest),
			"check the directory service with getent, or remove it from /etc/nsswitch.conf; if the entry was deleted on purpose, mount again"))
	}
}

// ReportTo has failures raised as a problem in a log. Nil turns that off, for policies that ask nothing about accounts.
func (s *System) ReportTo(log *slog.Logger) {
	h := &s.health
	h.mu.Lock()
	defer h.mu.Unlock()
	if log == nil && h.log != nil {
		problem.Clear(h.log, problemKey, "the policies no longer depend on accounts")
	}
	h.log = log
	h.report()
}
