package decisionlog

import (
	"cmp"
	"context"
	"log/slog"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/problem"
)

// Logger returns a logger whose records become notices. Their attributes are written into the message, but for "hint".
// It keeps track of the problems that are raised through it.
func (l *Log) Logger() *slog.Logger { return slog.New(noticeHandler{log: l}) }

// Problems returns the standing problems, oldest first.
func (l *Log) Problems() []problem.Problem { return l.problems.All() }

type noticeHandler struct {
	log   *Log
	attrs []slog.Attr
}

func (h noticeHandler) Enabled(_ context.Context, level slog.Level) bool {
	return level >= slog.LevelInfo
}

func (h noticeHandler) WithGroup(string) slog.Handler { return h }

func (h noticeHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return noticeHandler{h.log, append(attrs, h.attrs...)}
}

func (h noticeHandler) Handle(_ context.Context, record slog.Record) error {
	key, isNew := h.log.problems.Update(record)
	if !isNew {
		return nil
	}
	n := &notice{time: event.TimeOf(record.Time), severity: record.Level, message: record.Message, problem: key}
	record = record.Clone()
	record.AddAttrs(h.attrs...)
	cause := ""
	for attr := range record.Attrs {
		if err, ok := attr.Value.Any().(error); ok {
			cause, n.hint = ": "+err.Error(), hint.Of(err)
		} else if attr.Key == "hint" {
			n.hint = attr.Value.String()
		} else if key == "" {
			n.message += ", " + attr.Key + " " + attr.Value.String()
		}
	}
	n.message += cause
	h.log.add(topic{notice: cmp.Or(key, record.Message)}, n, h.log.verbose || record.Level >= slog.LevelWarn)
	return nil
}
