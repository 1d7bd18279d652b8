package control

import "fmt"

// Table is a table in force.
type Table struct {
	Name string `json:"name"`
	File string `json:"file"`
	Rows int    `json:"rows"`
	// Digest is the same for the same rows, in whatever order and form they were saved.
	Digest string `json:"digest"`
}

// ReloadedTable says how many of a table's rows came and went. A row that was edited has done both.
type ReloadedTable struct {
	Table
	Added   int `json:"added"`
	Removed int `json:"removed"`
}

func (t ReloadedTable) String() string {
	noun := "rows"
	if t.Added == 1 {
		noun = "row"
	}
	return fmt.Sprintf("table %s: %d %s added, %d removed, %d in all", t.Name, t.Added, noun, t.Removed, t.Rows)
}
