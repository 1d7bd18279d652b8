package compile

import (
	"maps"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// term is what is known of the values that a name can have.
type term struct {
	Field
	// formats has the Format of each field that the name can stand for.
	formats []Format
	// isLabel says that rules give it. Its OneOf is then only what they give today.
	isLabel bool
}

func newTerm(f Field) *term {
	f.OneOf = slices.Clone(f.OneOf)
	return &term{Field: f, formats: []Format{f.Format}}
}

// namespace holds the bare names that a condition can use: the attributes of some classes, or the parameters of some
// methods. A condition on its own line has none, and its namespace is nil.
type namespace struct {
	isEvent bool
	// classes names them for messages, as in "a user or a file".
	classes string
	terms   map[string]*term
}

func (ns *namespace) find(name string) *term {
	if ns == nil {
		return nil
	}
	return ns.terms[name]
}

func (ns *namespace) names() []string { return slices.Sorted(maps.Keys(ns.terms)) }

// add widens what is known of a name by one more way for it to get a value.
func (ns *namespace) add(f Field, isLabel bool) {
	known := ns.terms[f.Name]
	if known == nil {
		ns.terms[f.Name] = newTerm(f)
		ns.terms[f.Name].isLabel = isLabel
		return
	}
	known.isLabel = known.isLabel || isLabel
	if !slices.Contains(known.formats, f.Format) {
		known.formats = append(known.formats, f.Format)
	}
	if known.Kind != f.Kind {
		known.Kind = value.KindMissing
	}
	if known.Unstable != f.Unstable {
		known.Unstable = ""
	}
	if len(known.OneOf) == 0 || len(f.OneOf) == 0 {
		known.OneOf = nil
	} else {
		known.OneOf = append(known.OneOf, f.OneOf...)
	}
}

// Without a schema, all that is known is an event's time.
var (
	anyObject = &namespace{}
	anyEvent  = &namespace{isEvent: true, terms: map[string]*term{
		event.ParamTime: newTerm(Field{Name: event.ParamTime, Kind: value.KindTime}),
	}}
)

// vocabulary builds the namespaces of a schema and of the labels that rules add to it, each once.
type vocabulary struct {
	schema *Schema
	labels map[string][]Field // by class
	built  map[string]*namespace

	allClasses []*Class
	allMethods []*Method
}

func newVocabulary(schema *Schema, rules []rule) *vocabulary {
	v := &vocabulary{schema: schema, labels: map[string][]Field{}, built: map[string]*namespace{}}
	for i := range schema.Classes {
		v.allClasses = append(v.allClasses, &schema.Classes[i])
	}
	for i := range schema.Methods {
		v.allMethods = append(v.allMethods, &schema.Methods[i])
	}
	for _, r := range rules {
		if r.users != nil {
			v.addLabels(UserClass, r.users.Labels)
			continue
		}
		v.addLabels(FileClass, r.files.Labels)
		for _, name := range r.captures {
			v.labels[FileClass] = append(v.labels[FileClass], Field{Name: name, Kind: value.KindString, Format: FileName})
		}
	}
	return v
}

func (v *vocabulary) addLabels(class string, labels []policy.Label) {
	for _, label := range labels {
		f := Field{Name: label.Name, Kind: label.Value.Kind()}
		if text, ok := label.Value.AsString(); ok {
			f.OneOf = []string{text}
		}
		v.labels[class] = append(v.labels[class], f)
	}
}

// objects returns the namespace of an object of any of the classes.
func (v *vocabulary) objects(classes []*Class) *namespace {
	var names []string
	for _, c := range classes {
		names = append(names, withArticle(c.Name))
	}
	key := strings.Join(names, " or ")
	if v.built[key] == nil {
		ns := &namespace{classes: key, terms: map[string]*term{}}
		for _, c := range classes {
			for _, f := range v.labels[c.Name] {
				ns.add(f, true)
			}
			for _, f := range c.Attrs {
				if !f.Hideable || !v.hasLabel(f.Name) {
					ns.add(f, false)
				}
			}
		}
		v.built[key] = ns
	}
	return v.built[key]
}

// events returns the namespace of an event of any of the methods.
func (v *vocabulary) events(methods []*Method) *namespace {
	var key strings.Builder
	for _, m := range methods {
		key.WriteString("\x00" + m.Receiver + "." + m.Name)
	}
	if v.built[key.String()] == nil {
		ns := &namespace{isEvent: true, terms: map[string]*term{}}
		for _, f := range v.schema.Params {
			ns.add(f, false)
		}
		for _, m := range methods {
			if known := ns.terms[paramMethod]; known == nil || !slices.Contains(known.OneOf, m.Name) {
				ns.add(Field{Name: paramMethod, Kind: value.KindString, OneOf: []string{m.Name}}, false)
			}
			for _, f := range m.Params {
				ns.add(f, false)
			}
		}
		v.built[key.String()] = ns
	}
	return v.built[key.String()]
}

// directions says which class calls which, as in "every edge goes from a user to a file".
func (v *vocabulary) directions() string {
	var pairs []string
	for _, m := range v.allMethods {
		for _, caller := range m.Callers {
			if pair := "from " + withArticle(caller) + " to " + withArticle(m.Receiver); !slices.Contains(pairs, pair) {
				pairs = append(pairs, pair)
			}
		}
	}
	return "every edge goes " + strings.Join(pairs, ", or ")
}

// withArticle goes by the first letter, and takes a u as in "user".
func withArticle(noun string) string {
	if strings.IndexAny(noun, "aeioAEIO") == 0 {
		return "an " + noun
	}
	return "a " + noun
}
