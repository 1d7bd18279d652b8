package fusefs

import "strings"

// The bytes that SQLite locks in the index of a database in WAL mode. Each connection holds a read lock on the last of
// them for as long as it lasts.
const firstWALLock, walConnectionLock = 120, 128

// sqliteDatabase returns the path of the database, if the lock is one of SQLite's on its WAL index.
func (c *lockCall) sqliteDatabase() (path string, ok bool) {
	if c.Start < firstWALLock || c.End > walConnectionLock {
		return "", false
	}
	return strings.CutSuffix(c.nodes.Paths(c.h.node)[0], "-shm")
}

// keepWALIndexPrivate protects a database in WAL mode where there is no passthrough. Its connections share memory by
// mapping the index, and this mount's copy of those pages cannot agree with anyone else's. Making the connections' lock
// exclusive gives the database to one mount at a time, and the others find it busy.
//
// It returns the files whose pages go stale with the lock.
func (c *lockCall) keepWALIndexPrivate(database string) (stale []uint64) {
	if c.Exclusive = c.Start == walConnectionLock; !c.Exclusive {
		return nil
	}
	for _, path := range []string{database, database + "-wal"} {
		if n, err := c.nodes.LookupPath(path); err == nil {
			stale = append(stale, n.ID()) // if the number is used again meanwhile, another file only loses its cache
			c.nodes.Forget(n, 1)
		}
	}
	return append(stale, c.h.node.ID())
}
