package trace

import (
	"bytes"
	"errors"
	"fmt"
	"time"
	"unicode/utf8"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// batch is the steps of some lines, not yet resolved, and what ended the trace after them.
type batch struct {
	steps    []pendingStep
	links    []link
	warnings []warning
	err      error
	// timed says that some line gave a time, and large that some line is longer than largeLine.
	timed, large bool
}

type pendingStep struct {
	step  *event.Step
	links int // how many of the batch's links are this step's
}

// link is either an object to remember in a slot, or a place to fill from one.
type link struct {
	slot     *slot
	remember *event.Object
	fill     **event.Object
}

// decoder turns lines into steps.
type decoder struct {
	scanner
	options Options
	out     *batch

	lineNumber uint64
	last       event.Time
	started    bool
	warned     [warningKinds]int

	ids        idTable
	objects    spanCache[mention]
	paramLists spanCache[event.Attrs]
	lastMove   *event.Move
	blocks     []stepBlock

	// Scratch space.
	records       []record
	attrs, params event.Attrs
}

func newDecoder(options Options) *decoder {
	return &decoder{
		options:    options,
		ids:        idTable{byKey: map[string]*idEntry{}, matters: options.Matters, forgetful: options.Forgetful},
		objects:    newSpanCache[mention](8 << 20),
		paramLists: newSpanCache[event.Attrs](256 << 10),
	}
}

var (
	errTextAfterStep = hint.With(errors.New("more text follows the step"),
		"put each step on a line of its own, and the records of one step in [ ]")
	errTooManyRecords = hint.With(fmt.Errorf("the line has more than %s records, which is the limit", report.Number(MaxRecords)),
		"an array is one step; if this one is the whole trace, `jq -c '.[]'` gives each record a line")
	errBareCR = hint.With(errors.New("lines end in a carriage return alone"), `convert them with tr '\r' '\n'`)
)

// decode adds the line's step, if it has one, to d.out.
func (d *decoder) decode(line []byte) error {
	d.lineNumber++
	// Files that were joined with cat have a byte-order mark in the middle.
	d.reset(bytes.TrimPrefix(line, []byte("\ufeff")))
	if d.atEnd() {
		return nil
	}
	if d.ids.sweep() {
		d.objects.clear()
	}
	d.records = d.records[:0]
	if d.peek() == '[' {
		for more := d.enter('[', ']'); more; more = d.more(']') {
			d.addRecord()
		}
	} else {
		d.addRecord()
	}
	if end := d.pos; !d.atEnd() && d.line[end] == '\r' {
		d.failAt(end, errBareCR)
	} else if !d.atEnd() {
		d.failAt(d.pos, errTextAfterStep)
	}
	if d.err != nil {
		return &LineError{Line: d.lineNumber, Column: utf8.RuneCount(d.line[:d.errPos]) + 1, Err: d.err}
	}
	if d.rounded {
		d.warn(roundedInteger, "an integer does not fit in 64 bits, and is rounded; quote it to keep every digit")
	}
	if len(d.records) != 1 || !d.records[0].isOnlyGap() {
		d.assemble()
	}
	if len(line) > largeLine {
		d.out.large, d.records, d.attrs, d.params = true, nil, nil, nil
	}
	return nil
}

func (d *decoder) addRecord() {
	if len(d.records) == MaxRecords {
		d.failAt(d.pos, errTooManyRecords)
		return
	}
	d.records = append(d.records, record{})
	d.record(&d.records[len(d.records)-1])
}

// stepBlock is the part of a usual step that no summary keeps, so that many can share an allocation.
type stepBlock struct {
	step   event.Step
	states [2]event.State
}

// newStep makes room for all of the step at once, because links point into it.
func (d *decoder) newStep() *event.Step {
	if len(d.records) == 1 {
		if len(d.blocks) == 0 {
			d.blocks = make([]stepBlock, 64)
		}
		block := &d.blocks[0]
		d.blocks = d.blocks[1:]
		block.step.States = block.states[:0]
		if d.records[0].isEvent() {
			block.step.Events = make([]event.Event, 0, 1)
		}
		return &block.step
	}
	return &event.Step{
		Events: make([]event.Event, 0, len(d.records)),
		States: make([]event.State, 0, 2*len(d.records)),
	}
}

func (d *decoder) assemble() {
	step, firstLink := d.newStep(), len(d.out.links)
	step.Seq, step.Time = d.lineNumber, d.stepTime()
	for i := range d.records {
		r := &d.records[i]
		if r.isEvent() {
			step.Events = append(step.Events, event.Event{Params: r.params, ImpliedBy: r.impliedBy, Alias: r.alias})
			ev := &step.Events[len(step.Events)-1]
			d.placeEnd(step, r.src, &ev.Src)
			d.placeEnd(step, r.dst, &ev.Dst)
		} else if r.object.object != nil {
			step.States = append(step.States, event.State{Baseline: r.baseline})
			d.place(r.object, &step.States[len(step.States)-1].Object)
		}
		step.Globals = append(step.Globals, r.globals...)
		if !r.exceptions.IsMissing() {
			setExceptions(step, r.exceptions)
		}
	}
	step.Globals = lastValues(step.Globals)
	d.out.steps = append(d.out.steps, pendingStep{step, len(d.out.links) - firstLink})
}

func (d *decoder) placeEnd(step *event.Step, m mention, end **event.Object) {
	if m.state {
		step.States = append(step.States, event.State{Object: m.object})
	}
	d.place(m, end)
}

func (d *decoder) place(m mention, place **event.Object) {
	*place = m.object
	if m.state {
		d.out.links = append(d.out.links, link{slot: m.slot, remember: m.object})
	} else if m.slot != nil {
		d.out.links = append(d.out.links, link{slot: m.slot, fill: place})
	}
}

// stepTime takes the first time that the records give, unless that is before the last step's.
func (d *decoder) stepTime() event.Time {
	var given event.Time
	timed := false
	for i := range d.records {
		if r := &d.records[i]; r.timed && !timed {
			given, timed = r.time, true
		} else if r.timed && r.time != given {
			d.warn(mixedTimes, "the records of one step have different times; the first is used")
			break
		}
	}
	d.out.timed = d.out.timed || timed
	switch {
	case !d.started || timed && given >= d.last:
		d.last, d.started = given, true
		return given
	case timed && d.count(backwardsTime):
		d.emit(backwardsTime, fmt.Sprintf("time runs backwards by %v; the step is placed 1 ns after the last",
			d.last.Go().Sub(given.Go())))
	}
	d.last = d.last.Add(time.Nanosecond)
	return d.last
}
