package store_test

import (
	"testing"

	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/history/store/storetest"
)

func TestMemoryKeepsTheContract(t *testing.T) {
	storetest.Run(t, func(t *testing.T, source store.Source) func() store.Store {
		entries, err := storetest.Read(source)
		if err != nil {
			t.Fatal(err)
		}
		memory := new(store.Memory)
		if err := memory.Append(store.Position{}, entries); err != nil {
			t.Fatal(err)
		}
		return func() store.Store { return memory }
	})
}
