package accessreport

import (
	"bufio"
	"cmp"
	_ "embed"
	"html/template"
	"slices"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/offline/accesslog"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

const (
	maxLabelTables = 4
	maxActs        = 1000
)

//go:embed report.html
var reportTemplate string

// clientLabels are the names that say whose a file is, in the order in which a report prefers them.
var clientLabels = []string{"client", "company", "customer", "matter"}

type htmlPrinter struct {
	out *bufio.Writer
	*Search
	Made       event.Time
	Unreadable error

	Total        total
	Users, Days  *totals
	ByLabel      []*totals
	Notable, All bursts
	Acts, Gaps   listed
	grants       grantUse
}

// listed holds the first entries of a kind.
type listed struct {
	Entries  []*accesslog.Entry
	Unlisted int64
}

func (l *listed) add(e *accesslog.Entry) {
	if len(l.Entries) == maxActs {
		l.Unlisted++
	} else {
		l.Entries = append(l.Entries, e)
	}
}

// HTML prints a report for someone who uses no terminal. It is one page that loads nothing.
func HTML(out *bufio.Writer, search *Search, labels []string, now time.Time) Printer {
	p := &htmlPrinter{out: out, Search: search, Made: event.TimeOf(now), Users: newTotals("user"), Days: newTotals("day")}
	rank := func(name string) uint { return uint(slices.Index(clientLabels, name)) }
	labels = slices.SortedStableFunc(slices.Values(labels), func(a, b string) int { return cmp.Compare(rank(a), rank(b)) })
	for _, name := range labels[:min(len(labels), maxLabelTables)] {
		p.ByLabel = append(p.ByLabel, newTotals(name))
	}
	return p
}

func (p *htmlPrinter) Entry(e *accesslog.Entry) error {
	switch e.Kind {
	case accesslog.KindGap:
		p.Gaps.add(e)
	case accesslog.KindAct:
		p.Acts.add(e)
		p.grants.given(e)
	default:
		p.count(e)
	}
	return nil
}

func (p *htmlPrinter) count(e *accesslog.Entry) {
	p.Total.add(e)
	p.grants.noteUse(e)
	p.Users.add(e.User, e)
	p.Days.add(e.Time.Go().Format("2006-01-02 Mon"), e)
	client := ""
	for _, table := range p.ByLabel {
		if text := cmp.Or(textOf(e.Labels, table.Title), textOf(e.ToLabels, table.Title)); text != "" {
			table.add(text, e)
			client = cmp.Or(client, text)
		}
	}
	if e.Verdict == accesslog.Allowed {
		p.All.add(e, client)
	} else {
		p.Notable.add(e, client)
	}
}

// Selection puts the query into words.
func (p *htmlPrinter) Selection() string {
	var parts []string
	add := func(before string, values []string) {
		if len(values) > 0 {
			parts = append(parts, before+strings.Join(values, " or "))
		}
	}
	add("user ", p.Query.Users)
	add("files with ", p.Query.Labels)
	add("paths ", p.Query.Paths)
	add("verdict ", p.Query.Verdicts)
	add("policy ", p.Query.Policies)
	if p.Query.Changes {
		parts = append(parts, "only changes that were made")
	}
	return cmp.Or(strings.Join(parts, "; "), "all users and all files")
}

// Period puts the time that was asked for into words.
func (p *htmlPrinter) Period() string {
	since, until := p.Filter.Since, cmp.Or(p.Filter.Until, p.Made)
	if since == 0 {
		since = slices.MinFunc(p.Descriptions, func(a, b accesslog.Description) int { return cmp.Compare(a.Start, b.Start) }).Start
	}
	const day = "2 January 2006"
	if since.Go().Format(time.TimeOnly) == "00:00:00" && until.Go().Format(time.TimeOnly) == "00:00:00" {
		return since.Go().Format(day) + " to " + (until - 1).Go().Format(day)
	}
	return since.Go().Format(day+", 15:04") + " to " + until.Go().Format(day+", 15:04")
}

func (p *htmlPrinter) Finish(unreadable error) error {
	if p.Unreadable = unreadable; p.narrows() { // a report on one client must not name the others
		p.Acts.Entries = slices.DeleteFunc(p.Acts.Entries, func(e *accesslog.Entry) bool {
			return e.GrantID() != "" && !p.grants.used[e.GrantID()] && !p.Filter.Selects(e)
		})
	}
	page, err := template.New("report").Funcs(template.FuncMap{
		"safe":      func(text string) string { return safetext.Line(report.Shorten(text, 2000)) },
		"number":    report.Number,
		"count":     report.Count,
		"join":      strings.Join,
		"sentence":  sentenceOf,
		"retention": accesslog.DescribeRetention,
		"moment":    func(t event.Time) string { return t.Go().Format("2006-01-02 15:04") },
		"clock":     func(t event.Time) string { return t.Go().Format("15:04") },
		"zone":      func(t event.Time) string { return t.Go().Format("MST (UTC-07:00)") },
	}).Parse(reportTemplate)
	if err == nil {
		err = page.Execute(p.out, p)
	}
	return cmp.Or(err, p.out.Flush())
}
