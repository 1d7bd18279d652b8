package monitor

import (
	"fmt"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// checkAge warns if the policies read an age that the file system cannot give.
func (m *monitor) checkAge(model *fsmodel.Model) []error {
	if !model.NamesAge() || m.server.KeepsBirthTimes() {
		return nil
	}
	return []error{hint.With(
		fmt.Errorf("the file system of %s keeps no birth times, so a file's age counts as old unless this mount made it", m.config.Dir),
		"ext4, XFS and Btrfs keep them")}
}
