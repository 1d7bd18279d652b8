package table

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/lascofs/lascofs/internal/lang/value"
)

// The two ways to write a number. The groups are the sign, the whole part, the fraction and the exponent. Digits are
// grouped in threes, or in twos before the last three as in India.
var (
	withDecimalPoint = numberPattern(`,`, `\.`)
	withDecimalComma = numberPattern(`\.`, `,`)
)

func numberPattern(group, decimal string) *regexp.Regexp {
	group = `[` + group + ` _'’\x{a0}\x{202f}\x{2009}]`
	whole := `\d*|[1-9]\d{0,2}(?:` + group + `\d{3})+|[1-9]\d?(?:` + group + `\d{2})+` + group + `\d{3}`
	return regexp.MustCompile(`^([-+−]?)(` + whole + `)(?:` + decimal + `(\d*))?([eE][-+]?\d+)?$`)
}

// readNumber returns Missing if the cell is no number when read in that way.
func readNumber(pattern *regexp.Regexp, cell string) value.Value {
	parts := pattern.FindStringSubmatch(cell)
	if parts == nil || parts[2]+parts[3] == "" {
		return value.Missing
	}
	text := "0" + strings.Map(func(c rune) rune {
		if c < '0' || c > '9' {
			return -1
		}
		return c
	}, parts[2])
	if parts[1] != "" && parts[1] != "+" {
		text = "-" + text
	}
	if strings.Trim(parts[3], "0")+parts[4] == "" { // whole numbers are exact to 64 bits
		if n, err := strconv.ParseInt(text, 10, 64); err == nil {
			return value.Int(n)
		}
		if n, err := strconv.ParseUint(text, 10, 64); err == nil {
			return value.Uint(n)
		}
	}
	f, _ := strconv.ParseFloat(text+"."+parts[3]+parts[4], 64) // out of range, it is infinite, and so missing
	return value.Float(f)
}

func (s *style) learnNumber(cell string) {
	if strings.ContainsAny(cell, ".,") {
		point, comma := readNumber(withDecimalPoint, cell), readNumber(withDecimalComma, cell)
		s.decimalPoint = s.decimalPoint || comma.IsMissing() && !point.IsMissing()
		s.decimalComma = s.decimalComma || point.IsMissing() && !comma.IsMissing()
	}
}

func (s *style) parseNumber(cell string) (value.Value, error) {
	if n, err := strconv.ParseInt(cell, 10, 64); err == nil {
		return value.Int(n), nil
	}
	point, comma := readNumber(withDecimalPoint, cell), readNumber(withDecimalComma, cell)
	switch {
	case point.IsMissing() && comma.IsMissing():
		return value.Missing, cellFault("is not a number", "write it without a unit, as in 1500 or 2.5, or leave the cell empty")
	case comma.IsMissing() || point == comma:
		return point, nil
	case point.IsMissing(), s.decimalComma && !s.decimalPoint:
		return comma, nil
	case !s.decimalComma && (s.decimalPoint || s.commaSeparated && !strings.Contains(cell, ",")):
		return point, nil
	}
	return value.Missing, cellFault("is ambiguous: it could be "+point.String()+" or "+comma.String(),
		"write no separator between thousands, and give a fraction more or fewer than three digits")
}
