// Package historywatch tells the administrator when a mount's past is missing or at risk. It compares the history with
// the directory's mark at the start and at each reload, keeps that mark up to date, and watches the history's file
// or etcd's quota.
package historywatch

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/history/admin"
	"github.com/lascofs/lascofs/internal/history/locate"
	"github.com/lascofs/lascofs/internal/history/mark"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/problem"
)

// The keys of the problems that it raises.
const (
	lostKey     = "history-lost"
	unmarkedKey = "history-unmarked"
	restoredKey = "restored-files"
	fileKey     = "history-file"
	secretKey   = "history-secret"
	spaceKey    = "history-space"
)

// Config describes a mount.
type Config struct {
	Location string
	// Source is the guarded directory and Tree a descriptor of it. Dir is the mount point.
	Source, Dir string
	Tree        int
	// Required makes a loss an error, where it is otherwise a problem.
	Required bool
}

// Watcher watches one history.
type Watcher struct {
	config  Config
	marks   *mark.Directory
	history store.Store
	// accepted says that the administrator accepted any loss before this mount.
	accepted bool
	// unreadable is why the mark could not be read, if so.
	unreadable error

	log        *slog.Logger
	head       func() store.Position // as far as the ledger has read or written
	stop, done chan struct{}

	mu sync.Mutex
	// loss is the loss that nobody has accepted yet. While it stands, the mark stays at what was lost.
	loss *mark.Loss
	writer
}

// Open opens the history, or creates it if it may. It changes nothing if it refuses.
func Open(config Config) (*Watcher, store.Store, error) {
	w := &Watcher{config: config, marks: mark.Of(config.Source, config.Tree)}
	found, err := w.marks.Read()
	if w.accepted = mark.Accepted(config.Source) || mark.Accepted(config.Dir); w.accepted {
		found.Marks = nil
	} else if err != nil {
		w.unreadable = hint.With(fmt.Errorf("cannot tell whether the history is whole: %w", err),
			fmt.Sprintf("if it is, run 'lascofs history accept-loss %s'", config.Dir))
		if config.Required {
			return nil, nil, w.unreadable
		}
	}
	w.history, err = locate.OpenFor(config.Location, store.ReadWrite)
	switch {
	case errors.Is(err, store.ErrMissing):
		err = w.create(found)
	case err == nil:
		if err = w.check(found.Marks); err != nil {
			_ = w.history.Close()
		}
	}
	if err != nil {
		return nil, nil, err
	}
	return w, w.history, nil
}

func (w *Watcher) create(found mark.Found) (err error) {
	name := locate.Name(w.config.Location)
	if len(found.Marks) > 0 {
		w.loss = found.Marks[0].Missing(name)
	} else if w.config.Required && !found.Durable && !w.accepted {
		return hint.With(fmt.Errorf("the history %s does not exist, and %s takes no mark that would tell a first mount from a loss", name, w.config.Source),
			fmt.Sprintf("put the history back; or, to start with no past, run 'lascofs history accept-loss %s'", w.config.Dir))
	}
	if err = w.refusal(w.loss); err == nil {
		w.history, err = locate.Open(w.config.Location)
	}
	return err
}

func (w *Watcher) check(marks []mark.Mark) error {
	for _, m := range marks {
		err := m.Check(w.history)
		if loss, lost := errors.AsType[*mark.Loss](err); lost {
			w.loss = loss
			return w.refusal(loss)
		} else if err != nil {
			return store.Named(w.history.Location(), err)
		}
	}
	return nil
}

func (w *Watcher) refusal(loss *mark.Loss) error {
	if loss == nil || !w.config.Required {
		return nil
	}
	return w.withHint(loss)
}

func (w *Watcher) withHint(err error) error {
	return hint.With(err, fmt.Sprintf("walls and counts that rest on those records do not hold; put the latest history back, "+
		"or accept the loss with 'lascofs history accept-loss %s'", w.config.Dir))
}

