package record

import (
	"cmp"
	"slices"
)

// Span is the sequence numbers from First to Last, both included.
type Span struct {
	First uint64 `json:"first"`
	Last  uint64 `json:"last"`
}

// Spans is a set of sequence numbers, as spans that ascend and do not overlap.
type Spans []Span

// Add returns the set with a number that is higher than all in it.
func (s Spans) Add(seq uint64) Spans {
	if last := len(s) - 1; last >= 0 && s[last].Last+1 == seq {
		s[last].Last = seq
		return s
	}
	return append(s, Span{seq, seq})
}

// Contains reports whether seq is in the set.
func (s Spans) Contains(seq uint64) bool {
	i, _ := slices.BinarySearchFunc(s, seq, func(span Span, seq uint64) int { return cmp.Compare(span.Last, seq) })
	return i < len(s) && s[i].First <= seq
}

// Len counts the numbers in the set.
func (s Spans) Len() (n uint64) {
	for _, span := range s {
		n += span.Last - span.First + 1
	}
	return n
}

// union makes a set of spans that are in any order and may overlap.
func union(spans []Span) Spans {
	slices.SortFunc(spans, func(a, b Span) int { return cmp.Compare(a.First, b.First) })
	var merged Spans
	for _, span := range spans {
		if last := len(merged) - 1; last >= 0 && span.First <= merged[last].Last {
			merged[last].Last = max(merged[last].Last, span.Last)
		} else {
			merged = append(merged, span)
		}
	}
	return merged
}
