package scan

import (
	"strings"

	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/report/jsonbuf"
	"github.com/lascofs/lascofs/internal/text/safetext"
)

// numbering counts the files in the order of the walk.
const numbering report.Numbering = "file"

// Text tells the finding in lines that are safe on a terminal.
func (f *Finding) Text() string {
	if f.Violation == nil {
		return f.sentence() + "\n"
	}
	return strings.Join(append([]string{report.Sentence(f.Violation)}, report.Details(f.Violation, numbering)...), "\n  ") + "\n"
}

// JSON tells the finding in one line.
func (f *Finding) JSON() []byte {
	out := jsonbuf.String(jsonbuf.Key([]byte("{"), "path"), f.Paths[0])
	if f.Violation != nil {
		return append(report.AppendMembers(out, f.Violation, numbering, false), "}\n"...)
	}
	out = jsonbuf.String(jsonbuf.Key(out, "kind"), "links")
	out = appendList(appendList(out, "paths", f.Paths), "policies", f.policyNames())
	return append(jsonbuf.String(jsonbuf.Key(out, "message"), f.sentence()), "}\n"...)
}

func (f *Finding) sentence() string {
	return safetext.Line(strings.Join(f.Paths, " and ") + " are hard links to one file, whose names disagree under " +
		strings.Join(f.policyNames(), ", "))
}

func (f *Finding) policyNames() []string {
	names := make([]string, len(f.Disagreeing))
	for i, p := range f.Disagreeing {
		names[i] = p.Name
	}
	return names
}

func appendList(out []byte, key string, items []string) []byte {
	out = append(jsonbuf.Key(out, key), '[')
	for _, item := range items {
		out = jsonbuf.String(jsonbuf.Comma(out), item)
	}
	return append(out, ']')
}
