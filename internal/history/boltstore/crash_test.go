package boltstore

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/lascofs/lascofs/internal/history/boltstore/rawbolt"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/history/store/storetest"
)

const sector = 512

func writeImage(t *testing.T, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "image")
	must(t, os.WriteFile(path, data, 0o600))
	return path
}

func readPath(path string) (storetest.Log, error) {
	s, err := Open(path, store.ReadOnly)
	if err != nil {
		return nil, err
	}
	defer func() { _ = s.Close() }()
	return storetest.Read(s)
}

// expectImage fails unless a file with these bytes holds one of the logs.
func expectImage(t *testing.T, data []byte, logs ...storetest.Log) {
	t.Helper()
	path := writeImage(t, data)
	got, err := readPath(path)
	if err != nil || !slices.ContainsFunc(logs, got.Equal) {
		t.Fatalf("the image has %d entries (error %v), want %d", len(got), err, len(logs[0]))
	}
	must(t, os.Remove(path))
}

// afterPowerLoss returns what a disk might hold: all that was synced, and some of the sectors written since, from an
// offset on.
func afterPowerLoss(random *rand.Rand, synced, written []byte, from int) []byte {
	disk := append(bytes.Clone(synced), make([]byte, len(written)-len(synced))...)
	share := random.Float64()
	for at := from; at < len(written); at += sector {
		if random.Float64() < share {
			copy(disk[at:at+sector], written[at:])
		}
	}
	return disk
}

// Each write is cut off at each of its named points, by a kill, which keeps all that was written, and by a loss of
// power. What was acknowledged must be there, and the write itself whole or absent.
func TestCrashAtEveryPoint(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	s := newStore(t)
	var before, after storetest.Log
	synced := image(t, s)
	reached := map[rawbolt.Point]int{}
	s.fault = func(p rawbolt.Point) error {
		reached[p]++
		written := image(t, s)
		expectImage(t, written, before, after)
		for range 4 {
			switch p {
			case rawbolt.FrameWritten:
				expectImage(t, afterPowerLoss(random, synced, written, 0), before, after)
			case checkpointCommitted: // bbolt syncs all other pages before it writes one of the first two
				expectImage(t, afterPowerLoss(random, synced, written, 2*os.Getpagesize()), before)
			case rawbolt.FrameSynced, checkpointPrepared:
			}
		}
		if p == rawbolt.FrameSynced || p == checkpointCommitted {
			synced = written
		}
		return nil
	}
	for i := range 40 {
		if i%15 == 14 {
			after = slices.Clone(before[10:])
			must(t, s.Drop(before[:10].Seqs()))
		} else {
			next := before.Next(1+random.IntN(1<<random.IntN(17)), 1+random.IntN(600))
			if i%8 == 7 {
				next = before.Next(rawbolt.WALSize / 2)
			}
			after = slices.Concat(before, next)
			must(t, s.Append(before.Head(), next))
		}
		before = after
		expectImage(t, synced, before)
	}
	if len(reached) != 4 || reached[checkpointCommitted] < 3 {
		t.Errorf("reached only %v", reached)
	}
	s.fault = func(rawbolt.Point) error { return nil }
}

// What one crash leaves in the WAL must not confuse the recovery from the next.
func TestCrashAfterCrash(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	disk := image(t, newStore(t))
	var acknowledged storetest.Log
	for range 80 {
		s, err := Open(writeImage(t, disk), store.ReadWrite)
		must(t, err)
		log, err := storetest.Read(s)
		if err != nil || len(log) < len(acknowledged) || !acknowledged.Equal(log[:len(acknowledged)]) {
			t.Fatalf("recovered %d of %d entries: %v", len(log), len(acknowledged), err)
		}
		for range random.IntN(3) {
			log.Append(t, s, 1+random.IntN(1500))
		}
		acknowledged = slices.Clone(log)
		synced := image(t, s)
		s.fault = func(p rawbolt.Point) error {
			if p == rawbolt.FrameWritten {
				disk = afterPowerLoss(random, synced, image(t, s), 0)
			}
			return nil
		}
		disk = synced
		log.Append(t, s, 1+random.IntN(3000))
		must(t, s.db.Close())
		must(t, os.Remove(s.path))
	}
}
