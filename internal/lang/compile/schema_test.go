package compile_test

import (
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/value"
)

// bank is the schema of the chunks that have the comment "# bank". A teller calls accounts and vaults, and an account
// calls accounts.
func bank() *compile.Schema {
	class := func(name string, attrs ...compile.Field) compile.Class {
		return compile.Class{Name: name, Attrs: append(attrs, compile.Field{Name: "id"},
			compile.Field{Name: "class", Kind: value.KindString, OneOf: []string{name}})}
	}
	amount := compile.Field{Name: "amount", Kind: value.KindNumber}
	return &compile.Schema{
		System: "the bank", ClassAttr: "class",
		Classes: []compile.Class{
			class("Teller", compile.Field{Name: "Branch", Kind: value.KindString}),
			class("Account", compile.Field{Name: "Balance", Kind: value.KindNumber}, compile.Field{Name: "path", Kind: value.KindString}),
			class("Vault", compile.Field{Name: "Open", Kind: value.KindBool}),
		},
		Methods: []compile.Method{
			{Name: "Withdraw", Callers: []string{"Teller"}, Receiver: "Account", Params: []compile.Field{amount}},
			{Name: "Transfer", Callers: []string{"Account"}, Receiver: "Account", Params: []compile.Field{amount}},
			{Name: "Close", Callers: []string{"Teller"}, Receiver: "Account"},
			{Name: "Close", Callers: []string{"Teller"}, Receiver: "Vault", Params: []compile.Field{{Name: "code", Kind: value.KindString}}},
		},
		Params: []compile.Field{{Name: "time", Kind: value.KindTime}},
	}
}
