// Package lascofs holds the source of the packages that a Go program imports. lascogo carries it, to build a program
// whose module does not require this one. The packages themselves are engine, engine/guard and history.
package lascofs

import "embed"

// Source is a module with those packages and all that they import of this one.
//
//go:embed go.mod go.sum engine history fsmodel policies/policies.go policies/*.lasco policies/library/*.lasco policies/library/*.csv
//go:embed internal/lang/*/*.go internal/engine/*/*.go internal/history/*/*.go internal/history/boltstore/rawbolt internal/report
//go:embed internal/text internal/linux/newfile internal/goprogram/bridge internal/goprogram/model
var Source embed.FS
