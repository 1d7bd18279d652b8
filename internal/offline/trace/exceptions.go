package trace

import (
	"errors"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// exceptionsOf returns the value of keyExceptions, which is missing for nearly every step.
func exceptionsOf(step *event.Step) value.Value {
	if len(step.Excused) == 0 && !step.Added && step.Block == nil && step.Release == nil {
		return value.Missing
	}
	entries := map[string]value.Value{}
	if len(step.Excused) > 0 {
		entries["excused"] = value.Strings(step.Excused...)
	}
	if step.Added {
		entries["added"] = value.Bool(true)
	}
	if b := step.Block; b != nil {
		block := map[string]value.Value{"policy": value.String(b.Policy), "object": b.Object, "cause": b.Cause}
		if b.Until != event.Forever {
			block["until"] = b.Until.Value()
		}
		entries["block"] = value.Map(block)
	}
	if r := step.Release; r != nil {
		labels := map[string]value.Value{}
		for _, label := range r.Labels {
			labels[label.Name] = label.Value
		}
		entries["release"] = value.Map(map[string]value.Value{"policy": value.String(r.Policy), "user": r.User, "labels": value.Map(labels)})
	}
	return value.Map(entries)
}

var errBadExceptions = hint.With(errors.New(keyExceptions+" is malformed"),
	`it may have "excused" (names of policies), "added" (true), "block" (policy, object) and "release" (policy, user)`)

// setExceptions gives a step what exceptionsOf has written, and reports whether that is well formed.
func setExceptions(step *event.Step, exceptions value.Value) (ok bool) {
	ok = exceptions.Kind() == value.KindMap
	for key, v := range exceptions.Entries() {
		fields := attrsOf(v)
		policy, named := fields.Get("policy").AsString()
		switch {
		case key == "excused" && v.Kind() == value.KindSet:
			for name := range v.Members() {
				step.Excused = append(step.Excused, name.Text())
			}
		case key == "added" && v.Kind() == value.KindBool:
			step.Added = v.IsTrue()
		case key == "block" && named && !fields.Get("object").IsMissing():
			step.Block = &event.Block{Policy: policy, Object: fields.Get("object"), Cause: fields.Get("cause"), Until: event.Forever}
			if until, ends := fields.Get("until").AsTime(); ends {
				step.Block.Until = event.Time(until)
			}
		case key == "release" && named && !fields.Get("user").IsMissing():
			step.Release = &event.Release{Policy: policy, User: fields.Get("user"), Labels: attrsOf(fields.Get("labels"))}
		default:
			ok = false
		}
	}
	return ok
}

func attrsOf(v value.Value) (attrs event.Attrs) {
	for name, entry := range v.Entries() {
		attrs = append(attrs, event.Attr{Name: name, Value: entry})
	}
	return attrs
}
