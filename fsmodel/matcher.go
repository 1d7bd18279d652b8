package fsmodel

import "github.com/lascofs/lascofs/internal/engine/match"

// MatchOptions returns the options of a matcher that judges the model's steps.
func (m *Model) MatchOptions() match.Options { return match.Options{Distinguishes: m.Distinguishes} }
