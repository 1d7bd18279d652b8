package table_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/lascofs/lascofs/internal/lang/table"
	"github.com/lascofs/lascofs/internal/lang/value"
)

var three = []table.Column{{Name: "a"}, {Name: "b"}, {Name: "c", Type: table.Number}}

func randomRows(random *rand.Rand) (rows [][]value.Value) {
	texts := []value.Value{value.Missing, value.String("x"), value.String("y"), value.String("z")}
	for range random.IntN(60) {
		rows = append(rows, []value.Value{texts[random.IntN(4)], texts[random.IntN(4)], value.Int(random.Int64N(5))})
	}
	return rows
}

func contains(rows [][]value.Value, row []value.Value) bool {
	return slices.ContainsFunc(rows, func(other []value.Value) bool { return slices.Equal(row, other) })
}

func TestAnIndexFindsWhatAScanFinds(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		rows, columns := table.New(three, randomRows(random)...), random.Perm(3)[:random.IntN(4)]
		for _, probe := range randomRows(random) {
			var key []value.Value
			for _, c := range columns {
				key = append(key, probe[c])
			}
			var want []uint32
			for row := range rows.Len() {
				if !slices.ContainsFunc(columns, func(c int) bool { return probe[c].IsMissing() || rows.Cell(row, c) != probe[c] }) {
					want = append(want, uint32(row))
				}
			}
			if got := rows.Index(columns...).Lookup(key...); !slices.Equal(got, want) {
				t.Fatalf("columns %v, key %v: rows %v, want %v", columns, key, got, want)
			}
		}
	}
}

func TestChangesAndDigestsGoByTheSetOfRows(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 200 {
		before, after := randomRows(random), randomRows(random)
		old, next := table.New(three, before...), table.New(three, after...)
		came, went := next.NotIn(old), old.NotIn(next)
		for row := range next.Len() {
			if slices.Contains(came, row) == contains(before, next.Row(row)) {
				t.Fatalf("%v: came %v", next.Row(row), came)
			}
		}
		if old.Len()+len(came)-len(went) != next.Len() || (old.Digest() == next.Digest()) != (len(came)+len(went) == 0) {
			t.Fatalf("%d rows to %d: came %v, went %v", old.Len(), next.Len(), came, went)
		}
		reordered := slices.Concat(after, after)
		slices.Reverse(reordered)
		if again := table.New(three, reordered...); again.Digest() != next.Digest() || again.Len() != next.Len() {
			t.Fatal("the order or a repeated row changes the table")
		}
	}
}

// Hosts of different releases compare digests.
func TestTheDigestNeverChanges(t *testing.T) {
	rows := table.New(three, []value.Value{value.String("acme"), value.Missing, value.Int(7)})
	if got := rows.Digest(); got != "b849406ab8b076aa" {
		t.Error(got)
	}
}

func TestALookupDoesNotAllocate(t *testing.T) {
	rows := table.New(three, []value.Value{value.String("acme"), value.String("zenith"), value.Int(7)})
	index := rows.Index(1, 0)
	if n := testing.AllocsPerRun(10, func() { rows.Cell(int(index.Lookup(value.String("zenith"), value.String("acme"))[0]), 2) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

// BenchmarkReadAFirm reads and indexes a million team rows and 200,000 conflicts.
func BenchmarkReadAFirm(b *testing.B) {
	random := rand.New(rand.NewPCG(5, 6))
	teamFile, conflictFile := bytes.NewBufferString("person,client,matter,until\n"), bytes.NewBufferString("client,rival\n")
	for i := range 1_000_000 {
		fmt.Fprintf(teamFile, "user%d,client%d,matter%d,%d/1/2027\n", random.IntN(2000), random.IntN(50_000), random.IntN(100), 1+random.IntN(31))
		if i%5 == 0 {
			fmt.Fprintf(conflictFile, "client%d,client%d\n", random.IntN(50_000), random.IntN(50_000))
		}
	}
	for b.Loop() {
		teams, _ := table.Read("teams.csv", teamFile.Bytes(),
			[]table.Column{{Name: "person", Type: table.Account}, {Name: "client"}, {Name: "matter"}, {Name: "until", Type: table.Date}}, zone)
		conflicts, _ := table.Read("conflicts.csv", conflictFile.Bytes(), []table.Column{{Name: "client"}, {Name: "rival"}}, zone)
		teams.Index(0, 1)
		conflicts.Index(0)
		conflicts.Index(1)
		conflicts.Index(0, 1)
	}
}
