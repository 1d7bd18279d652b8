package main

import (
	"context"
	"crypto/subtle"
	"errors"
	"sync"
)

var errWrongPIN = errors.New("wrong PIN")

// Customer is whoever has given the right PIN.
type Customer struct {
	Name string `lasco:"id"`
}

// Account checks no limit, no owner and no balance: cashmachine.lasco does.
type Account struct {
	Number  string `lasco:"id"`
	Owner   string
	Balance int

	pin string
	mu  sync.Mutex
}

// LascoLocker returns the lock under which the wrappers read the fields.
func (a *Account) LascoLocker() sync.Locker { return &a.mu }

// CheckPIN returns errWrongPIN unless the PIN is the account's.
func (a *Account) CheckPIN(pin string) error {
	if subtle.ConstantTimeCompare([]byte(pin), []byte(a.pin)) == 1 {
		return nil
	}
	return a.rejectPIN()
}

// rejectPIN always fails, so that the policy counts wrong PINs alone.
//
//lasco:count-failures
func (a *Account) rejectPIN() error { return errWrongPIN }

// Withdraw returns the new balance.
func (a *Account) Withdraw(_ context.Context, amount int) (int, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.Balance -= amount
	return a.Balance, nil
}
