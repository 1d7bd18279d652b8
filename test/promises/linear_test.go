package promises_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

const (
	linearTopics  = 24 // sectors and previews: each is a fresh race
	linearRivals  = 3
	linearClients = 6
	linearOpens   = 3
	linearDeletes = 20
)

type linearKind int

const (
	readRival linearKind = iota
	openPreview
	deleteFile
	deleteFullDirectory
)

type linearCall struct {
	kind         linearKind
	topic, which int
}

// linearState is all that one user's past means to the three policies.
type linearState struct {
	chosen  [linearTopics]int // the company that was read, counted from 1
	opened  [linearTopics]int
	deleted int
}

// step gives the one answer that a call may get in a state, and the state after it.
func (s linearState) step(call linearCall) (linearState, unix.Errno) {
	switch {
	case call.kind == readRival && slices.Contains([]int{0, call.which + 1}, s.chosen[call.topic]):
		s.chosen[call.topic] = call.which + 1
	case call.kind == openPreview && s.opened[call.topic] < linearOpens:
		s.opened[call.topic]++
	case call.kind == deleteFile && s.deleted < linearDeletes:
		s.deleted++
	case call.kind == deleteFullDirectory && s.deleted < linearDeletes:
		return s, unix.ENOTEMPTY
	default:
		return s, unix.EACCES
	}
	return s, 0
}

func (c linearCall) perform() error {
	switch c.kind {
	case readRival:
		return read(fmt.Sprintf("clients/s%d/c%[1]d-%d/q3", c.topic, c.which))()
	case openPreview:
		return read(fmt.Sprint("previews/", c.topic))()
	case deleteFile:
		return unlink(fmt.Sprintf("quota/%d/%d", c.which, c.topic))()
	default:
		return rmdir(fmt.Sprintf("quota/%d/full", c.which))()
	}
}

var linearModel = porcupine.Model{
	Init: func() any { return linearState{} },
	Step: func(state, input, output any) (bool, any) {
		call := input.(linearCall)
		next, want := state.(linearState).step(call)
		// An operation that is bound to fail may say so before the policies are asked.
		return output == want || call.kind == deleteFullDirectory && output == unix.ENOTEMPTY, next
	},
}

// Promise 3: whatever concurrent callers are told, some order of their calls explains it.
func TestConcurrentDecisionsAreLinearizable(t *testing.T) { checkLinearizable(t, false) }

// Promises 3 and 7: that holds while the policies are reloaded again and again.
func TestDecisionsAreLinearizableDuringReloads(t *testing.T) { checkLinearizable(t, true) }

// keepReloading spells the conditions on methods now one way and now the other, so that each reload replays some of
// the policies and takes over the state of the rest. stop returns the number of reloads.
func keepReloading(g *tree, policies []string) (stop func() int) {
	var stopped atomic.Bool
	reloads, comparison := make(chan int, 1), regexp.MustCompile(`method = ("\w+")`)
	go func() {
		n := 0
		defer func() { reloads <- n }()
		for ; !stopped.Load(); n++ {
			var text string
			for i, policy := range policies {
				if n>>i&1 == 1 {
					policy = comparison.ReplaceAllString(policy, "$1 = method")
				}
				text += policy
			}
			if result := g.Reload(text); result.Status != 0 {
				g.t.Errorf("reload %d: %+v", n, result)
			}
		}
	}()
	return func() int { stopped.Store(true); return <-reloads }
}

func checkLinearizable(t *testing.T, reloading bool) {
	files := merged(numbered("previews/%d", linearTopics), numbered("quota/%d/full/x", linearClients))
	for which := range linearClients {
		files = merged(files, numbered(fmt.Sprintf("quota/%d/%%d", which), linearTopics))
	}
	for which := range linearRivals {
		files = merged(files, numbered(fmt.Sprintf("clients/s%%d/c%%[1]d-%d/q3", which), linearTopics))
	}
	harness.BothModes(t, func(t *testing.T, config harness.Config) {
		policies := []string{wall, previewLimit(linearOpens), quota("delete", linearDeletes)}
		g := guard(t, config, strings.Join(policies, ""), files)
		pause := func() {}
		if reloading {
			stop := keepReloading(g, policies)
			defer func() { t.Log(stop(), "reloads") }()
			pause = func() { time.Sleep(10 * time.Millisecond) } // or the race would be over before the first reload
		}
		var history []porcupine.Operation
		random, start := rand.New(rand.NewPCG(*seed, 0)), time.Now()
		for topic := range linearTopics {
			history = append(history, raceOnTopic(g, topic, random, start)...)
			pause()
		}
		if result := porcupine.CheckOperationsTimeout(linearModel, history, harness.Timeout); result != porcupine.Ok {
			t.Fatalf("porcupine says %s of: %+v", result, history)
		}
	})
}

// raceOnTopic has every client make each kind of call, in an order of its own.
func raceOnTopic(g *tree, topic int, random *rand.Rand, start time.Time) []porcupine.Operation {
	plans := make([][]linearCall, linearClients)
	for client := range plans {
		plan := []linearCall{
			{readRival, topic, random.IntN(linearRivals)}, {readRival, topic, random.IntN(linearRivals)},
			{openPreview, topic, 0}, {deleteFile, topic, client}, {deleteFullDirectory, topic, client},
		}
		random.Shuffle(len(plan), func(i, j int) { plan[i], plan[j] = plan[j], plan[i] })
		plans[client] = plan
	}
	recorded := make([][]porcupine.Operation, linearClients)
	must(g.t, errors.Join(g.race(linearClients, ann, func(client int) func() error {
		return func() error {
			for _, call := range plans[client] {
				began := time.Since(start)
				errno, _ := errors.AsType[unix.Errno](call.perform())
				recorded[client] = append(recorded[client], porcupine.Operation{
					ClientId: client, Input: call, Call: int64(began), Output: errno, Return: int64(time.Since(start)),
				})
			}
			return nil
		}
	})...))
	return slices.Concat(recorded...)
}
