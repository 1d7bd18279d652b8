package record

import (
	"context"
	"sync"

	"github.com/lascofs/lascofs/internal/history/store"
)

// readAhead is how many records are handed over at a time.
const readAhead = 256

type amendedRecord struct {
	*Record
	void bool
}

// Read visits the records of a history in order, as later ones amend them: steps are relabelled, rejoined and redated, and void is true for
// a step that was retracted or forgotten. An amendment that is appended meanwhile is visited but not applied, and
// then current is false.
//
// Decoding takes about as long as replaying, so it runs ahead on another goroutine.
func Read(history store.Source, visit func(r *Record, void bool) error) (head store.Position, current bool, err error) {
	amended, err := ReadAmendments(history)
	if err != nil {
		return head, false, err
	}
	return amended.Read(history, visit)
}

// Read is the function Read with amendments that have been collected already.
func (a *Amendments) Read(history store.Source, visit func(r *Record, void bool) error) (head store.Position, current bool, err error) {
	var (
		scanner    sync.WaitGroup
		scanned    store.Position
		unreadable error
	)
	batches := make(chan []amendedRecord, 4)
	ctx, stop := context.WithCancel(context.Background())
	defer scanner.Wait()
	defer stop()
	scanner.Go(func() {
		defer close(batches)
		scanned, unreadable = a.decodeAll(ctx, history, batches)
	})

	current = true
	for batch := range batches {
		for _, r := range batch {
			current = current && (r.Seq <= a.Head || !r.Body.Kind().Amends())
			if err := visit(r.Record, r.void); err != nil {
				return head, false, err
			}
		}
	}
	return scanned, current, unreadable
}

// decodeAll sends the records that come before an error too.
func (a *Amendments) decodeAll(ctx context.Context, history store.Source, batches chan<- []amendedRecord) (store.Position, error) {
	var (
		decoder Decoder
		batch   []amendedRecord
	)
	send := func() {
		select {
		case batches <- batch:
		case <-ctx.Done():
		}
		batch = make([]amendedRecord, 0, len(batch))
	}
	defer send()
	return history.Scan(func(entry store.Entry) error {
		r, err := decoder.Decode(entry)
		if err != nil {
			return err
		}
		if batch = append(batch, amendedRecord{r, a.Apply(r)}); len(batch) < readAhead {
			return nil
		}
		send()
		return ctx.Err()
	})
}
