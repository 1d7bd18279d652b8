// Package ledger decides and records atomically. It joins a matcher, which holds the summaries, to a store, which
// holds the steps that the summaries are made from.
//
// A step goes through these states, in this order in decide.go:
//
//	          ┌──────────── the past changed meanwhile ────────────┐
//	          ▼                                                    │
//	Decide → check ──→ wait for earlier steps ──→ commit and store ┴─→ Allowed or Denied
//	          │  ▲                                                        │ the caller acts
//	          ▼  │ Resume                                                 ▼
//	     NeedsDetails                                   Finish → settled, or retracted
//
// Most steps change no summary, so they are checked once and wait for nothing.
//
// One mutex orders all decisions, and is never held while the store works. A step that must be kept is committed to
// the matcher at once, behind an undo mark, and queued. Its caller then waits for the queue to be written, and the
// first caller to find the store idle writes for all (writer.go). If the write fails, every queued step is undone and
// fails. If another host appended first, every queued step is undone, that host's records are applied, and the steps
// are checked again. A decision that only reads a shared history joins the queue with nothing to write, which makes
// the round trip a comparison.
//
// A step is pending until it is stored and its operation has succeeded. Other decisions count a pending step, but a
// decision that depends on one waits for its outcome (pending.go).
//
// The matcher keeps keys, not events, so a violation's witness is read back from the store (witness.go). A reload
// builds the state of changed policies beside the running ones (reload.go). An amendment (forget, relabel) has the
// whole store replayed, and decisions that depend on the past wait for that. A start replays only what came after the
// last snapshot (snapshot.go).
//
// Grants, blocks and releases take effect once they are stored (exceptions.go). A grant only marks new steps as excused
// from a policy, and a release marks earlier ones, so a replay needs nothing but each step's marks (successors.go).
package ledger
