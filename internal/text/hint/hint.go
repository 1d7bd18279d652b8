// Package hint attaches a cure to an error.
package hint

import "errors"

type hinted struct {
	error
	cure string
}

func (h *hinted) Unwrap() error { return h.error }

// With returns err, which must not be nil, with advice on what to do about it.
func With(err error, cure string) error { return &hinted{err, cure} }

// Of returns the outermost advice attached to err, or "".
func Of(err error) string {
	if h, ok := errors.AsType[*hinted](err); ok {
		return h.cure
	}
	return ""
}
