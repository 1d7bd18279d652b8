package fsmodel

import (
	"fmt"
	"slices"
	"syscall"
	"testing"
)

func manyNames(n int) (names []string) {
	for i := range n {
		names = append(names, fmt.Sprint("/previews/big/", i))
	}
	return names
}

func renameOf(names []string) *Operation {
	op := &Operation{Op: Rename, File: &File{ID: "dir", Paths: []string{"/previews/big"}, Mode: syscall.S_IFDIR, Links: 2}, To: "/previews/new"}
	for _, name := range names {
		op.Beneath = append(op.Beneath, regular(name))
	}
	return op
}

func TestPartsHoldTheEventsOfTheWholeRename(t *testing.T) {
	m, _ := load(t, `policy p = count_limit("/previews/**", 3)`, Options{})
	if parts := renameOf(manyNames(MaxBeneath)).Parts(); len(parts) != 1 {
		t.Errorf("a rename that fits one step has %d parts", len(parts))
	}
	op := renameOf(manyNames(MaxBeneath + 1))
	for _, i := range []int{0, filesInAPart, MaxBeneath} {
		op.Beneath[i].ID, op.Beneath[i].Links = "linked", 3
	}
	describe := func(ops ...*Operation) (events []string, withLinked int) {
		for _, op := range ops {
			for _, e := range mustStep(t, m, *op).Events {
				events = append(events, e.Params.Get("method").Text()+e.Dst.Get("path").Text())
			}
			if slices.ContainsFunc(op.Beneath, (*File).hardLinked) {
				withLinked++
			}
		}
		return slices.Sorted(slices.Values(events)), withLinked
	}
	parts := op.Parts()
	want, _ := describe(op)
	if got, withLinked := describe(parts...); !slices.Equal(got, want) || withLinked != 1 || len(parts) < 5 {
		t.Errorf("%d parts have %d events, want %d; one file is in %d of them", len(parts), len(got), len(want), withLinked)
	}
}

func TestADeleteHasAllNamesOnlyIfAPolicyCouldCare(t *testing.T) {
	for where, want := range map[string]int{
		`method = "read"`: namesAlwaysKept, `method in {"read", "write"} && pid > 1`: namesAlwaysKept,
		`method != "read"`: 100, `method = "read" || pid > 1`: 100, `method = $M`: 100, `true`: 100,
	} {
		m, _ := load(t, `forbid p { node u; node f where path = $P; edge u -> f times 2 any f where `+where+` }`, Options{})
		if got := len(mustStep(t, m, Operation{Op: Delete, File: regular(manyNames(100)...)}).Events); got != want {
			t.Errorf("%s: %d events, want %d", where, got, want)
		}
	}
}
