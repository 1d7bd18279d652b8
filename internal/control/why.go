package control

import (
	"encoding/json"
	"time"
)

// Operations are those that a Question can name.
var Operations = []string{"read", "write", "exec", "list", "create", "delete"}

// Question asks about a file.
type Question struct {
	// Path is from the root of the guarded directory, with symbolic links followed. Link, if set, is the same but
	// for a link at the end, which is what a delete or a rename acts on.
	Path, Link Path
	// User is a name or a uid. If it is empty, the caller is meant.
	User string
	// Operation, if empty, means the user's last refused operation on the file, and opening it.
	Operation string
	// Exe is the program that would act.
	Exe string
	// Picture asks for Explanation.Picture.
	Picture bool
}

// Explanation is the answer to a Question.
type Explanation struct {
	User string `json:"user"`
	UID  uint32 `json:"uid"`
	// Permissive says that the mount lets through what its policies deny.
	Permissive bool `json:"permissive,omitempty"`

	// Prediction is about the operation that was asked about; else about the last refused one, if it still would be; else
	// about opening the file.
	Prediction
	// Others are about further operations on the file.
	Others []Prediction `json:"others,omitempty"`

	// AlsoRefused tells the mount's owner which other users were refused an operation on the file.
	AlsoRefused []string `json:"also_refused,omitempty"`

	// Picture is the first reason as SVG.
	Picture string `json:"picture,omitempty"`
}

// Prediction says what would happen to an operation now.
type Prediction struct {
	// Operation is a word, such as "read" or "chmod".
	Operation string `json:"operation"`
	Path      string `json:"path"`
	// To is the new path of a rename or a link.
	To      string `json:"to,omitempty"`
	Allowed bool   `json:"allowed"`
	// RefusedAt is when the user was last refused it.
	RefusedAt time.Time `json:"refused_at,omitzero"`
	// Obstacle is what stands in the way, if it is not a policy.
	Obstacle string   `json:"obstacle,omitempty"`
	Reasons  []Reason `json:"reasons"`

	// OpensLeft is how many more times it can be done now, if the policy LimitedBy limits that. OrMore says
	// that counting stopped there, before any limit.
	OpensLeft *int   `json:"opens_left,omitempty"`
	OrMore    bool   `json:"or_more,omitempty"`
	LimitedBy string `json:"limited_by,omitempty"`
	// FreesAt is when the passing of time alone will allow it.
	FreesAt time.Time `json:"frees_at,omitzero"`

	Remedy
	// Totals are those that the operation would add to.
	Totals []Total `json:"totals,omitempty"`
}

// Total says how much is left of a policy's total, before the operation.
type Total struct {
	Policy string `json:"policy"`
	// Of is what is added up, as in "file.size".
	Of    string      `json:"of"`
	Left  json.Number `json:"left"`
	Limit json.Number `json:"limit"`
	// MoreAt is when the passing of time alone will leave more.
	MoreAt time.Time `json:"more_at,omitzero"`
}

// Reason is a policy that the operation violates.
type Reason struct {
	Policy      string `json:"policy"`
	Description string `json:"description,omitempty"`
	Position    string `json:"position"`
	Message     string `json:"message"`
	// Denies is false for a policy that only logs or responds.
	Denies bool `json:"denies"`
	// Earlier holds the accesses that caused it. Hidden counts further ones that the caller may not see, and Omitted
	// those that a large count leaves out.
	Earlier []Access `json:"earlier"`
	Hidden  int64    `json:"hidden,omitempty"`
	Omitted int64    `json:"omitted,omitempty"`
	// Facts are the values that the policy objects to, as in "world_writable = true".
	Facts []string `json:"facts,omitempty"`
	// Lacking describes the earlier events that the policy asks for and did not find.
	Lacking []string `json:"lacking,omitempty"`
	// Rows are the rows of tables that it picked. Only those who may see everyone's past get them.
	Rows []string `json:"rows,omitempty"`
	// LackingRows describes the rows that the policy asks for and did not find.
	LackingRows []string `json:"lacking_rows,omitempty"`
	// Globals names those that the policy reads.
	Globals []string `json:"globals,omitempty"`
}

// Access is an event of the past.
type Access struct {
	User   string    `json:"user"`
	Method string    `json:"method"`
	Path   string    `json:"path"`
	Time   time.Time `json:"time"`
	Exe    string    `json:"exe,omitempty"`
}
