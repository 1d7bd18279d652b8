package history_test

import (
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/lascofs/lascofs/engine"
	"github.com/lascofs/lascofs/history"
)

// vote stands for one run of a program, which starts with the past that the last one left.
func vote(file, voter string) (allowed bool, err error) {
	policies, err := engine.Parse("ballot.lasco", `forbid second_vote { node voter; node box; edge voter -> box times 2 }`)
	if err != nil {
		return false, err
	}
	past, err := history.Open(file)
	if err != nil {
		return false, err
	}
	e, err := engine.New(policies, past)
	if err != nil {
		return false, err
	}
	verdict, err := e.Decide(engine.Step{Events: []engine.Event{{Src: engine.Object{ID: voter}, Dst: engine.Object{ID: "box"}}}})
	return verdict.Allowed, errors.Join(err, e.Close())
}

func ExampleOpen() {
	dir, err := os.MkdirTemp("", "ballot")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()

	for _, voter := range []string{"ann", "bob", "ann"} {
		allowed, err := vote(filepath.Join(dir, "history.db"), voter)
		fmt.Println(voter, allowed, err)
	}
	// Output:
	// ann true <nil>
	// bob true <nil>
	// ann false <nil>
}
