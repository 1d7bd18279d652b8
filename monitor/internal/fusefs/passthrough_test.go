package fusefs

import "testing"

func TestTheOldestBackingMakesRoom(t *testing.T) {
	var ring backings
	for id := uint64(1); id <= 3*maxBackings; id++ {
		if got, want := ring.add(id), id-min(id, maxBackings); got != want {
			t.Fatalf("node %d evicted %d, want %d", id, got, want)
		}
	}
}
