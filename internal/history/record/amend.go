package record

import (
	"cmp"
	"strings"

	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// Skimmer is a store.Source that knows where its amendments begin, which spares a replay one pass over all records.
type Skimmer interface {
	// Skim is Scan, but may leave out any entry that is no amendment, and need not notice that entries are missing.
	Skim(visit func(store.Entry) error) (store.Position, error)
}

type amendments struct {
	head     uint64
	void     Spans
	relabels []*Record
}

func collectAmendments(history store.Source) (*amendments, error) {
	var (
		a       amendments
		void    []Span
		decoder Decoder
	)
	scan := history.Scan
	if skimmer, ok := history.(Skimmer); ok {
		scan = skimmer.Skim
	}
	head, err := scan(func(entry store.Entry) error {
		if !KindOf(entry).Amends() {
			return nil
		}
		r, err := decoder.Decode(entry)
		if err != nil {
			return err
		}
		switch body := r.Body.(type) {
		case *Retract:
			void = append(void, Span{body.Step, body.Step})
		case *Forget:
			void = append(void, body.Steps...)
		case *Relabel:
			a.relabels = append(a.relabels, r)
		}
		return nil
	})
	a.head, a.void = head.Seq, union(void)
	return &a, err
}

func (a *amendments) apply(r *Record) (void bool) {
	step, ok := r.Body.(*Step)
	if !ok {
		return false
	}
	for _, later := range a.relabels {
		if relabel, ok := later.Body.(*Relabel); ok && later.Seq > r.Seq {
			relabel.apply(step)
		}
	}
	return a.void.Contains(r.Seq)
}

// Touches reports whether the relabel would change a step.
func (r *Relabel) Touches(step *Step) (touches bool) {
	step.eachObject(func(place **event.Object) { touches = touches || !r.newValue(*place).IsMissing() })
	return touches
}

// apply relabels a step that has been decoded and not yet committed.
func (r *Relabel) apply(step *Step) {
	if !r.Touches(step) {
		return
	}
	// Steps share objects, so those are replaced. Events share moves, so a place can come up again.
	replacement := make(map[*event.Object]*event.Object)
	step.eachObject(func(place **event.Object) {
		object := *place
		if to := r.newValue(object); replacement[object] == nil && !to.IsMissing() {
			changed := &event.Object{ID: object.ID, Attrs: object.Attrs.With(r.Label, to)}
			replacement[object], replacement[changed] = changed, changed
		}
		*place = cmp.Or(replacement[object], object)
	})
}

// newValue returns what becomes of an object's label, or value.Missing if it stays. A path takes along those beneath it.
func (r *Relabel) newValue(object *event.Object) value.Value {
	for _, condition := range r.Where {
		if object.Get(condition.Name) != condition.Value {
			return value.Missing
		}
	}
	old := object.Attrs.Get(r.Label)
	if old == r.From {
		return r.To
	}
	if path, ok := old.AsString(); ok && r.Label == "path" {
		if rest, beneath := strings.CutPrefix(path, r.From.Text()+"/"); beneath {
			return value.String(r.To.Text() + "/" + rest)
		}
	}
	return value.Missing
}
