package plan

import (
	"maps"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/expr"
)

// joiner orders the work that follows from one trigger.
type joiner struct {
	*draft
	rule *Rule

	filled  map[string]bool
	visited []bool
	waiting []*expr.Expr
	forks   int
}

// maxForks bounds the forks on the way to a match, each of which doubles the rest of the plan.
const maxForks = 3

func (d *draft) planJoin(rule *Rule, trigger int) *Join {
	j := &joiner{draft: d, rule: rule, filled: map[string]bool{}, visited: make([]bool, len(d.parts))}
	for _, c := range d.conditions {
		j.waiting = append(j.waiting, c.Expr)
	}
	j.visit(trigger)
	tests := plainTests(j.takeDecidable())
	return &Join{Trigger: trigger, Tests: tests, Steps: j.steps(nil)}
}

// steps plans the rest of the join, starting from a policy's table if first is set.
func (j *joiner) steps(first *RowLookup) []Step {
	if j.work += len(j.waiting); j.exhausted() {
		return nil
	}
	undecided := j.required != nil && !j.allFilled(j.required.inputs())
	then := func(step Step) []Step {
		step.Undecided = undecided
		return append([]Step{step}, j.steps(nil)...)
	}
	if first != nil {
		return then(j.takeRows(first))
	}
	if step, ok := j.takeAssignment(); ok {
		return then(step)
	}
	part, rows := j.nextPart(), j.nextRows()
	switch {
	case part.Lookup == nil && rows == nil:
		return nil
	case part.Lookup == nil:
		return then(j.takeRows(rows))
	case rows == nil || len(part.Lookup.Free) == 0 || j.forks == maxForks:
		return then(j.takePart(part))
	}
	j.forks++
	filled := maps.Clone(j.filled)
	other := &joiner{j.draft, j.rule, maps.Clone(j.filled), slices.Clone(j.visited), slices.Clone(j.waiting), j.forks}
	steps, fork := then(j.takePart(part)), &Fork{Steps: other.steps(rows)}
	fork.Reads, fork.Pure = j.purelyReads(steps, filled)
	steps[0].Fork = fork
	return steps
}

func (j *joiner) visit(part int) {
	j.visited[part] = true
	for _, name := range j.rule.Parts[part].Slots {
		j.filled[name] = true
	}
}

func (j *joiner) allFilled(slots []string) bool {
	return !slices.ContainsFunc(slots, func(name string) bool { return !j.filled[name] })
}

func (j *joiner) takeDecidable() []*expr.Expr {
	var decidable []*expr.Expr
	j.waiting = slices.DeleteFunc(j.waiting, func(c *expr.Expr) bool {
		ready := j.allFilled(j.inputs(c))
		if ready {
			decidable = append(decidable, c)
		}
		return ready
	})
	return decidable
}

func plainTests(conditions []*expr.Expr) []Test {
	tests := make([]Test, len(conditions))
	for i, c := range conditions {
		tests[i].Condition = c
	}
	return tests
}

// takeAssignment fills a slot from an equality, which may then serve as a key.
func (j *joiner) takeAssignment() (Step, bool) {
	for i, c := range j.waiting {
		name, value := asDefinition(c, func(name string) bool { return !j.filled[name] })
		if value == nil || !j.allFilled(j.inputs(value)) {
			continue
		}
		j.filled[name] = true
		j.waiting = slices.Delete(j.waiting, i, i+1)
		return Step{Slot: name, Value: value, Tests: plainTests(j.takeDecidable())}, true
	}
	return Step{}, false
}

// nextPart returns a step for the part of which most is known. It has no Lookup if none is left to visit.
func (j *joiner) nextPart() (best Step) {
	for i, part := range j.rule.Parts {
		if j.visited[i] || !j.needsVisit(i) {
			continue
		}
		lookup := &Lookup{Table: part.Table}
		for column, name := range part.Slots {
			if j.filled[name] {
				lookup.Keys = append(lookup.Keys, Key{column, slot(name)})
			} else {
				lookup.Free = append(lookup.Free, Free{column, name})
			}
		}
		if best.Lookup == nil || narrower(lookup, best.Lookup) {
			best = Step{Part: i, Lookup: lookup}
		}
	}
	return best
}

