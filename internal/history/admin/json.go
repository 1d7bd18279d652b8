package admin

import (
	"maps"
	"slices"
	"strconv"

	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/report/jsonbuf"
)

// object is a JSON object being appended to a buffer. Its closing brace is left to the caller.
type object []byte

func (o object) text(key, text string) object {
	if text == "" {
		return o
	}
	return jsonbuf.String(jsonbuf.Key(o, key), text)
}

func (o object) number(key string, n uint64) object {
	return strconv.AppendUint(jsonbuf.Key(o, key), n, 10)
}

func (o object) time(key string, t event.Time) object { return jsonbuf.Time(jsonbuf.Key(o, key), t) }

func (o object) flag(key string, set bool) object {
	if !set {
		return o
	}
	return append(jsonbuf.Key(o, key), "true"...)
}

func (o object) members(attrs event.Attrs) object {
	for _, attr := range attrs {
		o = report.AppendValue(jsonbuf.Key(o, attr.Name), attr.Value)
	}
	return o
}

func (o object) attrs(key string, attrs event.Attrs) object {
	if len(attrs) == 0 {
		return o
	}
	return append(object(append(jsonbuf.Key(o, key), '{')).members(attrs), '}')
}

func (o object) object(key string, of *event.Object) object {
	return o.attrs(key, append(event.Attrs{{Name: event.AttrID, Value: of.ID}}, of.Attrs...))
}

func (o object) texts(key string, texts []string) object {
	o = append(jsonbuf.Key(o, key), '[')
	for _, text := range texts {
		o = jsonbuf.String(jsonbuf.Comma(o), text)
	}
	return append(o, ']')
}

func array[T any](o object, key string, items []T, fill func(object, T) object) object {
	o = append(jsonbuf.Key(o, key), '[')
	for _, item := range items {
		o = append(fill(append(jsonbuf.Comma(o), '{'), item), '}')
	}
	return append(o, ']')
}

// AppendJSON appends a record as one object. void says that it is a step that was taken back.
func AppendJSON(dst []byte, r *record.Record, void bool) []byte {
	return append(openRecord(dst, r).flag("void", void), '}')
}

func openRecordHeader(dst []byte, r *record.Record) object {
	return object(append(dst, '{')).number("seq", r.Seq).time("time", r.Time).text("kind", r.Body.Kind().String()).text("host", r.Host)
}

func openRecord(dst []byte, r *record.Record) object {
	o := openRecordHeader(dst, r)
	switch body := r.Body.(type) {
	case *record.Step:
		return o.step(body)
	case *record.Globals:
		return o.attrs("globals", body.Values).by(body.By)
	case *record.Missed:
		return array(o, "obligations", body.Obligations, func(o object, missed record.Obligation) object {
			return o.text("policy", missed.Policy).number("step", missed.Step).time("deadline", missed.Deadline)
		}).attrs("globals", body.Globals)
	case *record.Policies:
		return o.texts("policies", policyNames(body)).texts("labels", body.Labels)
	case *record.Leave:
		return o.text("left", body.Host).by(body.By)
	case *record.Settle:
		return o.number("step", body.Step)
	case *record.Retract:
		return o.number("step", body.Step)
	case *record.Forget:
		return array(o, "steps", body.Steps, func(o object, span record.Span) object {
			return o.number("first", span.First).number("last", span.Last)
		}).text("selection", body.Selection).by(body.By)
	case *record.Relabel:
		return o.text("label", body.Label).members(event.Attrs{{Name: "from", Value: body.From}, {Name: "to", Value: body.To}}).
			attrs("where", body.Where).by(body.By)
	case *record.ResetClock:
		return o.time("to", body.Target(r.Time)).by(body.By)
	case *record.Rejoin:
		return array(o, "files", slices.Sorted(maps.Keys(body.IDs)), func(o object, old string) object {
			return o.text("from", old).text("to", body.IDs[old])
		}).by(body.By)
	}
	return o.exception(r.Body)
}

func (o object) by(by string) object {
	author, reason := record.SplitBy(by)
	return o.text("by", author).text("reason", reason)
}

func (o object) step(step *record.Step) object {
	if o = o.texts("policies", step.KeptFor); step.Expires != event.Forever {
		o = o.time("expires", step.Expires)
	}
	if o = o.by(step.By); len(step.ExcusedFrom) > 0 {
		o = o.texts("excused", excusedNames(step))
	}
	o = array(o, "events", step.Events, func(o object, ev event.Event) object {
		return o.object("src", ev.Src).object("dst", ev.Dst).attrs("params", ev.Params).flag("implied", ev.ImpliedBy != nil)
	})
	return array(o, "states", step.States, func(o object, state event.State) object {
		return o.object("object", state.Object).flag("baseline", state.Baseline)
	}).attrs("globals", step.Globals)
}

func policyNames(body *record.Policies) (names []string) {
	for _, policy := range body.InForce {
		names = append(names, policy.Name)
	}
	return names
}
