// Package report formats a violation as JSON and as text, the same way for every command and log.
//
// To keep an event from a reader, pass a copy of the violation whose Witness lacks it and whose Omitted counts it.
package report

import (
	"strconv"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/report/jsonbuf"
)

// Numbering says what the Seq of a step counts. It is the key in JSON, and the word in text.
type Numbering string

// The numberings.
const (
	ByLine Numbering = "line" // of a trace
	BySeq  Numbering = "seq"  // of a history
)

// The values of "kind".
const (
	KindViolation = "violation"
	KindBaseline  = "baseline"
	KindMissed    = "missed"
)

// Kind says whether a step caused the violation, found it as a baseline, or missed an obligation.
func Kind(v *match.Violation) string {
	switch {
	case v.Missed != nil:
		return KindMissed
	case v.Baseline:
		return KindBaseline
	}
	return KindViolation
}

// AppendJSON appends a violation as one object, without a newline. refused says that its step was refused.
func AppendJSON(dst []byte, v *match.Violation, n Numbering, refused bool) []byte {
	return append(AppendMembers(append(dst, '{'), v, n, refused), '}')
}

// AppendMembers adds the members of AppendJSON to an object that the caller has opened, and may add others to. They
// are n itself, policy, kind, refused, time, message, position and witness; and where they apply description,
// deadline, awaited, blocked and run.
func AppendMembers(dst []byte, v *match.Violation, n Numbering, refused bool) []byte {
	dst = strconv.AppendUint(jsonbuf.Key(dst, string(n)), v.Seq, 10)
	dst = jsonbuf.String(append(dst, `,"policy":`...), v.Policy.Name)
	dst = jsonbuf.String(append(dst, `,"kind":`...), Kind(v))
	dst = strconv.AppendBool(append(dst, `,"refused":`...), refused)
	dst = jsonbuf.Time(append(dst, `,"time":`...), v.Time)
	dst = jsonbuf.String(append(dst, `,"message":`...), Sentence(v))
	if v.Policy.Description != "" {
		dst = jsonbuf.String(append(dst, `,"description":`...), v.Policy.Description)
	}
	pos := v.Policy.Pos
	dst = jsonbuf.String(append(dst, `,"position":`...), pos.File+":"+strconv.Itoa(pos.Line)+":"+strconv.Itoa(pos.Column))
	if v.Missed != nil {
		dst = jsonbuf.Time(append(dst, `,"deadline":`...), v.Missed.Deadline)
		dst = jsonbuf.String(append(dst, `,"awaited":`...), EdgeName(v.Graph, v.Missed.Edge))
	}
	if v.Blocked != nil {
		dst = append(dst, `,"blocked":true`...)
	}
	if len(v.Commands) > 0 {
		dst = appendCommands(append(dst, `,"run":`...), v.Commands)
	}
	return appendWitness(append(dst, `,"witness":`...), v, n)
}

// EdgeName names an edge by its nodes.
func EdgeName(g *policy.Graph, edge int) string {
	e := &g.Edges[edge]
	return g.Nodes[e.Src].Name + " -> " + g.Nodes[e.Dst].Name
}

func appendCommands(dst []byte, commands [][]string) []byte {
	dst = append(dst, '[')
	for _, command := range commands {
		dst = append(jsonbuf.Comma(dst), '[')
		for _, word := range command {
			dst = jsonbuf.String(jsonbuf.Comma(dst), word)
		}
		dst = append(dst, ']')
	}
	return append(dst, ']')
}

func appendRows(dst []byte, rows []match.MatchedRow) []byte {
	if len(rows) == 0 {
		return dst
	}
	dst = append(dst, `,"rows":[`...)
	for _, row := range rows {
		dst = jsonbuf.String(append(jsonbuf.Comma(dst), `{"table":`...), row.Clause.Table.Name)
		dst = append(appendAttrs(append(dst, `,"cells":{`...), row.Cells), "}}"...)
	}
	return append(dst, ']')
}

func appendWitness(dst []byte, v *match.Violation, n Numbering) []byte {
	dst = jsonbuf.String(append(dst, `{"graph":`...), v.Graph.Name)
	dst = appendAttrs(append(dst, `,"bindings":{`...), v.Bindings)
	dst = append(appendRows(append(dst, '}'), v.Rows), `,"events":[`...)
	for i := range v.Witness {
		if s := &v.Witness[i]; s.Event != nil {
			dst = jsonbuf.String(append(openSighting(dst, s, n), `,"edge":`...), EdgeName(v.Graph, s.Edge))
			dst = appendObject(append(dst, `,"src":`...), s.Event.Src)
			dst = appendObject(append(dst, `,"dst":`...), s.Event.Dst)
			dst = append(appendAttrs(append(dst, `,"params":{`...), s.Event.Params), "}}"...)
		}
	}
	dst = append(dst, `],"states":[`...)
	for i := range v.Witness {
		if s := &v.Witness[i]; s.State != nil {
			dst = jsonbuf.String(append(openSighting(dst, s, n), `,"node":`...), v.Graph.Nodes[s.Node].Name)
			dst = append(appendObject(append(dst, `,"object":`...), s.State), '}')
		}
	}
	dst = append(dst, ']')
	if v.Omitted > 0 {
		dst = strconv.AppendInt(append(dst, `,"omitted":`...), v.Omitted, 10)
	}
	return append(dst, '}')
}

func openSighting(dst []byte, s *match.WitnessItem, n Numbering) []byte {
	dst = strconv.AppendUint(jsonbuf.Key(append(jsonbuf.Comma(dst), '{'), string(n)), s.Seq, 10)
	return jsonbuf.Time(append(dst, `,"time":`...), s.Time)
}

func appendObject(dst []byte, o *event.Object) []byte {
	return append(appendAttrs(AppendValue(append(dst, `{"id":`...), o.ID), o.Attrs), '}')
}

func appendAttrs(dst []byte, attrs event.Attrs) []byte {
	for i := range attrs {
		dst = AppendValue(jsonbuf.Key(dst, attrs[i].Name), attrs[i].Value)
	}
	return dst
}

// AppendValue writes times and durations as plain strings: a report is read, not replayed.
func AppendValue(dst []byte, v value.Value) []byte {
	switch v.Kind() {
	case value.KindTime:
		t, _ := v.AsTime()
		return jsonbuf.Time(dst, event.Time(t))
	case value.KindDuration:
		return jsonbuf.String(dst, v.String())
	case value.KindSet:
		return appendSet(dst, v)
	case value.KindMap:
		return appendMap(dst, v)
	default:
		return jsonbuf.Scalar(dst, v)
	}
}

func appendSet(dst []byte, set value.Value) []byte {
	dst = append(dst, '[')
	for member := range set.Members() {
		dst = AppendValue(jsonbuf.Comma(dst), member)
	}
	return append(dst, ']')
}

func appendMap(dst []byte, m value.Value) []byte {
	dst = append(dst, '{')
	for name, entry := range m.Entries() {
		dst = AppendValue(jsonbuf.Key(dst, name), entry)
	}
	return append(dst, '}')
}
