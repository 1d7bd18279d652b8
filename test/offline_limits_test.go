package test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// gzipMember returns one member of a gzip file. A file may have any number of them.
func gzipMember(t *testing.T, text string) string {
	t.Helper()
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	_, err := packer.Write([]byte(text))
	harness.Allowed(t, err)
	harness.Allowed(t, packer.Close())
	return packed.String()
}

// Each input gets a verdict or a short refusal, under a cap of 2 GB on memory and of 30 s on processor time.
func TestHugeTracesAndScenarios(t *testing.T) {
	t.Parallel()
	const (
		policy = "forbid thrice { node u; node f; edge u -> f times 3 where method = \"exec\" }\n"
		event  = `{"src":1,"dst":2}`
	)
	mebibyte := strings.Repeat("x", 1<<20)
	for name, c := range map[string]struct {
		content func() string // nil for /dev/zero
		status  int
		want    string
	}{
		"events.jsonl": {func() string { return "[" + strings.Repeat(event+",", 3_000_000) + event + "]" }, 2, "more than 250,000 records"},
		"most.jsonl":   {func() string { return "[" + strings.Repeat(event+",", 249_999) + event + "]" }, 0, "No violations in 1 step"},
		"values.jsonl": {func() string { return `{"src":1,"dst":2,"s":[` + strings.Repeat("1,", 5_000_000) + "1]}" }, 2, "more than 500,000 values"},
		"deep.jsonl":   {func() string { return `{"src":1,"dst":2,"s":` + strings.Repeat("[", 5_000_000) }, 2, "nested more than 64 deep"},
		"zero.jsonl":   {nil, 2, "longer than 64 MiB"},
		"line.gz":      {func() string { return strings.Repeat(gzipMember(t, mebibyte), 4096) }, 2, "longer than 64 MiB"},
		"ids.gz": {func() string {
			rest := strings.Repeat(gzipMember(t, mebibyte), 8) + gzipMember(t, "\"}}\n")
			var parts strings.Builder
			for i := range 512 {
				parts.WriteString(gzipMember(t, fmt.Sprintf(`{"object":{"id":"%d`, i)) + rest)
			}
			return parts.String()
		}, 2, "needs more memory than"},

		"zero.scenario":      {nil, 2, "larger than 16 MiB"},
		"lines.scenario":     {func() string { return strings.Repeat("wait 1s\n", 2_000_000) }, 2, "more than 500,000 lines"},
		"line.scenario":      {func() string { return "ann read /" + mebibyte }, 2, "longer than 64 KiB"},
		"deep.scenario":      {func() string { return "ann read " + strings.Repeat("/a", 3000) }, 2, "more than 2048 directories deep"},
		"times.scenario":     {func() string { return strings.Repeat("1000000 times ann read /a\n", 100_000) }, 2, "more than 5,000,000 operations"},
		"head.scenario":      {func() string { return "1000000 times ann read /a\n" + strings.Repeat("scenario\n", 10) }, 2, "more than 5,000,000 operations"},
		"links.scenario":     {func() string { return "1000000 times ann link /a /b{n}" }, 2, "more than 5,000,000 operations"},
		"scenarios.scenario": {func() string { return strings.Repeat("scenario\nann read /a\n", 10_001) }, 2, "more than 10000 scenarios"},
		"dirs.scenario":      {func() string { return "30000 times u{n} mkdir /d{n}\n30000 times ann delete /d{n}" }, 0, "1 scenario, 0 failed"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			input, policyFile, command := filepath.Join(dir, name), filepath.Join(dir, "p.lasco"), "audit"
			if strings.HasSuffix(name, ".scenario") {
				command = "test"
			}
			harness.Allowed(t, os.WriteFile(policyFile, []byte(policy), 0o644))
			if c.content == nil {
				harness.Allowed(t, os.Symlink("/dev/zero", input))
			} else {
				harness.Allowed(t, os.WriteFile(input, []byte(c.content()), 0o644))
			}
			result := harness.Root.Run(t, harness.NeedProgram(t, "prlimit"), "--as=2000000000", "--cpu=30",
				harness.Binary(t), command, "--policy", policyFile, input).Want(c.status, c.want)
			if len(result.Stderr) > 1000 {
				t.Errorf("it printed %d bytes: %.1000s", len(result.Stderr), result.Stderr)
			}
		})
	}
}
