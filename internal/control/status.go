package control

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/text/hint"
)

const statusTimeout = 20 * time.Second

// ProblemOf turns an error into a Problem.
func ProblemOf(err error) Problem { return Problem{Message: err.Error(), Hint: hint.Of(err)} }

// Status asks the daemon how it is. After an error, the result still says what is known without it.
func (d Daemon) Status(ctx context.Context) (Status, error) {
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	status, err := AskStatus.Call(ctx, d, struct{}{})
	if err != nil {
		status = Status{State: Unreachable, Policies: []PolicyStatus{}, Problems: []Problem{ProblemOf(err)}}
		if errors.Is(err, ErrDead) {
			status.State = Dead
		}
	}
	status.Dir, status.Owner = d.Mount.Point, d.Mount.Owner
	return status, err
}

// AllStatuses returns the status of every mount that this process can see.
func AllStatuses(ctx context.Context) ([]Status, error) {
	table, err := mounttable.Read()
	mounts := slices.DeleteFunc(slices.Clone(table), func(m mounttable.Mount) bool {
		return !m.Guarded() || table.Holding(m.Point) != m
	})
	all := make([]Status, len(mounts))
	var asking sync.WaitGroup
	for i, mount := range mounts {
		asking.Go(func() { all[i], _ = Daemon{mount}.Status(ctx) })
	}
	asking.Wait()
	return all, err
}
