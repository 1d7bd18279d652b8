package accesslog

import (
	"slices"
	"strconv"
	"strings"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/offline/trace"
	"github.com/lascofs/lascofs/internal/report/jsonbuf"
)

// An entry holds its step as a line of a trace. Most steps are plain opens, which the entry's own keys nearly describe.
// Those get only the rest: the other attributes of the caller and of the file, and the process.
const (
	keyStep    = "step"
	keyCaller  = "caller"
	keyFile    = "file"
	keyProcess = "process"
)

// Describe fills in what a step says of an entry whose Path and To are set. It reuses the entry's slices.
func (e *Entry) Describe(step *event.Step) {
	e.Methods, e.OtherPaths, e.Labels, e.ToLabels = e.Methods[:0], e.OtherPaths[:0], nil, nil
	var file *event.Object
	for _, state := range step.States {
		if path := state.Object.Get("path").Text(); path == e.Path && file == nil {
			file, e.Labels = state.Object, fsmodel.LabelsOf(state.Object)
		} else if path == e.To && !state.Baseline && !slices.Equal(fsmodel.LabelsOf(state.Object), e.Labels) {
			e.ToLabels = fsmodel.LabelsOf(state.Object)
		}
	}
	for i := range step.Events {
		ev := &step.Events[i]
		if ev.ImpliedBy != nil || file == nil || ev.Dst.ID != file.ID {
			continue
		}
		if ev.Dst == file {
			e.Methods = append(e.Methods, ev.Params.Get("method").Text())
		} else if path := ev.Dst.Get("path").Text(); len(e.OtherPaths) < maxOtherPaths && path != e.Path && !slices.Contains(e.OtherPaths, path) {
			e.OtherPaths = append(e.OtherPaths, path)
		}
	}
}

const maxOtherPaths = 100

// isPlain reports whether the step can be made again from the short form.
func (e *Entry) isPlain() bool {
	step := e.Step
	if e.Verdict != Allowed || len(step.Globals) > 0 || len(step.Events) == 0 || len(step.Events) != len(e.Methods) ||
		len(step.States) != 1 || !step.States[0].Baseline {
		return false
	}
	for i := range step.Events {
		ev := &step.Events[i]
		if ev.Dst != step.States[0].Object || ev.Alias != 0 || slices.ContainsFunc(ev.Params, func(param event.Attr) bool {
			return param.Name != "method" && param.Name != "op" && param.Name != "pid" && param.Name != "exe" && param.Name != keyProcess
		}) {
			return false
		}
	}
	return !slices.ContainsFunc(e.Labels, func(label event.Attr) bool {
		_, isText := label.Value.AsString()
		return !isText && label.Value.Kind() != value.KindBool
	})
}

func (e *Entry) appendStep(dst []byte) []byte {
	if !e.isPlain() {
		dst = trace.AppendStep(append(dst, `,"`+keyStep+`":`...), e.completeStep())
		return dst[:len(dst)-1]
	}
	first := &e.Step.Events[0]
	dst = append(dst, `,"`+keyCaller+`":{`...)
	for i, attr := range first.Src.Attrs {
		if attr.Name != "type" && attr.Name != "name" && attr.Name != "uid" {
			dst = trace.AppendAttrs(dst, first.Src.Attrs[i:i+1])
		}
	}
	file := first.Dst
	dst = jsonbuf.Scalar(append(dst, `},"`+keyFile+`":{"id":`...), file.ID)
	for i, attr := range file.Attrs[:len(file.Attrs)-len(e.Labels)] {
		if t, isTime := attr.Value.AsTime(); isTime && trace.IsFileTime(attr.Name) {
			dst = jsonbuf.Time(jsonbuf.Key(dst, attr.Name), event.Time(t))
		} else if !fsmodel.IsDerived(attr.Name) {
			dst = trace.AppendAttrs(dst, file.Attrs[i:i+1])
		}
	}
	process, _ := first.Params.Get(keyProcess).AsString()
	return appendText(append(dst, '}'), `,"`+keyProcess+`":`, process)
}

// completeStep returns the step with the program, which it lacks unless a policy had a use for it.
func (e *Entry) completeStep() *event.Step {
	if len(e.Step.Events) == 0 || !e.Step.Events[0].Params.Get("exe").IsMissing() {
		return e.Step
	}
	step := *e.Step
	step.Events = slices.Clone(step.Events)
	for i := range step.Events {
		step.Events[i].Params = step.Events[i].Params.With("exe", value.String(e.Program))
	}
	return &step
}

// AppendTrace appends the step of an entry that was read, as a line of a trace without its newline. It appends nothing
// for an entry without a step.
func (e *Entry) AppendTrace(dst []byte) []byte {
	if line, whole := strings.CutPrefix(e.body, `"`+keyStep+`":`); whole {
		return append(dst, line...)
	}
	if !strings.HasPrefix(e.body, `"`+keyCaller+`":`) {
		return dst
	}
	var (
		caller, id, process string
		mode                uint64
	)
	dst = append(jsonbuf.Time(append(dst, `[{"time":`...), e.Time), `,"baseline":true,"object":{`...)
	p := parser{rest: "{" + e.body + "}"}
	p.members(func(key string) {
		switch key {
		case keyCaller:
			caller = strings.TrimPrefix(p.raw(), "{")
		case keyProcess:
			process = p.text()
		case keyFile:
			p.members(func(key string) {
				raw := p.raw()
				if dst = append(jsonbuf.Key(dst, key), raw...); key == event.AttrID {
					id = raw
				} else if key == "mode" {
					mode, _ = strconv.ParseUint(raw, 10, 32)
				}
			})
		default:
			p.raw()
		}
	})
	dst = append(trace.AppendAttrs(trace.AppendAttrs(dst, fsmodel.AppendDerived(nil, e.Path, uint32(mode))), e.Labels), "}}"...)
	for _, method := range e.Methods {
		dst = jsonbuf.String(append(dst, `,{"src":{"id":`...), fsmodel.UserID(e.UID))
		dst = jsonbuf.String(append(dst, `,"type":"user","name":`...), e.User)
		dst = strconv.AppendUint(append(dst, `,"uid":`...), uint64(e.UID), 10)
		if dst = append(dst, `,"$state":false`...); caller != "}" {
			dst = append(dst, ',')
		}
		dst = append(append(append(dst, caller...), `,"dst":`...), id...)
		dst = appendText(appendText(dst, `,"method":`, method), `,"op":`, e.Op)
		dst = strconv.AppendUint(append(dst, `,"pid":`...), uint64(e.PID), 10)
		dst = append(appendText(jsonbuf.String(append(dst, `,"exe":`...), e.Program), `,"process":`, process), '}')
	}
	return append(dst, ']')
}
