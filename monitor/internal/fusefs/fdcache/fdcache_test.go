package fdcache

import (
	"testing"

	"golang.org/x/sys/unix"
)

// fill leaves the slot in use.
func fill(t *testing.T, c *Cache, s *Slot) {
	t.Helper()
	fd, err := unix.Open("/", unix.O_PATH|unix.O_CLOEXEC, 0)
	if err != nil {
		t.Fatal(err)
	}
	c.Fill(s, fd)
	t.Cleanup(func() { c.Drop(s) })
}

func holds(c *Cache, s *Slot) bool {
	_, ok := c.Use(s)
	if ok {
		c.Done(s)
	}
	return ok
}

func TestOnlyIdleAndPlainDescriptorsMakeRoomForPlainOnes(t *testing.T) {
	c := New(64)
	var busy, favoured, pinned, idle Slot
	c.Favour(&favoured, true)
	for _, s := range []*Slot{&busy, &favoured, &pinned, &idle} {
		fill(t, c, s)
	}
	c.Pin(&pinned, 1)
	for _, s := range []*Slot{&favoured, &pinned, &idle} {
		c.Done(s)
	}
	defer c.Done(&busy)

	flood, kept := make([]Slot, 100), 0
	for i := range flood {
		fill(t, c, &flood[i])
		c.Done(&flood[i])
	}
	for i := range flood {
		if holds(c, &flood[i]) {
			kept++
		}
	}
	got := [4]bool{holds(c, &busy), holds(c, &favoured), holds(c, &pinned), holds(c, &idle)}
	if got != [4]bool{true, true, true, false} || kept != 64/8 {
		t.Errorf("busy, favoured, pinned and idle are kept: %v; and %d of the flood", got, kept)
	}
}

func TestADroppedDescriptorStaysOpenWhileItIsUsed(t *testing.T) {
	c, s := New(64), new(Slot)
	fill(t, c, s)
	fd := uintptr(s.fd)
	c.Drop(s)
	if _, err := unix.FcntlInt(fd, unix.F_GETFD, 0); err != nil {
		t.Fatal(err)
	}
	c.Done(s)
	if _, err := unix.FcntlInt(fd, unix.F_GETFD, 0); err == nil || holds(c, s) {
		t.Error("the descriptor is still open")
	}
}

func TestEachUserPinsHalfOfWhatIsLeft(t *testing.T) {
	c := New(64)
	hoard := func(uid uint32) (slots []*Slot) {
		for {
			s := new(Slot)
			fill(t, c, s)
			pinned := c.Pin(s, uid)
			if c.Done(s); !pinned {
				return slots
			}
			slots = append(slots, s)
		}
	}
	first, second := hoard(1), hoard(2)
	for _, s := range first {
		c.Unpin(s)
	}
	if got := [3]int{len(first), len(second), len(hoard(3))}; got != [3]int{16, 8, 12} {
		t.Errorf("the users pinned %v of 32", got)
	}
}
