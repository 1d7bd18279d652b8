package admin

import (
	"cmp"
	"fmt"
	"maps"
	"path"
	"slices"
	"strconv"
	"time"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// sampleSize is how many of the steps that a plan touches it can show.
const sampleSize = 20

// Plan is an amendment, and what it would do.
type Plan struct {
	// Amendment is what to give to History.Amend.
	Amendment record.Body
	// Steps counts the steps that it touches, and Sample has the first of them as they are now.
	Steps  int64
	Sample []*record.Record
	// Policies names those for which they were kept.
	Policies []string
	// Stepless says that it has an effect even if it touches no step.
	Stepless bool
	// Unmatched counts the files that a rejoin finds neither by id nor by path.
	Unmatched int
}

// Empty reports whether the amendment would do nothing.
func (p *Plan) Empty() bool { return p.Steps == 0 && !p.Stepless }

func (p *Plan) add(r *record.Record, step *record.Step) {
	if p.Steps++; len(p.Sample) < sampleSize {
		p.Sample = append(p.Sample, r)
	}
	for _, name := range step.KeptFor {
		if at, listed := slices.BinarySearch(p.Policies, name); !listed {
			p.Policies = slices.Insert(p.Policies, at, name)
		}
	}
}

// eachStep visits the steps that count.
func eachStep(h History, visit func(*record.Record, *record.Step)) error {
	return read(h, func(r *record.Record, void bool) error {
		if step, ok := r.Body.(*record.Step); ok && !void {
			visit(r, step)
		}
		return nil
	})
}

// PlanForget plans to take back the selected steps, and no later ones.
func PlanForget(h History, selection Selection, by string) (*Plan, error) {
	s, err := selection.prepare(h)
	if err != nil {
		return nil, err
	}
	forget := &record.Forget{Selection: cmp.Or(selection.String(), "--all"), By: by}
	plan := &Plan{Amendment: forget}
	return plan, eachStep(h, func(r *record.Record, step *record.Step) {
		if s.selects(r) {
			forget.Steps = forget.Steps.Add(r.Seq)
			plan.add(r, step)
		}
	})
}

// PlanRelabel plans to change a label from one value to another, on the objects that meet conditions NAME=VALUE.
func PlanRelabel(h History, label, from, to string, where []string, by string) (*Plan, error) {
	if label == "path" {
		from, to = path.Join("/", from), path.Join("/", to)
	}
	texts, err := parseLabels(append([]string{label + "=" + from}, where...))
	if err != nil {
		return nil, err
	}
	values, err := storedValues(h, texts)
	if err != nil {
		return nil, err
	}
	relabel := &record.Relabel{Label: label, From: values.Get(label), By: by}
	relabel.Where = slices.DeleteFunc(values, func(a event.Attr) bool { return a.Name == label })
	if relabel.To, err = valueLike(relabel.From, to); err != nil {
		return nil, err
	}
	plan := &Plan{Amendment: relabel}
	return plan, eachStep(h, func(r *record.Record, step *record.Step) {
		if relabel.Touches(step) {
			plan.add(r, step)
		}
	})
}

// storedValues gives texts the types that the history has them in, since 3 and "3" are different values.
func storedValues(h History, texts map[string]string) (values event.Attrs, err error) {
	for _, name := range slices.Sorted(maps.Keys(texts)) {
		values = append(values, event.Attr{Name: name, Value: value.String(texts[name])})
	}
	names := make(map[string]bool)
	err = eachStep(h, func(_ *record.Record, step *record.Step) {
		objects, _ := step.Objects()
		for _, object := range objects {
			for _, attr := range object.Attrs {
				names[attr.Name] = true
			}
			for i, wanted := range values {
				if has(object, wanted.Name, texts[wanted.Name]) {
					values[i].Value = object.Get(wanted.Name)
				}
			}
		}
	})
	for _, wanted := range values {
		if err == nil && len(names) > 0 && !names[wanted.Name] {
			err = hint.With(
				fmt.Errorf("no recorded step has a label %s%s", wanted.Name, source.DidYouMean(wanted.Name, slices.Sorted(maps.Keys(names)))),
				"'lascofs history list --format json' shows the labels of each step")
		}
	}
	return values, err
}

func valueLike(old value.Value, text string) (value.Value, error) {
	v := value.Missing
	if n, err := strconv.ParseInt(text, 10, 64); err == nil && old.Kind() == value.KindNumber {
		v = value.Int(n)
	} else if old.Kind() == value.KindBool && (text == "true" || text == "false") {
		v = value.Bool(text == "true")
	} else if old.Kind() == value.KindString {
		v = value.String(text)
	}
	if v == old {
		return v, hint.With(fmt.Errorf("the old and the new value are both %s", old), "give the label, its old value, and then its new one")
	}
	if v.IsMissing() {
		return v, hint.With(fmt.Errorf("cannot relabel the %s %s as %q", old.Kind(), old, text),
			"give another value of the same type: a string, a whole number or a boolean")
	}
	return v, nil
}

// PlanLeave plans to stop keeping steps for a host that is gone for good.
func PlanLeave(h History, host, by string) (*Plan, error) {
	hosts := make(map[string]bool)
	err := read(h, func(r *record.Record, _ bool) error {
		if leave, ok := r.Body.(*record.Leave); ok {
			delete(hosts, leave.Host)
		} else if r.Body.Kind() == record.KindPolicies && r.Host != "" {
			hosts[r.Host] = true
		}
		return nil
	})
	if err == nil && !hosts[host] {
		err = hint.With(fmt.Errorf("no host %s shares this history%s", host, source.DidYouMean(host, slices.Sorted(maps.Keys(hosts)))),
			"'lascofs status DIR' lists the hosts")
	}
	return &Plan{Amendment: &record.Leave{Host: host, By: by}, Stepless: true}, err
}

// PlanResetClock plans to redate the records that are dated in the future.
func PlanResetClock(h History, by string) (*Plan, error) {
	plan := &Plan{Amendment: &record.ResetClock{By: by}}
	return plan, read(h, func(r *record.Record, void bool) error {
		if !r.Body.Kind().Timed() || r.Time <= event.TimeOf(time.Now()) {
			return nil
		}
		plan.Stepless = true
		if step, ok := r.Body.(*record.Step); ok && !void {
			plan.add(r, step)
		}
		return nil
	})
}
