package engine_test

import (
	"fmt"
	"log"
	"time"

	"github.com/lascofs/lascofs/engine"
)

func mustStart(text string) *engine.Engine {
	policies, err := engine.Parse("example.lasco", text)
	if err != nil {
		log.Fatal(err)
	}
	e, err := engine.New(policies, nil)
	if err != nil {
		log.Fatal(err)
	}
	return e
}

// The cash machine of the paper's §5.1.2: no call may dispense more than 500.
func Example_cashMachine() {
	policies, err := engine.Parse("atm.lasco", `policy atm_limit {
		node caller
		node dispenser where class = "dispenser"
		edge caller -> dispenser where method = "dispense" require amount <= 500
	}`)
	if err != nil {
		log.Fatal(err)
	}
	atm, err := engine.New(policies, nil)
	if err != nil {
		log.Fatal(err)
	}

	for _, amount := range []int64{500, 501} {
		verdict, err := atm.Decide(engine.Step{Events: []engine.Event{{
			Src:    engine.Object{ID: "keypad"},
			Dst:    engine.Object{ID: "slot", Attrs: engine.Attrs{"class": engine.String("dispenser")}},
			Params: engine.Attrs{"method": engine.String("dispense"), "amount": engine.Int(amount)},
		}}})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(amount, "allowed:", verdict.Allowed)
		for _, violation := range verdict.Violations {
			fmt.Println("  by", violation.Policy, "at", violation.Position)
		}
	}
	// Output:
	// 500 allowed: true
	// 501 allowed: false
	//   by atm_limit at atm.lasco:1:8
}

// A denial comes with its witness, which shows the earlier event to blame.
func ExampleEngine_Check() {
	wall := mustStart(`policy wall {
		node user
		node first  where company = $A && sector = $S1
		node second where company = $B && sector = $S2
		edge user -> first
		edge user -> second
		where $A != $B
		require $S1 != $S2
	}`)
	reads := func(report, bank string) engine.Step {
		attrs := engine.Attrs{"sector": engine.String("banks"), "company": engine.String(bank)}
		return engine.Step{Events: []engine.Event{{Src: engine.Object{ID: "ann"}, Dst: engine.Object{ID: report, Attrs: attrs}}}}
	}

	if _, err := wall.Commit(reads("q3", "acme")); err != nil {
		log.Fatal(err)
	}
	verdict, err := wall.Check(reads("merger", "zenith"))
	if err != nil {
		log.Fatal(err)
	}
	for _, seen := range verdict.Violations[0].Witness {
		fmt.Println(seen.Event.Src.ID, "reads", seen.Event.Dst.ID, "of", seen.Event.Dst.Attrs["company"])
	}
	// Output:
	// ann reads q3 of "acme"
	// ann reads merger of "zenith"
}

// An obligation is missed when time passes its deadline.
func ExampleEngine_Advance() {
	desk := mustStart(`policy answered {
		node customer
		node desk
		node staff
		edge customer -> desk where method = "request" && ticket = $T
		require edge staff -> customer within 1h where method = "respond" && ticket = $T
	}`)
	nine := time.Date(2030, time.January, 7, 9, 0, 0, 0, time.UTC)
	_, err := desk.Commit(engine.Step{Time: nine, Events: []engine.Event{{
		Src: engine.Object{ID: "cy"}, Dst: engine.Object{ID: "desk"},
		Params: engine.Attrs{"method": engine.String("request"), "ticket": engine.Int(7)},
	}}})
	if err != nil {
		log.Fatal(err)
	}

	missed, err := desk.Advance(nine.Add(2 * time.Hour))
	if err != nil {
		log.Fatal(err)
	}
	for _, m := range missed {
		fmt.Println("ticket", m.Bindings["T"], "was due at", m.Deadline.UTC().Format(time.Kitchen))
	}
	// Output: ticket 7 was due at 10:00AM
}

// A block outlasts the count that set it off, until it is released.
func ExampleEngine_Release() {
	logins := mustStart(`forbid guessing {
		node client; node account
		edge client -> account times 3 any account within 1m where method = "login"
		on violation block client
	}`)
	start := time.Now().Add(-time.Hour)
	try := func(after time.Duration) {
		verdict, err := logins.Decide(engine.Step{Time: start.Add(after), Events: []engine.Event{{
			Src: engine.Object{ID: "kiosk"}, Dst: engine.Object{ID: "ann"}, Params: engine.Attrs{"method": engine.String("login")},
		}}})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(after, "allowed:", verdict.Allowed, "blocked:", !verdict.Allowed && verdict.Violations[0].Blocked)
	}
	for _, after := range []time.Duration{0, time.Second, 2 * time.Second, 30 * time.Minute} {
		try(after)
	}
	if err := logins.Release("guessing", "kiosk", "a stuck key"); err != nil {
		log.Fatal(err)
	}
	try(31 * time.Minute)
	// Output:
	// 0s allowed: true blocked: false
	// 1s allowed: true blocked: false
	// 2s allowed: false blocked: false
	// 30m0s allowed: false blocked: true
	// 31m0s allowed: true blocked: false
}
