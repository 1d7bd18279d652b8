package admin

import (
	"errors"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// pinnedEntries is how many of a history's last entries are remembered. Pruning may take some of them meanwhile.
const pinnedEntries = 256

// Pin returns a history whose Amend is refused if the history is no longer the one that it last scanned. A plan names
// steps by number, and in another history those numbers are other steps.
func Pin(h History) History { return &pinned{History: h} }

type pinned struct {
	History
	first, head store.Position
	last        [pinnedEntries]store.Position // by number, modulo the length
}

func (p *pinned) Scan(visit func(store.Entry) error) (head store.Position, err error) {
	*p = pinned{History: p.History}
	p.head, err = p.History.Scan(func(entry store.Entry) error {
		if p.last[entry.Seq%pinnedEntries] = entry.Position(); p.first.Seq == 0 {
			p.first = entry.Position()
		}
		return visit(entry)
	})
	return p.head, err
}

func (p *pinned) Amend(body record.Body) error {
	same := true
	head, err := p.History.Scan(func(entry store.Entry) error {
		for _, known := range [...]store.Position{p.first, p.last[entry.Seq%pinnedEntries]} {
			same = same && (known.Seq != entry.Seq || known == entry.Position())
		}
		return nil
	})
	if err != nil {
		return err
	}
	if !same || head.Seq < p.head.Seq {
		return store.Named(p.Location(), hint.With(errors.New("it has been replaced since it was read, so nothing has changed"),
			"run the command again, to see what it would do now"))
	}
	return p.History.Amend(body)
}
