// Package cedarbench times one stateless rule in the engine and in Cedar. Each builds its request for every call.
//
//	go test -C test/cedarbench -bench . -count 5
package cedarbench

import (
	"testing"

	"github.com/cedar-policy/cedar-go"

	"github.com/lascofs/lascofs/engine"
)

const (
	lascoRule = `forbid large { node teller; node account where class = "Account"
		edge teller -> account where method = "Withdraw" && amount > 100 }`
	schema = `{"version": 1, "classes": [{"name": "Teller"}, {"name": "Account"}], "methods": [
		{"name": "Withdraw", "callers": ["Teller"], "receiver": "Account", "parameters": [{"name": "amount", "type": "number"}]}]}`
	cedarRule = `permit (principal, action, resource);
		forbid (principal, action == Action::"Withdraw", resource is Account) when { context.amount > 100 };`
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// timeAllowed checks that the rule is in force, and times a call that it allows.
func timeAllowed(b *testing.B, allowed func(amount int64) bool) {
	b.Helper()
	if allowed(101) {
		b.Fatal("101 was allowed")
	}
	b.ReportAllocs()
	for b.Loop() {
		if !allowed(50) {
			b.Fatal("50 was refused")
		}
	}
}

func BenchmarkCedar(b *testing.B) {
	policies := must(cedar.NewPolicySetFromBytes("rule.cedar", []byte(cedarRule)))
	timeAllowed(b, func(amount int64) bool {
		decision, _ := cedar.Authorize(policies, cedar.EntityMap{}, cedar.Request{
			Principal: cedar.NewEntityUID("Teller", "ann"), Action: cedar.NewEntityUID("Action", "Withdraw"),
			Resource: cedar.NewEntityUID("Account", "a1"), Context: cedar.NewRecord(cedar.RecordMap{"amount": cedar.Long(amount)}),
		})
		return decision == cedar.Allow
	})
}

func BenchmarkDecide(b *testing.B) { timeDecide(b, must(engine.Parse("rule.lasco", lascoRule))) }

func BenchmarkDecideWithSchema(b *testing.B) {
	timeDecide(b, must(must(engine.ParseSchema([]byte(schema))).Parse("rule.lasco", lascoRule)))
}

func timeDecide(b *testing.B, policies *engine.Policies) {
	b.Helper()
	e := must(engine.New(policies, nil))
	defer func() { _ = e.Close() }()
	timeAllowed(b, func(amount int64) bool {
		return must(e.Decide(engine.Step{Events: []engine.Event{{
			Src:    engine.Object{ID: "ann", Attrs: engine.Attrs{"class": engine.String("Teller")}},
			Dst:    engine.Object{ID: "a1", Attrs: engine.Attrs{"class": engine.String("Account")}},
			Params: engine.Attrs{"method": engine.String("Withdraw"), "amount": engine.Int(amount)},
		}}})).Allowed
	})
}
