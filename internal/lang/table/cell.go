package table

import (
	"errors"
	"strings"
	"time"

	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// style is how one file writes its dates and numbers, as far as its cells show.
type style struct {
	zone *time.Location
	// Each of these is true if some cell can be read only in that way.
	dayFirst, monthFirst       bool
	decimalPoint, decimalComma bool
	// commaSeparated files come from places where the decimal mark is a point, unless a cell shows otherwise.
	commaSeparated bool
}

func newStyle(zone *time.Location, separator rune) *style {
	return &style{zone: zone, commaSeparated: separator == ','}
}

// learn notes what a cell shows of the style.
func (s *style) learn(t Type, cell string) {
	switch t {
	case Date, Time:
		s.learnDate(cell)
	case Number:
		s.learnNumber(cell)
	default:
	}
}

// parse returns a trimmed cell's value. An error reads as the rest of a sentence that starts with the cell.
func (s *style) parse(t Type, cell string) (value.Value, error) {
	switch {
	case cell == "":
		return value.Missing, nil
	case t == Account:
		return value.String(cell).Lower(), nil
	case t == Bool:
		return parseBool(cell)
	case t == Number:
		return s.parseNumber(cell)
	case t == Date:
		return s.parseDate(cell)
	case t == Time:
		return s.parseTime(cell)
	}
	return value.String(cell), nil
}

func cellFault(message, cure string) error { return hint.With(errors.New(message), cure) }

func parseBool(cell string) (value.Value, error) {
	// Spreadsheets save a boolean in their own language.
	switch strings.ToLower(cell) {
	case "true", "yes", "y", "t", "1", "on", "x", "wahr", "ja", "vrai", "oui", "verdadero", "vero", "waar":
		return value.Bool(true), nil
	case "false", "no", "n", "f", "0", "off", "falsch", "nein", "faux", "non", "falso", "onwaar":
		return value.Bool(false), nil
	}
	return value.Missing, cellFault("is neither true nor false", "write yes or no, or leave the cell empty")
}
