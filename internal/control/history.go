package control

// The calls behind lascofs history. Package history/admin has the format of their streams.
var (
	ScanHistory = Method[struct{}, HistoryScanned]{Name: "history", Action: "export, verify or amend the history"}
	// ListHistory is ScanHistory for the one command that auditors may run.
	ListHistory  = Method[struct{}, HistoryScanned]{Name: "history list", Role: Auditor}
	AmendHistory = Method[struct{}, struct{}]{Name: "history forget or relabel"}
	// ListFiles streams an entry for each file beneath the mount: its id, a space, and its path.
	ListFiles = Method[struct{}, struct{}]{Name: "history rejoin"}
	// AcceptLoss returns the loss that was standing, or "".
	AcceptLoss = Method[struct{}, string]{Name: "history accept-loss"}
)

// HistoryScanned ends a stream of entries.
type HistoryScanned struct {
	// Head is a store.Position.
	Head struct {
		Seq uint64
		Sum uint32
	} `json:"head"`
	// Damaged tells a finding from a failure, which an error that has crossed the socket cannot.
	Damaged string `json:"damaged,omitempty"`
}
