package fsmodel_test

import (
	"strings"
	"testing"

	"github.com/lascofs/lascofs/internal/offline/scenario"
)

func TestScenarios(t *testing.T) {
	report, err := scenario.Run([]string{"testdata"}, scenario.Options{})
	if err != nil {
		t.Fatal(err)
	}
	if report.Failed() || len(report.Unfired) > 0 {
		var text strings.Builder
		report.Print(&text)
		t.Error("\n" + text.String())
	}
}
