package value

import (
	"cmp"
	"math/big"
	"strings"
)

// Compare orders two values of one ordered kind. For any other pair, ordered is false.
func Compare(a, b Value) (sign int, ordered bool) {
	if a.Kind() != b.Kind() || !a.Kind().Ordered() {
		return 0, false
	}
	return Order(a, b), true
}

// Order is a total order on all values: by kind, then as Compare has it.
func Order(a, b Value) int {
	switch {
	case a.Kind() != b.Kind():
		return cmp.Compare(a.Kind(), b.Kind())
	case a.Kind() == KindNumber && (a.form != formInt || b.form != formInt):
		return orderNumbers(a, b)
	case a.bits != b.bits:
		return cmp.Compare(a.bits, b.bits)
	}
	return strings.Compare(a.text, b.text)
}

func orderNumbers(a, b Value) int {
	x, _ := a.AsFloat()
	y, _ := b.AsFloat()
	if x != y || a == b {
		return cmp.Compare(x, y)
	}
	// Rounding made two large numbers equal.
	return a.exact().Cmp(b.exact())
}

func (v Value) exact() *big.Float {
	if n, ok := v.AsInt(); ok {
		return new(big.Float).SetInt64(n)
	}
	if n, ok := v.AsUint(); ok {
		return new(big.Float).SetUint64(n)
	}
	f, _ := v.AsFloat()
	return big.NewFloat(f)
}
