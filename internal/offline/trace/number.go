package trace

import (
	"errors"
	"math"
	"strconv"

	"github.com/lascofs/lascofs/internal/lang/value"
)

// decimal is a JSON number, taken apart so that no digit is lost to a float.
type decimal struct {
	negative        bool
	whole, fraction []byte
	exponent        int
}

// maxExponent is beyond what the digits of any line can make up for.
const maxExponent = 2 * MaxLineBytes

func startsNumber(c byte) bool { return c == '-' || c >= '0' && c <= '9' }

func (s *scanner) decimal() (d decimal) {
	start := s.start()
	d.negative = s.adjacent('-')
	if d.whole = s.digits(); len(d.whole) > 1 && d.whole[0] == '0' {
		s.failAt(start, errors.New("a number starts with 0, which JSON forbids (write a mode such as 0644 as 420)"))
	}
	if s.adjacent('.') {
		d.fraction = s.digits()
	}
	if s.adjacent('e') || s.adjacent('E') {
		negative := !s.adjacent('+') && s.adjacent('-')
		for _, digit := range s.digits() {
			d.exponent = min(d.exponent*10+int(digit-'0'), maxExponent)
		}
		if negative {
			d.exponent = -d.exponent
		}
	}
	return d
}

func (s *scanner) adjacent(c byte) bool {
	if s.pos == len(s.line) || s.line[s.pos] != c {
		return false
	}
	s.pos++
	return true
}

func (s *scanner) digits() []byte {
	rest := s.line[s.pos:]
	n := 0
	for n < len(rest) && rest[n]-'0' <= 9 {
		n++
	}
	if s.pos += n; n == 0 {
		s.expected("a digit")
	}
	return rest[:n]
}

// scaled returns the whole part of the magnitude times 10^scale, whether nothing was cut off, and whether it fits.
func (d *decimal) scaled(scale int) (n uint64, exact, fits bool) {
	wanted := len(d.whole) + d.exponent + scale
	exact = true
	for _, digits := range [...][]byte{d.whole, d.fraction} {
		for _, c := range digits {
			digit := uint64(c - '0')
			switch {
			case wanted <= 0:
				exact = exact && digit == 0
			case n >= math.MaxUint64/10 && n > (math.MaxUint64-digit)/10:
				return 0, false, false
			default:
				n = n*10 + digit
			}
			wanted--
		}
	}
	for ; wanted > 0 && n != 0; wanted-- {
		if n > math.MaxUint64/10 {
			return 0, false, false
		}
		n *= 10
	}
	return n, exact, true
}

func (s *scanner) number() value.Value {
	start := s.start()
	d := s.decimal()
	if n, exact, _ := d.scaled(0); exact && !d.negative {
		return value.Uint(n)
	} else if exact && n <= 1<<63 {
		return value.Int(-int64(n))
	}
	f, err := strconv.ParseFloat(string(s.line[start:s.pos]), 64)
	if err != nil {
		s.failAt(start, errors.New("the number is too large"))
	}
	s.rounded = s.rounded || d.fraction == nil && d.exponent == 0
	return value.Float(f)
}
