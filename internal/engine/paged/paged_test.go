package paged

import (
	"bytes"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// subject is a map whose elements are also in one ring.
type subject struct {
	store *Store
	m     *Map[int]
	order Rings
	ring  *Array[ID]
}

func newSubject(j *Journal) subject {
	s := NewStore(j)
	return subject{s, NewMap[int](s), NewRings(s), NewArray[ID](s)}
}

type model struct {
	values map[string]int
	order  []string
}

func (m model) clone() model { return model{maps.Clone(m.values), slices.Clone(m.order)} }

// change adds, renews or removes a key, in both the subject and the model.
func (s subject) change(m *model, random *rand.Rand) {
	n := random.IntN(600)
	key := strconv.Itoa(n) + strings.Repeat("k", n%7*n%5*2000+n%90)
	id, ring := s.m.Find([]byte(key)), s.ring.Get(0)
	m.order = slices.DeleteFunc(m.order, func(k string) bool { return k == key })
	switch v := random.Int(); {
	case id == None:
		ring = s.order.Push(ring, s.m.Add([]byte(key), v))
		m.values[key], m.order = v, append(m.order, key)
	case v%2 == 0:
		ring, *s.m.Edit(id) = s.order.Renew(ring, id), v
		m.values[key], m.order = v, append(m.order, key)
	default:
		ring = s.order.Remove(ring, id)
		s.m.Remove(id)
		delete(m.values, key)
	}
	*s.ring.Edit(0) = ring
}

func (s subject) check(t *testing.T, m model) {
	t.Helper()
	if listed := len(slices.Collect(s.m.All())); s.m.Len() != len(m.order) || listed != len(m.order) {
		t.Fatalf("Len is %d and All lists %d, want %d", s.m.Len(), listed, len(m.order))
	}
	id := s.order.Oldest(s.ring.Get(0))
	for i, key := range m.order {
		if s.m.Find([]byte(key)) != id || s.m.Key(id) != key || *s.m.At(id) != m.values[key] {
			t.Fatalf("element %d of the ring is not the model's", i)
		}
		id = s.order.Newer(id)
	}
}

func bytesOf(t *testing.T, s *Snapshot) []byte {
	t.Helper()
	var out bytes.Buffer
	if n, err := s.WriteTo(&out); err != nil || n != int64(out.Len()) {
		t.Fatalf("wrote %d of %d bytes: %v", n, out.Len(), err)
	}
	return out.Bytes()
}

func TestContainersFollowAModelThroughRollbacksAndSnapshots(t *testing.T) {
	journal, random := new(Journal), rand.New(rand.NewPCG(1, 2))
	s, m := newSubject(journal), model{values: map[string]int{}}
	for round := range 60 {
		atMark, mark := m.clone(), journal.Mark()
		for range random.IntN(200) {
			s.change(&m, random)
		}
		frozen, snapshot := m.clone(), Freeze([]byte("header"), []*Store{s.store})
		journal.Release(mark)
		for range random.IntN(200) {
			s.change(&m, random)
		}
		s.check(t, m)
		if round%3 == 0 {
			journal.Rollback(mark)
			m = atMark
			s.check(t, m)
		}
		restored := newSubject(journal)
		if err := Restore(bytes.NewReader(bytesOf(t, snapshot)), []byte("header"), []*Store{restored.store}); err != nil {
			t.Fatal(err)
		}
		if restored.check(t, frozen); round%5 == 0 {
			s, m = restored, frozen
		}
	}
	if journal.Release(journal.Mark()); !journal.Empty() || s.m.entries.items.oldValues.len() > 0 {
		t.Error("the journal was not released")
	}
}

func TestEveryDamagedByteIsAnError(t *testing.T) {
	s := newSubject(new(Journal))
	*s.ring.Edit(0) = s.order.Push(s.order.Push(None, s.m.Add([]byte("one"), 1)), s.m.Add([]byte("another"), 2))
	whole := bytesOf(t, Freeze([]byte("h"), []*Store{s.store}))
	for i := range whole {
		flipped := slices.Clone(whole)
		flipped[i] ^= 0x41
		for _, data := range [][]byte{flipped, whole[:i]} {
			err := Restore(bytes.NewReader(data), []byte("h"), []*Store{newSubject(new(Journal)).store})
			if !errors.Is(err, ErrDamaged) && (i > 0 || !errors.Is(err, ErrMismatch)) {
				t.Fatalf("byte %d: got %v", i, err)
			}
		}
	}
}

func TestKeysWithOneHashStayApart(t *testing.T) {
	const hash = inUse | 7
	m, random := NewMap[int](NewStore(new(Journal))), rand.New(rand.NewPCG(1, 2))
	key := func(i int) []byte { return []byte(strings.Repeat("k", 6*i)) }
	var ids [8]ID
	for range 1000 {
		if i := random.IntN(len(ids)); ids[i] == None {
			ids[i] = m.add(hash, key(i), i)
		} else {
			m.Remove(ids[i])
			ids[i] = None
		}
		for i, id := range ids {
			if found := m.find(hash, key(i)); found != id || id != None && *m.At(id) != i {
				t.Fatalf("key %d: found %d, want %d", i, found, id)
			}
		}
	}
}

func TestASizeClassFitsItsBlobsAndWastesLittle(t *testing.T) {
	for size := 1; size <= 1<<30; size += size/1000 + 1 {
		class := classOf(uint32(size))
		if width := widthOf(class); width < size || width > size+max(3, size/8) || class < 1 || class > maxClass {
			t.Fatalf("size %d has class %d, of width %d", size, class, width)
		}
	}
	if widthOf(maxClass) != 1<<30 {
		t.Errorf("the largest class has width %d", widthOf(maxClass))
	}
}

func TestCountNewest(t *testing.T) {
	rings, ring := NewRings(NewStore(new(Journal))), None
	for size := range int64(9) {
		for want := range size + 1 {
			for floor := range size + 2 {
				for limit := floor; limit < size+2; limit++ {
					tests := int64(0)
					got := rings.CountNewest(ring, size, floor, limit, func(id ID) bool { tests++; return int64(id) > size-want })
					if min(max(got, floor-1), limit) != min(max(want, floor-1), limit) || tests > 2*min(want, size-want, limit, size-floor+1)+2 {
						t.Fatalf("%d of %d, between %d and %d: got %d with %d tests", want, size, floor, limit, got, tests)
					}
				}
			}
		}
		ring = rings.Push(ring, ID(size+1))
	}
}
