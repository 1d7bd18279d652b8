// Package bridge lets the guard of a Go program return package engine's errors, without engine exporting more.
package bridge

import "github.com/lascofs/lascofs/internal/engine/match"

// Denied returns the *engine.DeniedError of some violations. Package engine sets it.
var Denied func([]match.Violation) error
