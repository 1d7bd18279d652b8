package monitor

import (
	"fmt"

	"github.com/lascofs/lascofs/internal/text/hint"
)

// checkAge warns if the policies in force read an age that the file system cannot give.
func (m *monitor) checkAge() []error {
	if !m.guard.Rules().Model.NamesAge() || m.server.KeepsBirthTimes() {
		return nil
	}
	return []error{hint.With(
		fmt.Errorf("the file system of %s keeps no birth times, so a file's age counts as old unless this mount made it", m.config.Dir),
		"ext4, XFS and Btrfs keep them")}
}
