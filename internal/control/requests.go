package control

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"time"
)

// The calls about a mount itself. Commands print the replies as they are for --format json, so their keys are a
// promise.
var (
	AskStatus    = Method[struct{}, Status]{Name: "status", Role: Everyone}
	AskWhy       = Method[Question, Explanation]{Name: "why", Role: Everyone}
	Reload       = Method[ReloadRequest, Reloaded]{Name: "reload", Role: Officer}
	Globals      = Method[[]GlobalRequest, []Global]{Name: "global"}
	ResetGlobals = Method[[]string, []Global]{Name: "global --reset"}
	AskProgress  = Method[struct{}, Progress]{Name: "progress", Role: Auditor}
	FindLog      = Method[struct{}, LogPlace]{Name: "log"}
	// ReadLog streams the lines of the decision log.
	ReadLog = Method[LogRequest, struct{}]{Name: "read log", Role: Auditor, Action: "read the log"}
)

// The states of a mount.
const (
	Enforcing   = "enforcing"
	Permissive  = "permissive"
	Dead        = "dead"
	Unreachable = "unreachable"
)

// Status describes a mount.
type Status struct {
	Dir   string `json:"dir"`
	State string `json:"state"`
	Owner uint32 `json:"owner"`

	Source string    `json:"source,omitempty"`
	PID    int       `json:"pid,omitempty"`
	Since  time.Time `json:"since,omitzero"`
	// Zone is the time zone of the policies' hours and days, and Clock the time there.
	Zone        string    `json:"zone,omitempty"`
	Clock       time.Time `json:"clock,omitzero"`
	Passthrough bool      `json:"passthrough"`
	// NoPassthrough says why it is off.
	NoPassthrough string         `json:"no_passthrough,omitempty"`
	Policies      []PolicyStatus `json:"policies"`
	// Problems are what needs the administrator's attention. Their texts name files and users, so users without a
	// role get only their number, as HiddenProblems.
	Problems       []Problem `json:"problems,omitempty"`
	HiddenProblems int       `json:"hidden_problems,omitempty"`

	// The rest would reveal other users' activity, so it takes a role.
	*Counts
	PolicyFiles []string       `json:"policy_files,omitempty"`
	Tables      []Table        `json:"tables,omitempty"`
	History     *HistoryStatus `json:"history,omitempty"`
	Replay      Progress       `json:"replay,omitzero"`
	Log         string         `json:"log,omitempty"`
	Record      string         `json:"record,omitempty"`
	Metrics     string         `json:"metrics,omitempty"`
	// Auditors and Officers are the groups that have those roles.
	Auditors string `json:"auditors,omitempty"`
	Officers string `json:"officers,omitempty"`
	// AccessLog is nil if the mount has none.
	AccessLog *AccessLogStatus `json:"access_log,omitempty"`
	// NotFound are paths and accounts that the policies name, and that may be still to be made.
	NotFound []string `json:"not_found,omitempty"`
	Globals  []Global `json:"globals,omitempty"`
	Blocked  []Block  `json:"blocked,omitempty"`
}

// Progress says how many records a replay of the history has read. It is zero if none is running.
type Progress struct {
	Done  uint64 `json:"done"`
	Total uint64 `json:"total"`
}

// PolicyStatus describes a policy in force.
type PolicyStatus struct {
	Name        string `json:"name"`
	Description string `json:"description,omitempty"`
	Position    string `json:"position"`
	// KnownSince, if set, is the time before which the events that it asks about were not kept.
	KnownSince time.Time `json:"known_since,omitzero"`
	*Counts
}

// Counts are kept from the start of the daemon.
type Counts struct {
	// Decisions counts the operations judged; for a policy, those that some part of it fitted.
	Decisions  uint64 `json:"decisions"`
	Violations uint64 `json:"violations"`
	Denials    uint64 `json:"denials"`
}

// HistoryStatus describes where the past is kept.
type HistoryStatus struct {
	Location string `json:"location"`
	Records  int64  `json:"records"`
	Bytes    int64  `json:"bytes"`
	// Host is this mount's name in a shared history, and Others are the rest that use it.
	Host   string `json:"host,omitempty"`
	Others []Host `json:"other_hosts,omitempty"`
}

// Host is another mount that shares a history.
type Host struct {
	Name string `json:"name"`
	// Differences says how its policies differ from this mount's.
	Differences []string `json:"differences,omitempty"`
}

// Problem is a warning or an error, with its hint.
type Problem struct {
	Message string `json:"message"`
	Hint    string `json:"hint,omitempty"`
	// Kind and Since are set in a Status. Kind is a fixed word, such as "history".
	Kind  string    `json:"kind,omitempty"`
	Since time.Time `json:"since,omitzero"`
}

// GlobalRequest asks for a global, and may set it first. With no request at all, the reply has every global.
type GlobalRequest struct {
	Name string
	Set  bool
	// Value is written as in a policy, except that a string needs no quotes.
	Value string
	// Reason is the same in all requests of a call.
	Reason string `json:",omitempty"`
}

// Global is the present value of a global.
type Global struct {
	Name  string          `json:"name"`
	Value json.RawMessage `json:"value"`
	// Text is the value as a policy would write it.
	Text string `json:"text"`
	// Declared is the policy file's value, if another has been set.
	Declared string `json:"declared,omitempty"`
}

// ReloadRequest may name other policy files than the mount has had so far, by absolute paths.
type ReloadRequest struct {
	Policies []Path
	// Force accepts a table that has lost many rows.
	Force bool `json:",omitempty"`
}

// Reloaded tells what a reload changed.
type Reloaded struct {
	// Diagnostics are the compiler's, laid out for people. Refused says that they kept anything from changing.
	Diagnostics string `json:"diagnostics,omitempty"`
	Refused     bool   `json:"refused,omitempty"`

	Added     []string `json:"added"`
	Removed   []string `json:"removed"`
	Changed   []string `json:"changed"`
	Unchanged []string `json:"unchanged"`
	// Renamed maps the old name of a policy that is otherwise the same to its new one.
	Renamed map[string]string `json:"renamed"`
	// Labels and Globals say that the files and users rules, or the initial values of globals, have changed.
	Labels  bool `json:"labels_changed"`
	Globals bool `json:"globals_changed"`
	// Tables lists all that are now in force, changed or not.
	Tables []ReloadedTable `json:"tables,omitempty"`

	// DryRun says that all of this is only what would happen.
	DryRun bool `json:"dry_run,omitempty"`
	Impact

	Warnings []Problem `json:"warnings"`
	// Notes need no action on most mounts.
	Notes []string `json:"notes,omitempty"`
}

// Changes returns a line for each kind of change.
func (r *Reloaded) Changes() (lines []string) {
	add := func(label string, names ...string) {
		if len(names) > 0 {
			lines = append(lines, label+": "+strings.Join(names, ", "))
		}
	}
	add("added", r.Added...)
	add("removed", r.Removed...)
	add("changed", r.Changed...)
	for _, old := range slices.Sorted(maps.Keys(r.Renamed)) {
		add("renamed", old+" to "+r.Renamed[old])
	}
	if r.Labels {
		add("changed", "the files and users rules")
	}
	if r.Globals {
		add("changed", "the initial values of globals")
	}
	for _, t := range r.Tables {
		if t.Added+t.Removed > 0 {
			lines = append(lines, t.String())
		}
	}
	return lines
}

// LogRequest may ask for the lines that are yet to be logged too.
type LogRequest struct{ Follow bool }

// LogPlace is where the decision log goes.
type LogPlace struct {
	File Path
	// Journal holds journalctl's matches for the log, if File is empty.
	Journal []string
}