func (j *joiner) takePart(step Step) Step {
	step.Lookup.Enough = j.enoughRows(j.parts[step.Part], step.Lookup)
	j.visit(step.Part)
	for _, c := range j.takeDecidable() {
		step.Lookup.Tests = append(step.Lookup.Tests, j.testOn(step.Lookup, c))
	}
	return step
}

// enoughRows bounds the search for a value of which the rule asks only that it differ from others. The rest of a match
// can rule out one row with each of those others, and one with each event that it takes.
func (d *draft) enoughRows(p *draftPart, lookup *Lookup) int64 {
	if p.count > 1 || len(lookup.Free) == 0 {
		return 0
	}
	enough := int64(1)
	for _, free := range lookup.Free {
		others, onlyDiffers := d.unlike(p, free.Slot)
		if !onlyDiffers || p.columns[free.Slot].Canonical() != p.columns[lookup.Free[0].Slot].Canonical() {
			return 0
		}
		enough = min(enough+others, maxCount)
	}
	for _, other := range d.parts {
		if other != p && !excludeEachOther(p, other) {
			enough += other.count
		}
	}
	return enough
}

// unlike counts the values from which a part's slot must differ, and reports whether nothing else is asked of it.
func (d *draft) unlike(p *draftPart, name string) (count int64, only bool) {
	joined := slices.ContainsFunc(d.parts, func(other *draftPart) bool { return other != p && other.columns[name] != nil })
	if joined || d.required != nil && slices.Contains(d.required.inputs(), name) {
		return 0, false
	}
	for _, c := range d.conditions {
		if !slices.Contains(d.inputs(c.Expr), name) {
			continue
		}
		if c.Op != expr.Ne || !comparesVariables(c.Expr) {
			return 0, false
		}
		values := int64(1)
		for _, other := range d.parts {
			if other.private[c.Args[0].Name] || other.private[c.Args[1].Name] {
				values = max(values, other.count)
			}
		}
		count = min(count+values, maxCount)
	}
	return count, true
}

func narrower(a, b *Lookup) bool {
	if (len(a.Free) == 0) != (len(b.Free) == 0) {
		return len(a.Free) == 0
	}
	return len(a.Keys) > len(b.Keys)
}

// needsVisit reports whether a part's rows must be tried one by one. A counted part is counted afterwards, so it is
// visited only to learn the values of variables that nothing else gives.
func (j *joiner) needsVisit(part int) bool {
	p := j.parts[part]
	if p.count == 1 {
		return true
	}
	wanted := p.slots()
	for _, c := range j.perCopy(p) {
		wanted = append(wanted, slices.DeleteFunc(j.inputs(c), j.isColumn)...)
	}
	return slices.ContainsFunc(wanted, func(name string) bool { return !p.private[name] && !j.filled[name] })
}

func (d *draft) isColumn(name string) bool {
	return slices.ContainsFunc(d.parts, func(p *draftPart) bool { return p.columns[name] != nil })
}

// perCopy lists the conditions that each copy of a counted part must meet on its own.
func (d *draft) perCopy(p *draftPart) []*expr.Expr {
	var conditions []*expr.Expr
	for _, c := range d.conditions {
		if slices.ContainsFunc(c.Names(expr.Var), func(name string) bool { return p.private[name] }) {
			conditions = append(conditions, c.Expr)
		}
	}
	return conditions
}

// copiesLookup fills slots of its own, because the join still needs those of the copy that it has visited.
func (d *draft) copiesLookup(p *draftPart, part *Part) *Lookup {
	lookup, renamed := &Lookup{Table: part.Table}, map[string]*expr.Expr{}
	for column, name := range part.Slots {
		if p.private[name] {
			lookup.Free = append(lookup.Free, Free{column, name})
			renamed[name] = slot(name + "'")
		} else {
			lookup.Keys = append(lookup.Keys, Key{column, slot(name)})
		}
	}
	for _, c := range d.perCopy(p) {
		lookup.Tests = append(lookup.Tests, Test{d.substitute(c, renamed), d.testOn(lookup, c).Final})
	}
	for i, free := range lookup.Free {
		lookup.Free[i].Slot = renamed[free.Slot].Name
	}
	return lookup
}
