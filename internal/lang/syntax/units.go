package syntax

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/alecthomas/participle/v2/lexer"
)

// This file explains amounts that are written as in prose: 30 days, 10 mb, 9:00.

// usualUnits maps the units that people write, in lower case, to those of the language.
var usualUnits = func() map[string]string {
	units := map[string]string{}
	for unit, words := range map[string]string{
		"ms": "ms msec millisecond", "s": "s sec second", "m": "min minute", "h": "h hr hour", "d": "d day", "w": "w wk week",
		"B": "b byte", "kB": "k kb kilobyte", "MB": "mb megabyte", "GB": "g gb gigabyte", "TB": "t tb terabyte", "PB": "pb",
		"KiB": "ki kib", "MiB": "mi mib", "GiB": "gi gib", "TiB": "ti tib", "PiB": "pib",
	} {
		for word := range strings.FieldsSeq(words) {
			units[word] = unit
		}
	}
	return units
}()

// daysIn has the units that the language lacks, because their length varies.
var daysIn = map[string]float64{"mo": 30, "month": 30, "y": 365, "yr": 365, "year": 365}

// unitHint says how to write an amount with that unit, or returns "" if the word is no unit.
func unitHint(amount, word string) string {
	number, err := strconv.ParseFloat(amount, 64)
	lower := strings.ToLower(word)
	singular := strings.TrimSuffix(lower, "s")
	switch unit := cmp.Or(usualUnits[lower], usualUnits[singular]); {
	case err != nil:
		return ""
	case durationUnits[word] != 0 || sizeUnits[word] != 0:
		return "write " + amount + word + ", without a space"
	case unit != "":
		return "write " + amount + unit
	case word == "M":
		return "write " + amount + "MB for a size, or " + amount + "m for minutes"
	case daysIn[singular] != 0:
		return fmt.Sprintf("months and years vary in length, so count in days: write %.0fd", number*daysIn[singular])
	case lower == "am":
		return hourHint(int(number) % 12)
	case lower == "pm":
		return hourHint(int(number)%12 + 12)
	}
	return ""
}

func hourHint(hour int) string {
	return fmt.Sprintf("an hour of the day is a whole number from 0 to 23, without minutes: write %d", hour)
}

// amountHint explains the token that follows a number, if the two are an amount as it is written in prose.
func amountHint(number, found lexer.Token) string {
	if number.Type != tokenNumber {
		return ""
	}
	if hour, err := strconv.Atoi(number.Value); err == nil && found.Value == ":" {
		return hourHint(hour)
	}
	return unitHint(number.Value, found.Value)
}
