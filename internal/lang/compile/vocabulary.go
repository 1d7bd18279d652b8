package compile

import (
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// term is what is known of the values that a name can have.
type term struct {
	Field
	// isLabel says that rules give it. Its OneOf is then only what they give today.
	isLabel bool
}

// vocabulary holds the names of each class: the schema's, and the labels.
type vocabulary map[class]map[string]*term

func newVocabulary(schema *Schema, rules []rule) vocabulary {
	v := vocabulary{userClass: {}, fileClass: {}, eventClass: {}, userClass | fileClass: {}}
	for _, r := range rules {
		if r.users != nil {
			v.addLabels(userClass, r.users.Labels)
			continue
		}
		v.addLabels(fileClass, r.files.Labels)
		for _, name := range r.captures {
			v.add(fileClass, term{Field{Name: name, Kind: value.KindString}, true})
		}
	}
	for _, of := range []class{userClass, fileClass, eventClass} {
		for _, f := range schema.fields(of) {
			v.add(of, term{Field: f})
		}
	}
	return v
}

func (v vocabulary) addLabels(of class, labels []policy.Label) {
	for _, label := range labels {
		f := Field{Name: label.Name, Kind: label.Value.Kind()}
		if text, ok := label.Value.AsString(); ok {
			f.OneOf = []string{text}
		}
		v.add(of, term{f, true})
	}
}

// add widens what is known of a name by one more way for it to get a value.
func (v vocabulary) add(of class, t term) {
	if of == userClass || of == fileClass {
		v.add(userClass|fileClass, t)
	}
	known := v[of][t.Name]
	if known == nil {
		t.OneOf = slices.Clone(t.OneOf)
		v[of][t.Name] = &t
		return
	}
	known.isLabel = known.isLabel || t.isLabel
	if known.Kind != t.Kind {
		known.Kind = value.KindMissing
	}
	if len(known.OneOf) == 0 || len(t.OneOf) == 0 {
		known.OneOf = nil
	} else {
		known.OneOf = append(known.OneOf, t.OneOf...)
	}
}

func (v vocabulary) names(of class) []string { return slices.Sorted(maps.Keys(v[of])) }
