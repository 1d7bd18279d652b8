package scenario

import (
	"maps"
	"math"
	"path"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// constant reads a value as a policy would. It is missing if the text is not one.
func constant(text string) value.Value {
	set, err := compile.Text("global v = " + text)
	if err != nil || len(set.Globals) != 1 {
		return value.Missing
	}
	return set.Globals[0].Value
}

func (w word) size() (int64, error) {
	if n, ok := constant(w.text).AsInt(); ok && n >= 0 {
		return n, nil
	}
	return 0, w.errorf("expected a size, such as 0 or 10MiB")
}

func (w word) duration() (time.Duration, error) {
	if d, ok := constant(w.text).AsDuration(); ok && d >= 0 {
		return d, nil
	}
	return 0, w.errorf("expected a duration, such as 90s or 7d")
}

func (w word) mode() (uint32, error) {
	if mode, err := strconv.ParseUint(strings.TrimPrefix(w.text, "0o"), 8, 12); err == nil {
		return uint32(mode), nil
	}
	return 0, w.errorf("expected a mode in octal, such as 644")
}

func (w word) id() (uint32, error) {
	if id, err := strconv.ParseUint(w.text, 10, 32); err == nil && id < math.MaxUint32 {
		return uint32(id), nil
	}
	return 0, w.errorf("expected a number")
}

var kinds = map[string]uint32{
	"regular": syscall.S_IFREG, "dir": syscall.S_IFDIR, "symlink": syscall.S_IFLNK, "fifo": syscall.S_IFIFO,
	"socket": syscall.S_IFSOCK, "device": syscall.S_IFCHR,
}

func (w word) kind() (uint32, error) {
	if kind, ok := kinds[w.text]; ok {
		return kind, nil
	}
	return 0, w.errorf("expected one of %s", strings.Join(slices.Sorted(maps.Keys(kinds)), ", "))
}

// scenarioPath is a path as a scenario gives it.
type scenarioPath struct {
	path string
	// dir says that it ended in a slash.
	dir bool
}

func (w word) path() (scenarioPath, error) {
	if !strings.HasPrefix(w.text, "/") || strings.Contains(w.text, "\x00") {
		return scenarioPath{}, w.errorf("expected a path from the root of the mount, such as /clients/a.txt")
	}
	if strings.Count(w.text, "/") > maxPathDepth {
		return scenarioPath{}, w.errorf("the path is more than %d directories deep, which is the limit", maxPathDepth)
	}
	return scenarioPath{path.Clean(w.text), strings.HasSuffix(w.text, "/")}, nil
}

// arguments are the operands and the options of a line.
type arguments struct {
	from, to scenarioPath // the first and the second path
	texts    []string
	nth      int // which repetition of the line they are for
	given    map[string]bool

	mode, kind, uid, pid uint32
	size                 int64
	age                  time.Duration
	owner, group, exe    string
	groups               []string
	xattrs               map[string]string
}

// parseArguments reads words by a usage such as "MODE PATH [exe= pid=]".
func parseArguments(head word, usage string, words []word) (*arguments, error) {
	a := &arguments{given: map[string]bool{}, xattrs: map[string]string{}}
	required, optional, _ := strings.Cut(strings.TrimSuffix(usage, "]"), "[")
	operands, options := strings.Fields(required), strings.Fields(strings.ReplaceAll(optional, "=", ""))
	if len(words) < len(operands) {
		return nil, head.errorf("expected: %s %s", head.text, usage)
	}
	for i, operand := range operands {
		if err := a.set(strings.ToLower(operand), words[i]); err != nil {
			return nil, err
		}
	}
	for _, w := range words[len(operands):] {
		name, text, isOption := strings.Cut(w.text, "=")
		text, _ = unquote(text)
		xattr, isXattr := strings.CutPrefix(name, "xattr.")
		switch {
		case isOption && isXattr && slices.Contains(options, "xattr.NAME"):
			a.xattrs[xattr] = text
		case !isOption || !slices.Contains(options, name):
			return nil, w.errorf("expected: %s %s%s", head.text, usage, source.DidYouMean(name, options))
		default:
			if err := a.set(name, word{text: text, column: w.column}); err != nil {
				return nil, err
			}
		}
	}
	return a, nil
}

func (a *arguments) set(name string, w word) (err error) {
	a.given[name] = true
	switch name {
	case "path", "from":
		a.from, err = w.path()
	case "to", "link":
		a.to, err = w.path()
	case "mode":
		a.mode, err = w.mode()
	case "kind":
		a.kind, err = w.kind()
	case "uid":
		a.uid, err = w.id()
	case "pid":
		a.pid, err = w.id()
	case "size":
		a.size, err = w.size()
	case "age":
		a.age, err = w.duration()
	case "owner":
		a.owner, a.group, _ = strings.Cut(w.text, ":")
	case "group":
		a.group = w.text
	case "exe":
		a.exe = w.text
	case "groups":
		a.groups = strings.FieldsFunc(w.text, func(c rune) bool { return c == ',' })
	default:
		a.texts = append(a.texts, w.text)
	}
	return err
}

// numbered returns the arguments with the number of a repetition in the place of each {n} in a path or a name.
func (a *arguments) numbered(nth int) *arguments {
	copied := *a
	copied.nth, copied.texts = nth, slices.Clone(a.texts)
	for _, text := range []*string{&copied.from.path, &copied.to.path, &copied.owner, &copied.group, &copied.exe} {
		*text = numbered(*text, nth)
	}
	for i, text := range a.texts {
		copied.texts[i] = numbered(text, nth)
	}
	return &copied
}

func numbered(text string, nth int) string { return strings.ReplaceAll(text, "{n}", strconv.Itoa(nth)) }
