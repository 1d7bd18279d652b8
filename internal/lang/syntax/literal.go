package syntax

import (
	"cmp"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/alecthomas/participle/v2/lexer"

	"github.com/lascofs/lascofs/internal/lang/value"
)

// literal returns the value of a string, a number or a time.
func literal(t lexer.Token) (value.Value, *syntaxError) {
	switch t.Type {
	case tokenString:
		return value.String(unescape(t.Value[1 : len(t.Value)-1])), nil
	case tokenTime:
		return timeLiteral(t.Value)
	default:
		return numberLiteral(t.Value)
	}
}

// unescape leaves alone each backslash that starts no escape of ours, so that a glob or a regular expression needs no
// doubling. That is why \b is not a backspace.
func unescape(text string) string {
	var out []byte
	for {
		before, after, found := strings.Cut(text, `\`)
		out = append(out, before...)
		if !found {
			return string(out)
		}
		char, multibyte, rest, err := strconv.UnquoteChar(text[len(before):], '"')
		switch {
		case err != nil || !strings.ContainsRune(`\"nrtafvxuU`, rune(after[0])):
			out, rest = append(out, '\\'), after
		case multibyte:
			out = utf8.AppendRune(out, char)
		default:
			out = append(out, byte(char))
		}
		text = rest
	}
}

func timeLiteral(text string) (value.Value, *syntaxError) {
	t, err := time.Parse(time.RFC3339Nano, text[1:])
	if err != nil {
		return value.Missing, &syntaxError{message: "bad time " + text, hint: "a time is written like @2026-12-21T10:00:00Z or @2026-12-21T11:00:00+01:00"}
	}
	if !time.Unix(0, t.UnixNano()).Equal(t) {
		return value.Missing, &syntaxError{message: "the time " + text + " is out of range", hint: "times run from 1678 to 2261"}
	}
	return value.Time(t.UnixNano()), nil
}

var (
	sizeUnits = map[string]int64{
		"B": 1, "kB": 1e3, "KB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12, "PB": 1e15,
		"KiB": 1 << 10, "MiB": 1 << 20, "GiB": 1 << 30, "TiB": 1 << 40, "PiB": 1 << 50,
	}
	durationUnits = map[string]time.Duration{
		"ns": time.Nanosecond, "us": time.Microsecond, "µs": time.Microsecond, "ms": time.Millisecond,
		"s": time.Second, "m": time.Minute, "h": time.Hour, "d": 24 * time.Hour, "w": 7 * 24 * time.Hour,
	}

	basedNumber   = regexp.MustCompile(`^0[xXoObB][\da-fA-F_]`)
	seemsOctal    = regexp.MustCompile(`^0+[1-7][0-7]+$`)
	amountAndUnit = regexp.MustCompile(`^(\d+(?:_\d+)*(?:\.\d+)?(?:[eE][+-]?\d{1,3})?)(\pL*)`)
)

// longestNumber leaves room for any float64 written out in full.
const longestNumber = 1100

func numberLiteral(text string) (value.Value, *syntaxError) {
	if n, err := strconv.ParseUint(text, 10, 64); err == nil && text[0] != '0' {
		return value.Uint(n), nil
	}
	switch {
	case len(text) > longestNumber:
		return value.Missing, &syntaxError{message: "this number is too long", hint: "integers have 64 bits"}
	case seemsOctal.MatchString(text):
		digits := strings.TrimLeft(text, "0")
		return value.Missing, &syntaxError{message: text + " could be octal or decimal", hint: "write 0o" + digits + " for octal, or " + digits}
	case basedNumber.MatchString(text):
		n, ok := new(big.Int).SetString(text, 0)
		if !ok {
			return value.Missing, badNumber(text)
		}
		return integer(text, n)
	}
	amount, unit, rest := cutAmount(text)
	switch size, isSize := sizeUnits[unit]; {
	case rest != "" || unit != "" && !isSize:
		return durationLiteral(text)
	case isSize:
		amount.Mul(amount, big.NewRat(size, 1))
	}
	if amount.IsInt() && (amount.Num().IsUint64() || !strings.ContainsAny(text, ".eE")) {
		return integer(text, amount.Num())
	}
	nearest, _ := amount.Float64()
	if math.IsInf(nearest, 0) {
		return value.Missing, &syntaxError{message: "the number " + text + " is too large", hint: "the largest is about 1.8e308"}
	}
	return value.Float(nearest), nil
}

func integer(text string, n *big.Int) (value.Value, *syntaxError) {
	if !n.IsUint64() {
		return value.Missing, &syntaxError{message: "the number " + text + " is too large", hint: "integers have 64 bits"}
	}
	return value.Uint(n.Uint64()), nil
}

// cutAmount splits 1h30m into 1, "h" and "30m". The amount is nil if the text does not start with one.
func cutAmount(text string) (amount *big.Rat, unit, rest string) {
	parts := amountAndUnit.FindStringSubmatch(text)
	if parts == nil {
		return nil, "", text
	}
	amount, _ = new(big.Rat).SetString(strings.ReplaceAll(parts[1], "_", ""))
	return amount, parts[2], text[len(parts[0]):]
}

func durationLiteral(text string) (value.Value, *syntaxError) {
	total := new(big.Rat)
	for rest := text; rest != ""; {
		var amount *big.Rat
		var unit string
		if amount, unit, rest = cutAmount(rest); durationUnits[unit] == 0 {
			return value.Missing, badNumber(text)
		}
		total.Add(total, amount.Mul(amount, big.NewRat(int64(durationUnits[unit]), 1)))
	}
	nanoseconds := new(big.Int).Quo(total.Num(), total.Denom())
	if !nanoseconds.IsInt64() {
		return value.Missing, &syntaxError{message: "the duration " + text + " is too long", hint: "the longest is about 292 years"}
	}
	return value.Duration(time.Duration(nanoseconds.Int64())), nil
}

func badNumber(text string) *syntaxError {
	hint := "numbers look like 12, 2.5 or 0o644; sizes end in KiB, MiB, GiB, kB, MB or GB, and durations in ms, s, m, h, d or w"
	if parts := amountAndUnit.FindStringSubmatch(text); parts != nil && parts[0] == text {
		hint = cmp.Or(unitHint(parts[1], parts[2]), hint)
	}
	return &syntaxError{message: "bad number " + text, hint: hint}
}
