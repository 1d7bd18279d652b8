package record

import (
	"cmp"
	"strings"

	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// AmendmentScanner is a store.Source that knows where its amendments are, which spares a replay one pass over all records.
type AmendmentScanner interface {
	// ScanAmendments is Scan for the kinds that are read ahead. It need not notice that entries are missing.
	ScanAmendments(visit func(store.Entry) error) (store.Position, error)
}

// Amendments is what the amending records of a history do to its steps. The zero Amendments does nothing. It never
// changes once it has been read, so it can be applied without a lock.
type Amendments struct {
	// Head is the history's last number when ReadAmendments read it.
	Head uint64
	// Declarations are the records of policies, from which a Lineage is made.
	Declarations []*Record

	void     Spans
	rewrites []rewrite
	resets   []clockReset
}

// rewrite changes the steps before a number: their objects, or else the policies that they are excused from. The order
// of the two kinds matters, since a release selects by labels.
type rewrite struct {
	before uint64
	rewriter
	release *Release
}

// rewriter is a body that changes the objects of earlier steps.
type rewriter interface {
	// rewritten returns the object's replacement, or nil if the object stays.
	rewritten(*event.Object) *event.Object
}

// ReadAmendments collects the amendments of a history.
func ReadAmendments(history store.Source) (Amendments, error) {
	var (
		a       Amendments
		decoder Decoder
	)
	scan := history.Scan
	if indexed, ok := history.(AmendmentScanner); ok {
		scan = indexed.ScanAmendments
	}
	head, err := scan(func(entry store.Entry) error {
		if !KindOf(entry).ReadAhead() {
			return nil
		}
		r, err := decoder.Decode(entry)
		if err == nil {
			a.collect(r)
		}
		return err
	})
	a.Head, a.void = head.Seq, union(a.void)
	return a, err
}

// collect leaves the void spans out of order.
func (a *Amendments) collect(r *Record) {
	switch body := r.Body.(type) {
	case *Retract:
		a.void = append(a.void, Span{body.Step, body.Step})
	case *Forget:
		a.void = append(a.void, body.Steps...)
	case *ResetClock:
		a.resets = append(a.resets, clockReset{r.Seq, body.Target(r.Time)})
	case *Policies:
		a.Declarations = append(a.Declarations, r)
	case *Release:
		a.rewrites = append(a.rewrites, rewrite{before: r.Seq, release: body})
	case rewriter:
		a.rewrites = append(a.rewrites, rewrite{before: r.Seq, rewriter: body})
	}
}

// Apply amends a record that has just been decoded, and reports whether it is a step that was retracted or forgotten.
func (a *Amendments) Apply(r *Record) (void bool) {
	for _, reset := range a.resets {
		reset.apply(r)
	}
	for _, later := range a.rewrites {
		if later.before > r.Seq {
			later.apply(r.Body)
		}
	}
	return r.Body.Kind() == KindStep && a.void.Contains(r.Seq)
}

func (r *rewrite) apply(body Body) {
	switch body := body.(type) {
	case *Step:
		if r.release != nil {
			r.release.Apply(body)
		} else {
			rewriteStep(body, r.rewriter)
		}
	case *Block:
		if r.release == nil {
			body.Object = cmp.Or(r.rewritten(body.Object), body.Object)
		}
	}
}

func touches(r rewriter, step *Step) (touched bool) {
	step.eachObject(func(place **event.Object) { touched = touched || r.rewritten(*place) != nil })
	return touched
}

func rewriteStep(step *Step, with rewriter) {
	// Steps share objects, so those are replaced. Events share moves, so a place can come up again.
	var replacement map[*event.Object]*event.Object
	step.eachObject(func(place **event.Object) {
		object := *place
		changed := replacement[object]
		if changed == nil {
			if changed = with.rewritten(object); changed == nil {
				return
			}
			if replacement == nil {
				replacement = make(map[*event.Object]*event.Object)
			}
			replacement[object], replacement[changed] = changed, changed
		}
		*place = changed
	})
}

// Touches reports whether the relabel would change a step.
func (r *Relabel) Touches(step *Step) bool { return touches(r, step) }

func (r *Relabel) rewritten(object *event.Object) *event.Object {
	if to := r.newValue(object); !to.IsMissing() {
		return &event.Object{ID: object.ID, Attrs: object.Attrs.With(r.Label, to)}
	}
	return nil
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
