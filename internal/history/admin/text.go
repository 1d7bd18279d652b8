package admin

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

// shownParts is how many of a step's events or states are named.
const shownParts = 3

// Line describes a record in one line that is safe on a terminal.
func Line(r *record.Record, void bool) string {
	text, reason := sentence(r), ""
	if by := record.ByOf(r.Body); by != nil { // a sentence starts with its author, and the reason goes last
		var author string
		author, reason = record.SplitBy(*by)
		text = strings.Replace(text, *by, author, 1)
	}
	text += ifSet("; reason: ", reason)
	if void {
		text += " (taken back)"
	}
	if r.Host != "" && r.Body.Kind() != record.KindLeave {
		text += " on " + r.Host
	}
	return safetext.Line(fmt.Sprintf("%6d  %s  %s", r.Seq, r.Time.Go().Format(time.DateTime), text))
}

func sentence(r *record.Record) string {
	switch body := r.Body.(type) {
	case *record.Step:
		return stepText(body)
	case *record.Globals:
		return cmp.Or(body.By, "a response") + " set " + assignments(body.Values)
	case *record.Missed:
		return missedText(body)
	case *record.Policies:
		return "policies in force: " + report.Shorten(strings.Join(policyNames(body), ", "), 200)
	case *record.Leave:
		return body.Host + " left" + ifSet(", on the word of ", body.By)
	case *record.Settle:
		return fmt.Sprintf("the operation of step %d succeeded", body.Step)
	case *record.Retract:
		return fmt.Sprintf("the operation of step %d failed", body.Step)
	case *record.Forget:
		return fmt.Sprintf("%s forgot %s (%s)", body.By, report.Count(int64(body.Steps.Len()), "step"), body.Selection)
	case *record.Relabel:
		return fmt.Sprintf("%s relabelled %s %s as %s%s", body.By, body.Label, body.From, body.To, ifSet(" where ", assignments(body.Where)))
	case *record.ResetClock:
		return body.By + " reset the clock to " + body.Target(r.Time).Go().Format(time.DateTime)
	case *record.Rejoin:
		return fmt.Sprintf("%s joined the past to %s", body.By, report.Count(int64(len(body.IDs)), "restored file"))
	}
	return exceptionText(r)
}

func stepText(step *record.Step) string {
	var items []match.WitnessItem
	for i, ev := range step.Events {
		if ev.ImpliedBy == nil {
			items = append(items, match.WitnessItem{Event: &step.Events[i]})
		}
	}
	if len(step.Events) == 0 {
		for _, state := range step.States {
			items = append(items, match.WitnessItem{State: state.Object})
		}
	}
	var parts []string
	for i := range items[:min(len(items), shownParts)] {
		parts = append(parts, report.Describe(&items[i]))
	}
	if more := max(len(step.Events), len(items)) - len(parts); more > 0 {
		parts = append(parts, fmt.Sprint("and ", more, " more"))
	}
	if len(step.Globals) > 0 {
		parts = append(parts, assignments(step.Globals))
	}
	text := strings.Join(parts, ", ")
	if step.By != "" {
		text = step.By + " added " + text
	}
	if len(step.KeptFor) > 0 {
		text += " [" + report.Shorten(strings.Join(step.KeptFor, ", "), 200) + "]"
	}
	return text + ifSet(", excused from ", strings.Join(excusedNames(step), ", "))
}

func missedText(body *record.Missed) string {
	var parts []string
	for _, missed := range body.Obligations {
		parts = append(parts, fmt.Sprintf("%s from step %d", missed.Policy, missed.Step))
	}
	return "missed obligation: " + report.Shorten(strings.Join(parts, ", "), 200) + ifSet(", which set ", assignments(body.Globals))
}

func assignments(attrs event.Attrs) string {
	var parts []string
	for _, attr := range attrs {
		parts = append(parts, attr.Name+" = "+attr.Value.String())
	}
	return strings.Join(parts, ", ")
}

func ifSet(lead, text string) string {
	if text == "" {
		return ""
	}
	return lead + text
}
