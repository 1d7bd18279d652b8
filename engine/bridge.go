package engine

import (
	"github.com/lascofs/lascofs/internal/engine/match"
	"github.com/lascofs/lascofs/internal/goprogram/bridge"
)

func init() {
	bridge.Denied = func(found []match.Violation) error { return Verdict{Violations: violationsOf(found)}.Err() }
}
