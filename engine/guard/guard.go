// Package guard is the runtime of programs that lascogo builds, in which policies judge the calls of methods and the
// updates of fields.
//
//	err := account.Withdraw(guard.As(ctx, &teller), 500)
//	if errors.Is(err, guard.ErrDenied) { ... }
//
// A plain go build enforces nothing, so call [Must] in main.
package guard

import (
	"context"

	"github.com/lascofs/lascofs/engine"
	"github.com/lascofs/lascofs/engine/guard/hook"
)

// ErrDenied says that a call, a creation or an assignment was refused. A function with no error to return panics with
// such an error. If a policy was violated, it is a *[engine.DeniedError].
var ErrDenied = engine.ErrDenied

// As returns a context whose calls have the principal as their source. The principal is an object of the program, or a
// pointer to one, and its fields are read at each call.
func As(ctx context.Context, principal any) context.Context {
	return hook.WithPrincipal(ctx, principal)
}

// Must panics unless the program was built by lascogo.
func Must() {
	if !hook.Started() {
		panic("guard: this program enforces no policies: build it with lascogo, not with go")
	}
}
