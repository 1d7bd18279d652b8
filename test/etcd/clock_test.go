package etcd_test

import (
	"testing"
	"time"

	"github.com/lascofs/lascofs/internal/history/locate"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/test/internal/harness"
)

// dateAhead adds a record as a host would whose clock is ten years fast.
func dateAhead(t *testing.T, location string) {
	t.Helper()
	s, err := locate.Open(location)
	must(t, err)
	head, err := s.Head()
	must(t, err)
	r := record.Record{Seq: head.Seq + 1, Time: event.TimeOf(time.Now().AddDate(10, 0, 0)), Body: new(record.Globals)}
	must(t, s.Append(head, []store.Entry{r.Encode()}))
	must(t, s.Close())
}

func TestResetClockLetsWindowsRunAgain(t *testing.T) {
	t.Parallel()
	onBothStores(t, func(t *testing.T, history string) {
		t.Helper()
		const brief = `forbid again { node u; node f; edge u -> f times 2 within 300ms where method = "read" }`
		mounts := []*harness.Mount{host(t, history, brief, 1)}
		m := mounts[0]
		m.Stop()
		root.Lascofs(t, "history", "reset-clock", m.History, "--yes").Want(1, "nothing has changed")
		dateAhead(t, m.History)
		if m.Start(); history != "" {
			mounts = append(mounts, host(t, history, brief, 1))
		}
		for _, m := range mounts {
			m.AllowWarning("ahead of this host's clock")
			m.AwaitLog("ahead of this host's clock")
			spend(t, ann, m.Path(preview(0)), 1)
		}

		root.Lascofs(t, "history", "reset-clock", m.Dir, "--yes").Want(0, "would redate", "Done")
		for _, m := range mounts {
			m.AwaitLog("the clock has caught up")
			harness.Eventually(t, "the window passes", func() bool { return ann.Read(m.Path(preview(0))) == nil })
			root.Lascofs(t, "status", m.Dir).Want(0)
		}
		root.Lascofs(t, "history", "verify", m.Dir).Want(0)
		m.Stop()
		dateAhead(t, m.History)
		root.Lascofs(t, "history", "reset-clock", m.History, "--yes").Want(0, "Done")
		m.Start()
		root.Lascofs(t, "status", m.Dir).Want(0)
	})
}
