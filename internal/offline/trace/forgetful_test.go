package trace

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
)

func TestAForgetfulReaderKeepsObjectsOnceALineReliesOnAnother(t *testing.T) {
	const first, bare = `{"object": {"id": "first", "size": 1}}` + "\n", `{"src": "first", "dst": "first"}` + "\n"
	var others []byte
	for i := range 4 * minEvictable {
		others = fmt.Appendf(others, `{"object": {"id": %d, "size": 1}}`+"\n", i)
	}
	for start, kept := range map[string]bool{first: false, first + bare: true} {
		var warnings strings.Builder
		r := NewReader(bytes.NewBufferString(start+string(others)+bare), Options{
			Forgetful: true, Warn: func(_ uint64, message string) { warnings.WriteString(message) },
		})
		known := false
		for step, err := r.Next(); err == nil; step, err = r.Next() {
			known = len(step.Events) > 0 && !step.Events[0].Dst.Get("size").IsMissing()
		}
		r.Close()
		if known != kept || strings.Contains(warnings.String(), "forgotten") == kept {
			t.Errorf("after %q: known is %t, and the warnings are %q", start, known, &warnings)
		}
	}
}
