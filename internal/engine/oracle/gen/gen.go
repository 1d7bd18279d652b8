// Package gen makes random policies and traces for tests. The world is tiny (four objects, a few values for each
// attribute, seconds between steps), so that policies which mix every feature of the language still fire often.
package gen

import "math/rand/v2"

// dice draws the choices of a generator.
type dice struct {
	*rand.Rand
	// extended adds rows, totals and counted absence.
	extended bool
}

// newDice keeps the streams of one seed apart, so that a change to one generator leaves the others' cases alone.
func newDice(seed, stream uint64) dice { return dice{Rand: rand.New(rand.NewPCG(seed, stream))} }

func (d dice) percent(chance int) bool { return d.IntN(100) < chance }

func pick[T any](d dice, choices ...T) T { return choices[d.IntN(len(choices))] }
