package trace

import (
	"bytes"
	"hash/maphash"
)

// stringCache shares the short strings that come again and again. Each has one place, which the latest comer takes.
type stringCache struct {
	places [1 << 14]string
}

var stringSeed = maphash.MakeSeed()

func (c *stringCache) intern(text []byte) string {
	if len(text) > 64 {
		return string(text)
	}
	place := &c.places[maphash.Bytes(stringSeed, text)%uint64(len(c.places))]
	if *place != string(text) {
		*place = string(text)
	}
	return *place
}

// spanCache remembers what a stretch of text decoded to. Every stretch ends with its only '}', so the one candidate at
// a position is found without parsing. When the cache is full it starts again.
type spanCache[T any] struct {
	entries map[string]T
	budget  int // in bytes of text
	spent   int
}

const maxSpan = 2048

func newSpanCache[T any](budget int) spanCache[T] {
	return spanCache[T]{entries: map[string]T{}, budget: budget}
}

// spanOf returns the candidate at the front of text, which may be empty.
func spanOf(text []byte) []byte {
	return text[:bytes.IndexByte(text[:min(len(text), maxSpan)], '}')+1]
}

func (c *spanCache[T]) get(span []byte) (T, bool) {
	entry, ok := c.entries[string(span)]
	return entry, ok
}

func (c *spanCache[T]) put(span []byte, entry T) {
	const overhead = 64 // keeps the count of tiny entries down too
	if c.spent += len(span) + overhead; c.spent > c.budget {
		c.clear()
	}
	c.entries[string(span)] = entry
}

func (c *spanCache[T]) clear() {
	clear(c.entries)
	c.spent = 0
}
