//go:build lasco_example

// Run this with: lascogo test --policy cashmachine.lasco -tags lasco_example

package main

import (
	"net/http"
	"net/http/httptest"
	"testing"
)

func TestADayAtTheMachine(t *testing.T) {
	machine := newMachine()
	for i, c := range []struct {
		card, pin, account, amount string
		status                     int
	}{
		{"1001", "1234", "1001", "501", http.StatusForbidden},
		{"1001", "1234", "1001", "500", http.StatusOK},
		{"1001", "1234", "1001", "301", http.StatusForbidden}, // over the day's limit
		{"1001", "1234", "1001", "300", http.StatusOK},
		{"1001", "1234", "1002", "10", http.StatusForbidden},  // another's account
		{"1002", "4321", "1002", "450", http.StatusForbidden}, // an overdraft, which spends none of the limit
		{"1002", "4321", "1002", "350", http.StatusForbidden},
		{"1002", "4321", "1002", "-5", http.StatusForbidden},
		{"1002", "0000", "1002", "10", http.StatusUnauthorized},
		{"1002", "0001", "1002", "10", http.StatusUnauthorized},
		{"1002", "4321", "1002", "90", http.StatusOK},
		{"1002", "0002", "1002", "10", http.StatusUnauthorized},
		{"1002", "4321", "1002", "10", http.StatusForbidden}, // the card has been kept
	} {
		request := httptest.NewRequest(http.MethodPost, "/accounts/"+c.account+"/withdrawals?amount="+c.amount, nil)
		request.SetBasicAuth(c.card, c.pin)
		response := httptest.NewRecorder()
		if machine.ServeHTTP(response, request); response.Code != c.status {
			t.Errorf("request %d: got %d, want %d", i+1, response.Code, c.status)
		}
	}
}
