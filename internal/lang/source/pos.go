// Package source names places in policy files and reports what is wrong there.
package source

import "fmt"

// Pos is a place in a file. Line and Column count from 1, and Column counts characters.
type Pos struct {
	File         string
	Line, Column int
}

func (p Pos) String() string { return fmt.Sprintf("%s:%d:%d", p.File, p.Line, p.Column) }
