package monitor

import (
	"cmp"
	"os"
	"slices"

	"github.com/lascofs/lascofs/internal/history/locate"
	"github.com/lascofs/lascofs/internal/linux/statedir"
	"github.com/lascofs/lascofs/monitor/internal/fusefs/mountpoint"
	"github.com/lascofs/lascofs/monitor/internal/historywatch"
)

// closeIfGuardedBefore puts a dead mount on the directory after a start has failed, so that a broken policy or history
// does not leave it open at boot.
func (c *Config) closeIfGuardedBefore() error {
	if !c.guardedBefore() {
		return nil
	}
	target, err := mountpoint.Prepare(c.Source, c.Dir, mountpoint.Restrictions{})
	if err != nil {
		return err
	}
	defer func() { _ = target.Close() }()
	if target.TakesOver && target.AllUsers { // it is closed already
		return nil
	}
	return target.AttachDead()
}

// guardedBefore keeps a mistyped name from closing the wrong directory, or one that holds the policy or the history.
func (c *Config) guardedBefore() bool {
	usual, _ := statedir.Default(c.Source, statedir.History)
	needed := c.Policies
	if history := cmp.Or(c.History, usual); !locate.IsURL(history) {
		if _, err := os.Stat(history); err != nil && !historywatch.Marked(c.Source) {
			return false
		}
		needed = append(slices.Clone(needed), history)
	}
	return len(c.Policies) > 0 && !slices.ContainsFunc(needed, func(name string) bool { return c.tree().Outside("file", name) != nil })
}
