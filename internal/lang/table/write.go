package table

import (
	"encoding/csv"
	"io"
	"time"

	"github.com/lascofs/lascofs/internal/lang/value"
)

// WriteCSV writes the rows in a plain form that Read gives back unchanged, in any zone.
func (r *Rows) WriteCSV(w io.Writer) error {
	// Without this line, the cells of a single column would be read as separated by tabs.
	if _, err := io.WriteString(w, "sep=,\n"); err != nil {
		return err
	}
	out, record := csv.NewWriter(w), make([]string, len(r.columns))
	for c, column := range r.columns {
		record[c] = column.Name
	}
	err := out.Write(record)
	for row := 0; row < r.Len() && err == nil; row++ {
		for c := range record {
			record[c] = cellText(r.Cell(row, c))
		}
		err = out.Write(record)
	}
	out.Flush()
	return out.Error()
}

func cellText(v value.Value) string {
	if nanoseconds, isTime := v.AsTime(); isTime {
		return time.Unix(0, nanoseconds).UTC().Format(time.RFC3339Nano)
	}
	if v.IsMissing() {
		return ""
	}
	return v.Text()
}
