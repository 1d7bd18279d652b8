package record

import (
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
)

func (g *Globals) encode(e *encoder) {
	e.sized(func() { e.attrs(g.Values) })
	e.text(g.By)
}

func (g *Globals) decode(c *cursor) { *g = Globals{Values: c.attrs(), By: c.text()} }

func (m *Missed) encode(e *encoder) {
	e.count(len(m.Obligations))
	for _, o := range m.Obligations {
		e.text(o.Policy)
		e.uint(o.Step)
		e.time(o.Deadline)
	}
	e.sized(func() { e.attrs(m.Globals) })
}

func (m *Missed) decode(c *cursor) {
	m.Obligations = list(c, func() Obligation { return Obligation{Policy: c.text(), Step: c.uint(), Deadline: c.time()} })
	m.Globals = c.attrs()
}

// settingPrefix marks the settings, which are stored among the labels. No policy can name such a label, so releases that
// know no settings pass over them.
const settingPrefix = "\x00"

func (p *Policies) encode(e *encoder) {
	e.count(len(p.InForce))
	for _, policy := range p.InForce {
		e.policy(policy)
	}
	e.count(len(p.Labels) + len(p.Settings))
	for _, label := range p.Labels {
		e.text(label)
	}
	for _, setting := range p.Settings {
		e.text(settingPrefix + setting.Name + "=" + setting.Value)
	}
	e.text(p.LabelRules)
	e.count(len(p.Needs))
	for _, need := range p.Needs {
		e.text(need.Policy)
		e.text(need.Source)
		e.texts(need.Filter)
		e.texts(need.Columns)
		e.int(need.Depth)
		e.int(int64(need.Window))
		e.text(need.Labelling)
		e.time(need.Since)
	}
}

func (p *Policies) decode(c *cursor) {
	p.InForce = list(c, c.policy)
	for _, label := range c.texts() {
		if setting, isSetting := strings.CutPrefix(label, settingPrefix); isSetting {
			name, text, _ := strings.Cut(setting, "=")
			p.Settings = append(p.Settings, Setting{name, text})
		} else {
			p.Labels = append(p.Labels, label)
		}
	}
	p.LabelRules = c.text()
	p.Needs = list(c, func() Need {
		return Need{
			Need: policy.Need{
				Policy: c.text(), Source: c.text(), Filter: c.texts(), Columns: c.texts(),
				Depth: c.int(), Window: time.Duration(c.int()),
			},
			Labelling: c.text(), Since: c.time(),
		}
	})
}

func (l *Leave) encode(e *encoder) {
	e.text(l.Host)
	e.text(l.By)
}

func (l *Leave) decode(c *cursor) { *l = Leave{Host: c.text(), By: c.text()} }

func (s *Settle) encode(e *encoder) { e.uint(s.Step) }
func (s *Settle) decode(c *cursor)  { s.Step = c.earlier() }

func (r *Retract) encode(e *encoder) { e.uint(r.Step) }
func (r *Retract) decode(c *cursor)  { r.Step = c.earlier() }

func (f *Forget) encode(e *encoder) {
	e.count(len(f.Steps))
	var previous uint64
	for _, span := range f.Steps {
		e.uint(span.First - previous)
		e.uint(span.Last - span.First)
		previous = span.Last
	}
	e.text(f.Selection)
	e.text(f.By)
}

func (f *Forget) decode(c *cursor) {
	var previous uint64
	f.Steps = list(c, func() Span {
		first := previous + c.uint()
		last := first + c.uint()
		if first <= previous || last < first || last >= c.record.Seq {
			c.fail()
		}
		previous = last
		return Span{first, last}
	})
	f.Selection, f.By = c.text(), c.text()
}

func (r *Relabel) encode(e *encoder) {
	e.text(r.Label)
	e.sized(func() { e.value(r.From) })
	e.sized(func() { e.value(r.To) })
	e.sized(func() { e.attrs(r.Where) })
	e.text(r.By)
}

func (r *Relabel) decode(c *cursor) {
	*r = Relabel{Label: c.text(), From: c.value(), To: c.value(), Where: c.attrs(), By: c.text()}
}

func (c *cursor) value() value.Value {
	v, rest, err := value.Decode(c.text())
	if err != nil || rest != "" {
		c.fail()
	}
	return v
}

func (e *encoder) policy(p Policy) {
	e.text(p.Name)
	e.text(p.Digest)
}

func (c *cursor) policy() Policy { return Policy{Name: c.text(), Digest: c.text()} }
