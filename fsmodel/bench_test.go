package fsmodel

import (
	"testing"

	"github.com/lascofs/lascofs/internal/engine/match"
)

// The ledger's mutex is held while a step is checked, so these large ones bound how long others wait.
func BenchmarkLargeSteps(b *testing.B) {
	m, set := load(b, `policy p = count_limit("/previews/**", 3)`, Options{})
	names := manyNames(10_000)
	for name, op := range map[string]*Operation{
		"part of a rename":      renameOf(names).Parts()[0],
		"open of 10000 names":   {Op: Open, Does: Read, File: regular(names...)},
		"delete of 10000 names": {Op: Delete, File: regular(names...)},
	} {
		step, _ := m.Step(op)
		b.Run(name+"/build", func(b *testing.B) {
			for b.Loop() {
				_, _ = m.Step(op)
			}
		})
		b.Run(name+"/check and commit", func(b *testing.B) {
			for b.Loop() {
				matcher, err := match.New(set, m.MatchOptions())
				if err != nil {
					b.Fatal(err)
				}
				verdict := matcher.Check(step)
				matcher.Commit(&verdict)
			}
		})
	}
}
