package scan

import (
	"time"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

// Checker judges the files of one tree as baseline states, against no past but one another.
type Checker struct {
	model   *fsmodel.Model
	matcher *match.Matcher
	now     event.Time
	checked uint64
}

// NewChecker takes the globals that differ from the policies' own.
func NewChecker(set *policy.Set, model *fsmodel.Model, globals event.Attrs) (*Checker, error) {
	matcher, err := match.New(set, match.Options{})
	if err != nil {
		return nil, err
	}
	c := &Checker{model: model, matcher: matcher, now: event.TimeOf(time.Now())}
	c.judge(&event.Step{Globals: globals})
	return c, nil
}

// Check returns the verdict on one more file.
func (c *Checker) Check(file *fsmodel.File) (match.Verdict, error) {
	step, err := c.model.Found(file)
	if err != nil {
		return match.Verdict{}, err
	}
	c.checked++
	return c.judge(step), nil
}

func (c *Checker) judge(step *event.Step) match.Verdict {
	step.Seq, step.Time = c.checked, c.now
	return c.matcher.Apply(step, match.Observe).Verdict
}
