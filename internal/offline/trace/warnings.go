package trace

type warningKind int

const (
	backwardsTime warningKind = iota
	mixedTimes
	roundedInteger
	stateKeyInEvent
	strayKey
	warningKinds
)

// maxWarnings of one kind are shown, so that a repeated mistake does not bury the violations.
const maxWarnings = 5

type warning struct {
	line    uint64
	message string
}

func (d *decoder) warn(kind warningKind, message string) {
	if d.count(kind) {
		d.emit(kind, message)
	}
}

// count notes a warning, and reports whether it is to be told.
func (d *decoder) count(kind warningKind) bool {
	d.warned[kind]++
	return d.warned[kind] <= maxWarnings
}

func (d *decoder) emit(kind warningKind, message string) {
	if d.warned[kind] == maxWarnings {
		message += " (later warnings of this kind are not shown)"
	}
	d.out.warnings = append(d.out.warnings, warning{d.lineNumber, message})
}
