package control

import "time"

// The calls that make and end exceptions. A request never names its author: the daemon knows who calls.
var (
	GiveGrant    = Method[GrantRequest, Granted]{Name: "grant", Role: Officer}
	ListGrants   = Method[struct{}, []Grant]{Name: "grants", Role: Auditor}
	RevokeGrant  = Method[RevokeRequest, Grant]{Name: "revoke", Role: Officer}
	ReleaseUser  = Method[ReleaseRequest, Released]{Name: "release", Role: Officer}
	AddToHistory = Method[AddRequest, Added]{Name: "history add", Role: Officer}
	Override     = Method[OverrideRequest, Overridden]{Name: "override", Role: Everyone}
	// ResetGlobalsWithReason is ResetGlobals, which earlier daemons know.
	ResetGlobalsWithReason = Method[ResetRequest, []Global]{Name: "global --reset --reason"}
)

// GrantRequest has either For or Until, as they were typed. The daemon reads them in the policies' time zone.
type GrantRequest struct {
	User, Policy string
	// Paths count from the root of the guarded directory.
	Paths            []Path
	For, Until       string
	Reason, Approver string
}

// The states of a grant.
const (
	GrantActive  = "active"
	GrantExpired = "expired"
	GrantRevoked = "revoked"
)

// Grant is an exception for one user, from one policy, for a time.
type Grant struct {
	ID    uint64 `json:"id"`
	State string `json:"state"`
	User  string `json:"user"`
	UID   uint32 `json:"uid"`
	// Policy is the present name. PolicyGone says that the policy is not in force, and the name is then its last.
	Policy     string `json:"policy"`
	PolicyGone bool   `json:"policy_gone,omitempty"`
	// Path says in a line which files it is for. They are the Paths, and in an override those like them with the Labels.
	Path   string            `json:"path"`
	Paths  []string          `json:"paths"`
	Labels map[string]string `json:"labels,omitempty"`

	Since    time.Time `json:"since"`
	Until    time.Time `json:"until"`
	Override bool      `json:"override"`
	By       string    `json:"by"`
	Reason   string    `json:"reason,omitempty"`
	Approver string    `json:"approver,omitempty"`

	RevokedAt     time.Time `json:"revoked_at,omitzero"`
	RevokedBy     string    `json:"revoked_by,omitempty"`
	RevokedReason string    `json:"revoked_reason,omitempty"`
}

// Granted is a new grant.
type Granted struct {
	Grant
	Warnings []Problem `json:"warnings,omitempty"`
}

// RevokeRequest ends a grant.
type RevokeRequest struct {
	ID     uint64
	Reason string
}

// ReleaseRequest has Labels as NAME=VALUE.
type ReleaseRequest struct {
	User, Policy string
	Labels       []string
	Reason       string
}

// Released says what a release has done.
type Released struct {
	User   string `json:"user"`
	UID    uint32 `json:"uid"`
	Policy string `json:"policy"`
	// Steps counts those that the policy had kept, and now disregards.
	Steps  int64   `json:"steps"`
	Lifted []Block `json:"lifted"`
}

// Block is an object whose events a policy refuses.
type Block struct {
	Policy string `json:"policy"`
	// Object is a user's name or a file's path, and ID its id. User is who set the block off, and so whom to release.
	Object string    `json:"object"`
	ID     string    `json:"id"`
	User   string    `json:"user"`
	Since  time.Time `json:"since"`
	// Until is zero if only a release ends it.
	Until time.Time `json:"until,omitzero"`
}

// AddRequest describes an operation that happened elsewhere. Operation is one of Operations.
type AddRequest struct {
	User, Operation string
	Path            Path
	Reason          string
}

// Added is a step that was entered.
type Added struct {
	Seq       uint64            `json:"seq"`
	User      string            `json:"user"`
	UID       uint32            `json:"uid"`
	Operation string            `json:"op"`
	Path      string            `json:"path"`
	Labels    map[string]string `json:"labels"`
	Conflicts []Conflict        `json:"conflicts"`
	Warnings  []Problem         `json:"warnings,omitempty"`
}

// Conflict is a policy that an added step violates.
type Conflict struct {
	Policy  string `json:"policy"`
	Message string `json:"message"`
}

// OverrideRequest has Path and Link as a Question does.
type OverrideRequest struct {
	Path, Link Path
	Reason     string
}

// Overridden has a grant for each policy that had refused.
type Overridden struct {
	Grants []Grant `json:"grants"`
}

// ResetRequest names the globals that are to follow the policy file again.
type ResetRequest struct {
	Names  []string
	Reason string
}

// Remedy is what a Prediction says of exceptions.
type Remedy struct {
	// Grants are those under which the operation is excused.
	Grants []Grant `json:"grants,omitempty"`
	// Blocks are those that refuse it.
	Blocks []Block `json:"blocks,omitempty"`
	// Override is how long the user can let themselves in. OverrideUsed says that they could, but have done so before.
	Override     string `json:"override,omitempty"`
	OverrideUsed bool   `json:"override_used,omitempty"`
	// Ask says who can lift a block or renew an override.
	Ask string `json:"ask,omitempty"`
}
