//go:build wrapped

// These need lascogo:
//
//	lascogo test -C test/cedarbench --policy rule.lasco -tags wrapped,lasco_noetcd -bench . -count 5

package cedarbench

import (
	"context"
	"testing"

	"github.com/lascofs/lascofs/engine/guard"
)

type Teller struct {
	Name string `lasco:"id"`
}

type Account struct {
	Number  string `lasco:"id"`
	Balance int64
}

//go:noinline
func (a *Account) Withdraw(_ context.Context, amount int64) error {
	a.Balance -= amount
	return nil
}

// Deposit concerns no policy.
//
//go:noinline
func (a *Account) Deposit(_ context.Context, amount int64) error {
	a.Balance += amount
	return nil
}

func BenchmarkWrappedCall(b *testing.B) {
	teller, account := &Teller{"ann"}, &Account{Number: "a1"}
	timeAllowed(b, func(amount int64) bool {
		return account.Withdraw(guard.As(context.Background(), teller), amount) == nil
	})
}

func BenchmarkPlainCall(b *testing.B) {
	account := &Account{Number: "a1"}
	for b.Loop() {
		_ = account.Deposit(context.Background(), 50)
	}
}
