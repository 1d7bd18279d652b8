// Command cashmachine is the paper's cash machine, behind HTTP.
//
//	lascogo run --policy cashmachine.lasco .
//	curl -u 1001:1234 -d amount=200 localhost:8080/accounts/1001/withdrawals
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"net/http"
	"strconv"
	"time"

	"github.com/lascofs/lascofs/engine/guard"
)

func main() {
	guard.Must()
	address := flag.String("listen", "localhost:8080", "the address to serve on")
	flag.Parse()
	server := &http.Server{Addr: *address, Handler: newMachine(), ReadHeaderTimeout: 10 * time.Second}
	log.Fatal(server.ListenAndServe())
}

type machine map[string]*Account

func newMachine() http.Handler {
	m := machine{
		"1001": {Number: "1001", Owner: "ann", Balance: 1000, pin: "1234"},
		"1002": {Number: "1002", Owner: "bob", Balance: 100, pin: "4321"},
	}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /accounts/{number}/withdrawals", m.withdraw)
	return mux
}

func (m machine) withdraw(w http.ResponseWriter, r *http.Request) {
	number, pin, _ := r.BasicAuth()
	card, account := m[number], m[r.PathValue("number")]
	amount, err := strconv.Atoi(r.FormValue("amount"))
	if card == nil || account == nil || err != nil {
		http.Error(w, "give a card, an account and an amount", http.StatusBadRequest)
		return
	}
	if err := card.CheckPIN(pin); err != nil {
		fail(w, err)
		return
	}
	balance, err := account.Withdraw(guard.As(r.Context(), &Customer{Name: card.Owner}), amount)
	if err != nil {
		fail(w, err)
		return
	}
	fmt.Fprintln(w, "balance:", balance)
}

// fail keeps a denial's text, which describes other calls, for the log.
func fail(w http.ResponseWriter, err error) {
	switch {
	case errors.Is(err, errWrongPIN):
		http.Error(w, err.Error(), http.StatusUnauthorized)
	case errors.Is(err, guard.ErrDenied):
		http.Error(w, "refused", http.StatusForbidden)
	default:
		log.Print(err)
		http.Error(w, "out of order", http.StatusServiceUnavailable)
	}
}
