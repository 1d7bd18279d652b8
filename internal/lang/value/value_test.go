package value

import (
	"math"
	"slices"
	"testing"
	"time"
)

// ascending has a value of every form, in the order of Order.
var ascending = []Value{
	Missing, Bool(false), Bool(true),
	Float(-1e30), Int(math.MinInt64), Float(-0.5), Int(0), Float(2.5), Int(math.MaxInt64 - 1), Int(math.MaxInt64),
	Uint(1 << 63), Uint(math.MaxUint64), Float(1 << 64),
	String(""), String("a\xff"), Time(-1), Time(1), Duration(time.Hour),
	Set(), Set(Int(1), Strings("b", "a")), Map(map[string]Value{"k": Int(1), "gone": Missing}),
}

func TestOrderIsTotal(t *testing.T) {
	for i, a := range ascending {
		for j, b := range ascending {
			if got := Order(a, b); (got < 0) != (i < j) || (got == 0) != (a == b) {
				t.Errorf("Order(%s, %s) = %d", a, b, got)
			}
		}
	}
}

func TestEqualValuesHaveOneRepresentation(t *testing.T) {
	for _, pair := range [][2]Value{
		{Float(1), Int(1)},
		{Float(math.Copysign(0, -1)), Int(0)},
		{Float(1 << 63), Uint(1 << 63)},
		{Float(math.Inf(1)), Missing},
		{Set(Int(2), Float(1), Int(1)), Set(Int(1), Int(2))},
		{Set(Int(1), Missing), Missing},
	} {
		if pair[0] != pair[1] {
			t.Errorf("%#v differs from %#v", pair[0], pair[1])
		}
	}
}

// FuzzDecode checks that whatever decodes is canonical, as == relies on.
func FuzzDecode(f *testing.F) {
	for _, v := range ascending {
		f.Add(v.AppendBinary(nil))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		v, rest, err := Decode(string(data))
		if err != nil {
			return
		}
		if again := string(v.AppendBinary(nil)) + rest; again != string(data) {
			t.Errorf("%q decodes to %s, which encodes to %q", data, v, again)
		}
		if v.Kind() == KindSet && v != Set(slices.Collect(v.Members())...) {
			t.Errorf("%q decodes to a set that is out of order", data)
		}
	})
}

func TestBinaryRoundTrip(t *testing.T) {
	for _, v := range ascending {
		encoded := string(v.AppendBinary(nil))
		if got, rest, err := Decode(encoded + "x"); got != v || rest != "x" || err != nil {
			t.Errorf("%s came back as %s, %q, %v", v, got, rest, err)
		}
		if _, _, err := Decode(encoded[:len(encoded)-1]); err == nil {
			t.Errorf("%s decodes without its last byte", v)
		}
	}
}
