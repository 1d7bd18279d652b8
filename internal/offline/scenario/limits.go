package scenario

import (
	"fmt"

	"github.com/lascofs/lascofs/internal/report"
)

// Limits on one file.
const (
	maxFileSize  = 16 << 20
	maxLineSize  = 64 << 10
	maxLines     = 500_000
	maxScenarios = 10_000
	maxTimes     = 1_000_000
	maxErrors    = 100
	// maxWork counts each line that is played, and each further file or name that the line has to make or go through.
	maxWork = 5_000_000
	// maxPathDepth is far above real trees, and keeps the directories above a path from taking gigabytes.
	maxPathDepth = 2048
)

var errTooMuchWork = fmt.Errorf("the file plays more than %s operations, which is the limit; split it", report.Number(maxWork))
