package labels

import (
	"fmt"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// Subtree is what the path of a directory determines about the labels of the files beneath it. A label that it does not
// mention is missing on all those files.
type Subtree struct {
	Dir string
	// Fixed holds the labels that have one value on all the files.
	Fixed event.Attrs
	// Varying holds a formula for each of the others. Where two subtrees have the same one, a file keeps that label when
	// it moves from the one directory to the same place in the other.
	Varying map[string]string

	final map[string]bool // no earlier rule can set these
}

// Beneath returns what is known of the labels beneath a directory.
func (f *Files) Beneath(dir string) *Subtree {
	o := &Subtree{Dir: dir, Varying: map[string]string{}, final: map[string]bool{}}
	for _, i := range f.byDir.Beneath(nil, dir, nil, nil) {
		p := &f.patterns[i]
		captured := make([]string, len(p.glob.Captures()))
		residue := p.glob.Beneath(dir, captured)
		if !residue.Some {
			continue
		}
		when := fmt.Sprintf("if %d %#v", i, residue)
		for _, label := range p.labels {
			switch {
			case label.Xattr != "" && residue.All:
				o.setForSome(label.Name, fmt.Sprintf("xattr %q", label.Xattr))
			case residue.All:
				o.setForAll(label.Name, label.Value)
			default:
				o.setForSome(label.Name, when)
			}
		}
		for i, name := range p.glob.Captures() {
			if residue.Settled {
				o.setForAll(name, value.String(captured[i]))
			} else {
				o.setForSome(name, when)
			}
		}
	}
	return o
}

func (o *Subtree) setForSome(name, formula string) {
	if !o.final[name] {
		o.Varying[name] += formula + " else "
	}
}

func (o *Subtree) setForAll(name string, v value.Value) {
	switch {
	case o.final[name] || v.IsMissing():
		return
	case o.Varying[name] == "":
		o.Fixed = append(o.Fixed, event.Attr{Name: name, Value: v})
	default:
		o.Varying[name] += v.String()
	}
	o.final[name] = true
}
