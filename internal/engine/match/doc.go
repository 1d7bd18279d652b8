// Package match decides whether a step completes a violating match, by running the plans of package plan.
//
// An event is first dispatched to the tables whose constant tests it might pass, so that policies about other things
// cost nothing. Each table that it fits is a hit. A hit starts the joins in which its table takes the newest event,
// and these look up the other parts of the match among the rows that earlier steps left. A counted part is not
// searched but counted; where two parts could claim the same event, a small bipartite matching settles it.
//
// A step with several events is judged one event at a time, each against the rows plus the events before it, which
// are added for the moment and taken out again. So every match is found at its last event, and Check leaves no trace.
// The same journal of undo actions serves Mark and Rollback.
package match
