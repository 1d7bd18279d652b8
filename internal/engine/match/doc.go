// Package match decides whether a step completes a violating match, by running the plans of package plan.
//
// An event is first dispatched to the tables whose constant tests it might pass, so that policies about other things
// cost nothing. Each table that it fits is a hit. A hit starts the joins in which its table takes the newest event,
// and these look up the other parts of the match among the rows that earlier steps left. A counted part is not
// searched but counted; where two parts could claim the same event, a small bipartite matching settles it.
//
// A step with several events is judged one event at a time, each against the rows plus the events before it, which
// are added for the moment and taken out again. So every match is found at its last event, and Check leaves no trace.
// The same undo log serves Mark and Rollback.
//
// A policy's own tables (row, no row) are read through indexes at each step, and nothing of them is remembered. A join
// starts from whichever side has fewer rows to try, and does not repeat a long search that found nothing (fork.go).
//
// Each policy has its own state, in the containers of package paged. A row is a key, a count, and references to its
// newest events. With Options.References the events themselves are not kept, and Violation.Resolve fetches those of a
// witness. A state can then be saved and read back (Freeze, Restore). In either mode it can move to a matcher for
// other policies (Inherit, TakeOver).
package match
