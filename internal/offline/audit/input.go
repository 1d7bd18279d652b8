package audit

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/offline/auditd"
	"github.com/lascofs/lascofs/internal/offline/trace"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/textenc"
)

// InputError says that the trace or log is at fault, not the policies or the output.
type InputError struct{ Err error }

func (e *InputError) Error() string { return e.Err.Error() }

func (e *InputError) Unwrap() error { return e.Err }

// input is a trace or a log that is being read.
type input struct {
	trace.Source
	model *fsmodel.Model
	// finalWarnings returns what is left to warn of at the end.
	finalWarnings func(*nameTracker) []string
	// timed reports whether any step had a time.
	timed func() bool
	close func()
}

// open tells the kind of input from its first bytes. It waits for no more than a line, so a live stream is not held up.
func open(raw io.Reader, set *policy.Set, warn func(line uint64, message string), forgetful bool) (*input, error) {
	plain, err := decompress(raw)
	if err != nil {
		return nil, &InputError{err}
	}
	head, text, err := peek(textenc.NewReader(plain), func(head []byte) bool {
		return jsonLine.Match(head) || auditd.Recognize(head) || auditd.DerivedFormat(head) != nil
	})
	if err != nil {
		return nil, &InputError{err}
	}
	if err := auditd.DerivedFormat(head); err != nil {
		return nil, &InputError{err}
	}
	if auditd.Recognize(head) {
		return openLog(text, set, warn)
	}
	model, err := fsmodel.New(set, fsmodel.Options{})
	if err != nil {
		return nil, err
	}
	values := newValueCheck(set)
	reader := trace.NewReader(text, trace.Options{
		Label: model.Label, Matters: namedAttributes(set), CheckObject: values.checkObject, CheckParams: values.checkParams, Warn: warn,
		Forgetful: forgetful,
	})
	return &input{Source: reader, model: model, finalWarnings: (*nameTracker).warnings, timed: reader.Timed, close: reader.Close}, nil
}

// jsonLine is a whole line. It does not match the bracket that starts a line of dmesg.
var jsonLine = regexp.MustCompile(`(?m)^\s*(\{|\[\s*[{\]]).*\n`)

func openLog(text io.Reader, set *policy.Set, warn func(line uint64, message string)) (*input, error) {
	log, err := auditd.NewReader(text, set)
	if err != nil {
		return nil, err
	}
	finalWarnings := func(names *nameTracker) []string {
		notes := log.Notes()
		// Where the log's reader has said why a name is lacking, once is enough.
		names.ignore(func(name string) bool {
			return slices.ContainsFunc(notes, func(note string) bool { return strings.Contains(note, " needs "+name+",") })
		})
		return append(notes, names.warnings()...)
	}
	return &input{Source: checkedLog{log, newValueCheck(set), warn}, model: log.Model(), finalWarnings: finalWarnings, timed: func() bool { return true }, close: func() {}}, nil
}

// peek returns the start of r, which ends once enough says so, and a reader of all of r.
func peek(r io.Reader, enough func(head []byte) bool) (head []byte, whole io.Reader, err error) {
	const most = 16 << 10
	head = make([]byte, 0, most)
	for len(head) < most && !enough(head) {
		n, err := r.Read(head[len(head):most])
		if head = head[:len(head)+n]; errors.Is(err, io.EOF) {
			return head, bytes.NewReader(head), nil
		} else if err != nil {
			return nil, nil, err
		}
	}
	return head, io.MultiReader(bytes.NewReader(head), r), nil
}

// otherCompressors are known by their first bytes, so that their users get a hint and not a syntax error.
var otherCompressors = map[string]string{
	"\x28\xb5\x2f\xfd": "zstd -dc", "\xfd7zX": "xz -dc", "BZh": "bzip2 -dc", "PK\x03\x04": "unzip -p",
}

func decompress(raw io.Reader) (io.Reader, error) {
	head, whole, err := peek(raw, func(head []byte) bool { return len(head) >= 4 })
	if err != nil {
		return nil, err
	}
	for magic, command := range otherCompressors {
		if bytes.HasPrefix(head, []byte(magic)) {
			return nil, hint.With(errors.New("it is compressed, and not with gzip"),
				"unpack it on the way in: "+command+" FILE | lascofs audit --policy POLICY -")
		}
	}
	if !bytes.HasPrefix(head, []byte("\x1f\x8b")) {
		return whole, nil
	}
	unzipped, err := gzip.NewReader(bufio.NewReaderSize(whole, 64<<10))
	if err != nil {
		return nil, damagedGzip(err)
	}
	return gzipReader{unzipped}, nil
}

// gzipReader says whose errors they are: "unexpected EOF" alone would seem to be about the JSON.
type gzipReader struct{ unzipped io.Reader }

func (r gzipReader) Read(p []byte) (int, error) {
	n, err := r.unzipped.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = damagedGzip(err)
	}
	return n, err
}

func damagedGzip(err error) error {
	return fmt.Errorf("the gzip data is damaged or cut short: %w", err)
}
