package historywatch

import (
	"errors"
	"log/slog"
	"os"
	"testing"

	"github.com/lascofs/lascofs/internal/history/mark"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/history/store/storetest"
	"github.com/lascofs/lascofs/internal/linux/statedir"
)

func TestALossStandsEvenIfTheReloadThatTookItUpFails(t *testing.T) {
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	dir := t.TempDir()
	t.Cleanup(func() { // root's state directory is the machine's
		file, _ := statedir.Default(dir, ".mark")
		_ = os.Remove(file)
	})
	restored := new(store.Memory)
	var left storetest.Log
	left.Append(t, restored, 10)
	head := left.Next(10, 10).Head()
	w := &Watcher{marks: mark.Of(dir, -1), history: restored, log: slog.New(slog.DiscardHandler)}
	w.first, w.head = left.Head(), func() store.Position { return head }

	failure := errors.New("other hosts kept appending first")
	if _, err := w.Reload(func() error { head = left.Head(); return failure }); !errors.Is(err, failure) {
		t.Errorf("the reload returned %v", err)
	}
	if w.loss == nil || w.loss.Mark.Head.Seq != 3 {
		t.Errorf("the standing loss is %v, want one of record 3", w.loss)
	}
}
