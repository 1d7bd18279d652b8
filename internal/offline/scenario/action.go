package scenario

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/source"
)

const fileOptions = "PATH [mode= owner= group= size= age= kind= link= xattr.NAME=]"

var keywords = []string{"scenario", "user", "file", "dir", "wait", "at", "set", "expect"}

func parseAction(words []word) (a action, err error) {
	if arrow := slices.IndexFunc(words, func(w word) bool { return w.is("=>") }); arrow > 0 {
		if a.expect, err = parseOutcome(words[arrow:]); err != nil {
			return a, err
		}
		words, a.checks = words[:arrow], true
	}
	if glued := slices.IndexFunc(words, word.hasArrow); glued > 0 && !words[0].is("set") && !words[0].is("expect") {
		return a, words[glued].errorf("put a space on both sides of =>, or quotes around a name that has it")
	}
	a.times = 1
	if len(words) > 2 && words[1].is("times") {
		if a.times, err = strconv.Atoi(words[0].text); err != nil || a.times < 1 || a.times > maxTimes {
			return a, words[0].errorf("expected a count from 1 to %d", maxTimes)
		}
		words = words[2:]
	}
	if a.rows, err = parseRowEdit(words); a.rows != nil || err != nil {
		a.play = a.rows.play
		return a, err
	}
	a.checks = a.checks || words[0].is("expect") || !slices.ContainsFunc(keywords, words[0].is)
	a.play, err = parsePlay(words[0], words[1:])
	return a, err
}

func parsePlay(head word, rest []word) (func(*simulation, int) error, error) {
	with := func(usage string, play func(*simulation, *arguments) error) (func(*simulation, int) error, error) {
		args, err := parseArguments(head, usage, rest)
		return func(sim *simulation, nth int) error { return play(sim, args.numbered(nth)) }, err
	}
	switch {
	case head.is("user"):
		return with("NAME [uid= groups=]", (*simulation).declareUser)
	case head.is("file"):
		return with(fileOptions, (*simulation).declareFile)
	case head.is("dir"):
		return with(fileOptions, func(sim *simulation, args *arguments) error {
			args.from.dir = true
			return sim.declareFile(args)
		})
	case head.is("wait"):
		return parseWait(head, rest)
	case head.is("at"):
		return parseAt(head, rest)
	case head.is("set") || head.is("expect"):
		return parseGlobal(head, rest)
	}
	if len(rest) > 0 && verbs[rest[0].text].play != nil {
		user, verb := head.text, verbs[rest[0].text]
		head, rest = rest[0], rest[1:]
		return with(verb.operands+" ["+strings.TrimSpace(verb.options+" exe= pid=")+"]", func(sim *simulation, args *arguments) error {
			return verb.play(&actor{simulation: sim, caller: sim.caller(numbered(user, args.nth), args)}, args)
		})
	}
	if suggestion := source.DidYouMean(head.text, keywords); len(rest) == 0 || strings.HasPrefix(rest[0].text, "/") {
		return nil, head.errorf("expected a user, a verb and a path, as in: ann read /a/file%s", suggestion)
	}
	names := slices.Sorted(maps.Keys(verbs))
	suggestion := source.DidYouMean(rest[0].text, names)
	if suggestion == "" {
		suggestion = "; the verbs are " + strings.Join(names, ", ")
	}
	return nil, rest[0].errorf("unknown verb %s%s", rest[0].text, suggestion)
}

func parseGlobal(head word, rest []word) (func(*simulation, int) error, error) {
	var written []string
	for _, w := range rest {
		if written = append(written, w.text); w.quoted {
			written[len(written)-1] = strconv.Quote(w.text)
		}
	}
	name, text, _ := strings.Cut(strings.Join(written, " "), "=")
	global := event.Attr{Name: strings.TrimPrefix(strings.TrimSpace(name), "global."), Value: constant(text)}
	if global.Value.IsMissing() {
		return nil, head.errorf(`expected a global and a value, as in: %s alert = "high"`, head.text)
	}
	return func(sim *simulation, _ int) error {
		now := sim.matcher.Globals().Get(global.Name)
		switch {
		case sim.declared.Get(global.Name).IsMissing() && now.IsMissing():
			return fmt.Errorf("the policies declare no global %s", global.Name)
		case head.is("set"):
			sim.matcher.SetGlobals(event.Attrs{global})
		case now != global.Value:
			return &mismatch{expected: global.Name + " = " + global.Value.String(), got: global.Name + " = " + now.String()}
		}
		return nil
	}, nil
}

// mismatch is a failed expectation, as opposed to a line that makes no sense.
type mismatch struct{ expected, got string }

func (m *mismatch) Error() string { return "expected " + m.expected + ", got " + m.got }
