package policy

import "time"

// Need describes one summary of a policy, in terms that do not depend on names, comments or other policies. Histories
// store it, to tell later which part of the past was kept, so its fields and their meaning never change.
type Need struct {
	Policy  string
	Source  string        // "event" or "state"; "discharge" for the events that meet obligations; "total FIELD" for those added up
	Filter  []string      // conditions that all kept events meet
	Columns []string      // what tells kept events apart
	Depth   int64         // how many alike are kept or, for a total, up to what sum
	Window  time.Duration // for how long; negative means for ever
}
