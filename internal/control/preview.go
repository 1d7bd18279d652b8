package control

// The calls that look ahead. A dry run is a method of its own, since an older daemon would ignore a flag, and reload.
var (
	PreviewReload = Method[ReloadRequest, Reloaded]{Name: "reload --dry-run", Role: Officer}
	AskWho        = Method[WhoQuestion, WhoAnswer]{Name: "who", Role: Auditor}
)

// Impact is what a reload means for users.
type Impact struct {
	// Affected are the users who lose or regain something that they have used, by name.
	Affected []AffectedUser `json:"affected"`
	// NoAccessLog says that use was known from the history alone.
	NoAccessLog bool `json:"no_access_log,omitempty"`
	// InChangedRows are the users whom the changed rows of tables name. It is set only then.
	InChangedRows []UserRows `json:"in_changed_rows,omitempty"`
	// Incomplete, if set, says why there may be more.
	Incomplete []string `json:"incomplete,omitempty"`
}

// AffectedUser is a user for whom a reload changes something. More counts further uses, which are not described.
type AffectedUser struct {
	User    string `json:"user"`
	UID     uint32 `json:"uid"`
	Loses   []Use  `json:"loses"`
	Regains []Use  `json:"regains"`
	More    int    `json:"more,omitempty"`
}

// Use stands for the files with the same labels, or else in one directory, that one policy starts or stops refusing.
type Use struct {
	Policy     string            `json:"policy"`
	Labels     map[string]string `json:"labels,omitempty"`
	Operations []string          `json:"operations"`
	// Path is the first of the files, and Others says that there are more.
	Path   string `json:"path"`
	Others bool   `json:"others,omitempty"`
}

// UserRows are the changed rows that name a user. More counts those that are left out.
type UserRows struct {
	User string       `json:"user"`
	Rows []ChangedRow `json:"rows"`
	More int          `json:"more,omitempty"`
}

// ChangedRow is a row that comes or goes.
type ChangedRow struct {
	Table string `json:"table"`
	// Change is "added" or "removed".
	Change string `json:"change"`
	Row    string `json:"row"`
}

// WhoQuestion has the fields of Question that do not name a user.
type WhoQuestion struct {
	Path      Path
	Operation string
	Exe       string
}

// WhoAnswer says who could open a file now.
type WhoAnswer struct {
	Path       string    `json:"path"`
	Permissive bool      `json:"permissive,omitempty"`
	Users      []WhoUser `json:"users"`
}

// WhoUser is one user's prediction. UID is nil for a name in a table that has no account.
type WhoUser struct {
	User string  `json:"user"`
	UID  *uint32 `json:"uid"`
	Prediction
}