// Start reports what Open found, marks the directory, and watches until Stop.
func (w *Watcher) Start(log *slog.Logger, head func() store.Position) {
	w.log, w.head, w.stop, w.done = log, head, make(chan struct{}), make(chan struct{})
	w.mu.Lock()
	defer w.mu.Unlock()
	w.setLoss(w.loss)
	if w.unreadable != nil && w.loss == nil {
		problem.Raise(log, lostKey, w.unreadable)
	}
	if w.accepted {
		log.Info("the history is taken as it is, as 'lascofs history accept-loss' asked")
		if err := errors.Join(mark.Consume(w.config.Source), mark.Consume(w.config.Dir)); err != nil {
			problem.Raise(log, unmarkedKey, hint.With(fmt.Errorf("the next mount would accept a loss of the history too: %w", err),
				"remove that file"))
		}
	}
	w.CheckFileIDs()
	w.checkSecrets()
	w.checkFile()
	go w.run()
}

// setLoss reports a loss or its end, and writes both marks anew.
func (w *Watcher) setLoss(loss *mark.Loss) {
	if w.loss = loss; loss != nil {
		problem.Raise(w.log, lostKey, w.withHint(loss))
	}
	w.first, _ = mark.FirstOf(w.history) // the last record alone makes a mark too
	w.writeMarks(true)
}

// Reload runs a reload, which takes up whatever the store now holds. It returns the loss if that lacks records which
// the mount had. If the history is required, the reload is refused instead.
func (w *Watcher) Reload(reload func() error) (loss, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	before := w.current()
	if w.config.Required {
		if err := w.refusal(w.lossSince(before)); err != nil {
			return nil, err
		}
	}
	// A reload can fail after the ledger has taken up the older history. The marks must not follow that silently.
	if err = reload(); err != nil && w.head() == before.Head {
		return nil, err
	}
	if lost := w.lossSince(before); lost != nil {
		w.setLoss(cmp.Or(w.loss, lost))
		loss = w.withHint(lost)
	}
	return loss, err
}

// PreviewReload returns the loss or the refusal that Reload would.
func (w *Watcher) PreviewReload() (loss, refusal error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch lost := w.lossSince(w.current()); {
	case lost == nil:
		return nil, nil
	case w.config.Required:
		return nil, w.refusal(lost)
	default:
		return w.withHint(lost), nil
	}
}

// lossSince returns nil also if the store does not answer, which the ledger reports.
func (w *Watcher) lossSince(m mark.Mark) *mark.Loss {
	loss, _ := errors.AsType[*mark.Loss](m.Check(w.history))
	return loss
}

// AcceptLoss ends the standing loss, and returns it. If the store has lost records beneath the running mount, it first
// has reload take up what is left.
func (w *Watcher) AcceptLoss(reload func() error) (*mark.Loss, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	fresh := w.lossSince(w.current())
	if fresh != nil {
		if err := reload(); err != nil {
			return nil, err
		}
	}
	loss := cmp.Or(w.loss, fresh)
	w.setLoss(nil)
	problem.Clear(w.log, lostKey, "the history is now taken as it is")
	return loss, nil
}

// CheckFileIDs reports a tree that has been restored from a backup, so that the history knows its files by other ids.
func (w *Watcher) CheckFileIDs() {
	host := ""
	if _, shared := w.history.(store.Shared); shared {
		host = store.HostName(w.config.Dir)
	}
	switch path, err := admin.FindRestored(w.history, w.config.Tree, host); {
	case err != nil: // the ledger reports a store that fails
	case path == "":
		problem.Clear(w.log, restoredKey, "the history knows the files by their ids again")
	default:
		problem.Raise(w.log, restoredKey, hint.With(
			fmt.Errorf("files such as %s seem to have been restored or copied: they have new ids, so counts for each file start again", path),
			fmt.Sprintf("join the past to them by path with 'lascofs history rejoin %s'", w.config.Dir)))
	}
}

// Marked reports whether a directory that is not mounted has ever had a history.
func Marked(source string) bool {
	dir, err := os.OpenFile(source, unix.O_PATH|unix.O_DIRECTORY, 0)
	if err != nil {
		return false
	}
	defer func() { _ = dir.Close() }()
	found, _ := mark.Of(source, int(dir.Fd())).Read()
	return len(found.Marks) > 0
}
