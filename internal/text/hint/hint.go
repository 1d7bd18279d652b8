// Package hint attaches advice to an error.
package hint

import "errors"

type hinted struct {
	error
	advice string
}

func (h *hinted) Unwrap() error { return h.error }

// With returns err, which must not be nil, with advice on what to do about it.
func With(err error, advice string) error { return &hinted{err, advice} }

// Of returns the outermost advice attached to err, or "".
func Of(err error) string {
	if h, ok := errors.AsType[*hinted](err); ok {
		return h.advice
	}
	return ""
}
