package explain

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/ledger"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/monitor/internal/exceptions"
)

// Refusal is an operation that the policies would refuse now.
type Refusal struct {
	User record.User
	Step *event.Step
	// Violations are those that deny it.
	Violations []match.Violation
}

func (q *query) refusalOf(forecast *ledger.Forecast) Refusal {
	return Refusal{
		User: record.User{ID: value.String(fsmodel.UserID(q.subject.uid)), Name: q.subject.name}, Step: forecast.Step,
		Violations: slices.DeleteFunc(slices.Clone(forecast.Violations), func(v match.Violation) bool { return !v.Deny }),
	}
}

// remedy says which grants let an operation through, and what the user can do about a refusal.
func (q *query) remedy(forecast *ledger.Forecast, refusal *Refusal) (r control.Remedy) {
	for i := range forecast.Grants {
		grant := exceptions.Grant(&forecast.Grants[i])
		if !q.privileged { // an officer's reason may be about other people, and an override's paths out of the user's sight
			grant.Reason, grant.Paths = "", []string{}
			if grant.Override {
				grant.Path, grant.Labels = "", nil
			}
		}
		r.Grants = append(r.Grants, grant)
	}
	for _, v := range refusal.Violations {
		if v.Blocked == nil {
			continue
		}
		for _, block := range exceptions.Blocks(forecast.Blocks) {
			if block.Policy != v.Policy.Name || block.ID != v.Blocked.Object.Text() {
				continue
			}
			if !q.privileged && v.Blocked.Object != refusal.User.ID { // another user may have set it off, under another name of the file
				block = control.Block{Policy: block.Policy, Object: "this file", Until: block.Until}
			}
			r.Blocks = append(r.Blocks, block)
		}
	}
	if length, err := q.overrideLength(refusal); err == nil && length > 0 {
		r.Override = value.Duration(length).String()
	} else {
		r.OverrideUsed = errors.Is(err, ledger.ErrRenewal)
	}
	if len(r.Blocks) > 0 || r.OverrideUsed {
		r.Ask = q.Officers
	}
	return r
}

// overrideLength returns how long an override would let the user through all the policies that refuse.
func (e *Explainer) overrideLength(r *Refusal) (shortest time.Duration, err error) {
	var firm []string
	for _, v := range r.Violations {
		if length := v.Policy.Responses.Override; length == 0 {
			firm = append(firm, v.Policy.Name)
		} else if shortest == 0 || length < shortest {
			shortest = length
		}
	}
	if len(firm) > 0 {
		return 0, hint.With(fmt.Errorf("policy %s allows no override", strings.Join(firm, ", ")), "ask "+e.Officers+" for a grant")
	}
	for _, v := range r.Violations {
		if err := e.Guard.Ledger.CheckOverride(r.User, v.Policy.Name, r.Step); err != nil {
			return 0, hint.With(err, "ask "+e.Officers+" for a grant")
		}
	}
	return shortest, nil
}

// Overridable returns the caller's refused operation on a file, as why would choose it, if the caller may override it.
func (e *Explainer) Overridable(ctx context.Context, call *control.Call, request *control.OverrideRequest) (*Refusal, error) {
	if max(len(request.Path), len(request.Link)) > maxPathBytes {
		return nil, fmt.Errorf("cannot override a path longer than %d bytes", maxPathBytes)
	}
	q := &query{ctx: ctx, Explainer: e, Question: control.Question{Path: request.Path, Link: request.Link}, listable: map[string]bool{}}
	var err error
	if q.subject, err = e.identify(call, ""); err != nil {
		return nil, err
	}
	findings, err := q.findings()
	if err != nil {
		return nil, err
	}
	for _, f := range findings {
		if len(f.refusal.Violations) > 0 {
			_, err := e.overrideLength(&f.refusal)
			return &f.refusal, err
		}
	}
	if first := findings[0]; first.Obstacle != "" {
		return nil, fmt.Errorf("an override would not let you %s %s: %s", first.Operation, first.Path, first.Obstacle)
	}
	return nil, hint.With(fmt.Errorf("no policy refuses you %s, so there is nothing to override", findings[0].Path), "'lascofs why' says what would happen")
}

// UID returns that of a user whom an officer has named.
func (e *Explainer) UID(call *control.Call, named string) (uint32, error) {
	if named == "" {
		return 0, hint.With(errors.New("--user is empty"), "give the name of an account, or a uid")
	}
	return e.uidOf(named, call)
}
