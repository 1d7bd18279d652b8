// A module of its own, so that the product does not depend on Cedar.
module github.com/lascofs/lascofs/test/cedarbench

go 1.26.0

require (
	github.com/cedar-policy/cedar-go v1.9.3
	github.com/lascofs/lascofs v0.0.0
)

require (
	github.com/alecthomas/participle/v2 v2.1.4 // indirect
	github.com/go-json-experiment/json v1.27.2 // indirect
	golang.org/x/exp v0.0.0-20220921023135-46d9e7742f1e // indirect
	golang.org/x/text v0.44.0 // indirect
)

replace github.com/lascofs/lascofs => ../..
