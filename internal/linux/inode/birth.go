package inode

import (
	"time"

	"golang.org/x/sys/unix"
)

// Birth returns the time at which a file was made, or the zero time if its file system does not tell.
func Birth(stat *unix.Statx_t) time.Time {
	if stat.Mask&unix.STATX_BTIME == 0 || stat.Btime.Sec == 0 {
		return time.Time{}
	}
	return time.Unix(stat.Btime.Sec, int64(stat.Btime.Nsec))
}
