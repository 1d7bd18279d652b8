package admin

import (
	"errors"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
)

// Summary counts what a sound history holds.
type Summary struct {
	Records uint64 `json:"records"`
	Steps   uint64 `json:"steps"`
	// Pruned counts the records that it once held and has dropped.
	Pruned uint64 `json:"pruned"`
}

// Verify reads every record, and checks that none is missing, garbled or out of order.
func Verify(h History) (summary Summary, err error) {
	var decoder record.Decoder
	latest := -event.Forever
	head, err := h.Scan(func(entry store.Entry) error {
		r, err := decoder.Decode(entry)
		if err != nil {
			return err
		}
		if summary.Records++; r.Body.Kind() == record.KindStep {
			summary.Steps++
		}
		if reset, ok := r.Body.(*record.ResetClock); ok {
			latest = min(latest, reset.Target(r.Time))
		}
		if r.Body.Kind().Timed() {
			if r.Time < latest {
				return store.Damaged("time runs backwards at record %d", r.Seq)
			}
			latest = r.Time
		}
		return nil
	})
	summary.Pruned = head.Seq - summary.Records
	return summary, nameDamage(h, err)
}

// IsDamage reports whether an error says that a history is unsound, rather than that it could not be looked at.
func IsDamage(err error) bool {
	return errors.Is(err, store.ErrDamaged) || errors.Is(err, store.ErrForeign)
}
