package table_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/lang/table"
)

var (
	teams = []table.Column{{Name: "person", Type: table.Account}, {Name: "client_id"}, {Name: "until", Type: table.Date, Optional: true}}
	zone  = time.FixedZone("", 3600)
)

// read returns the rows, and then the diagnostics, a line for each.
func read(text string, columns []table.Column) string {
	rows, found := table.Read("t.csv", []byte(text), columns, zone)
	var lines []string
	for i := 0; rows != nil && i < rows.Len(); i++ {
		lines = append(lines, rows.Describe(i))
	}
	for _, d := range found {
		lines = append(lines, fmt.Sprintf("%d:%d: %s: %s (%s)", d.Pos.Line, d.Pos.Column, d.Severity, d.Message, d.Hint))
	}
	return strings.Join(lines, "\n")
}

func TestAFileReadsTheSameHoweverItIsSaved(t *testing.T) {
	const plain = "person,client_id,until\nann,Müller & Co,2027-01-31\nbob,acme,\n"
	const want = `person = "ann", client_id = "Müller & Co", until = "2027-01-31"` + "\n" + `person = "bob", client_id = "acme"`
	with := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(plain) }
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, _ := unicode.UTF16(order, mark).NewEncoder().String(with(",", "\t", "\n", "\r\n"))
		return text
	}
	for name, text := range map[string]string{
		"plain":                 plain,
		"semicolons":            with(",", ";"),
		"tabs":                  with(",", "\t"),
		"bars":                  with(",", "|"),
		"sep line":              "sep=;\n" + with(",", ";"),
		"quoted sep line":       "\ufeff\"sep=:\"\r\n" + with(",", ":"),
		"mark":                  "\ufeff" + plain,
		"UTF-16":                utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16 big, unmarked":  utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"CRLF":                  with("\n", "\r\n"),
		"CR":                    with("\n", "\r"),
		"CR CR LF":              with("\n", "\r\r\n"),
		"no last line end":      strings.TrimSpace(plain),
		"DOS end":               plain + "\x1a",
		"empty rows":            "\n,,\n" + with("\n", "\n\n , ,\n  \n"),
		"titles":                "Teams, by person\n\"Exported 31/01/2027\",,\n12\" of paper\n\n" + plain,
		"title of other form":   "Report, final\n" + with(",", ";"),
		"quotes":                `"person","client_id","until"` + "\n" + `"ann","Müller & Co","2027-01-31"` + "\n" + `"bob","acme",""`,
		"spaces around quotes":  with("ann,Müller & Co,", ` "ann" , "Müller & Co" ,`),
		"spaces":                with(",", " ,\u00a0", "acme", "\u200bacme"),
		"formula":               with("acme", `="acme"`),
		"header case":           with("person,client_id,until", "PERSON, Client ID ,Until:"),
		"header dashes":         with("client_id", "client-id"),
		"account case":          with("ann", "ANN"),
		"short row":             with("acme,", "acme"),
		"trailing separators":   with("\n", ",,\n"),
		"repeated row":          plain + "Bob,acme\n",
		"repeated header":       with("bob", "person,client_id,until\nbob"),
		"other columns, broken": "note,until,\"two\nlines\",client_id,person\n\"a,\nb\",31/01/2027,5\" disk,Müller & Co,ann\n,,,acme,bob\n",
	} {
		if got := read(text, teams); got != want {
			t.Errorf("%s gives\n%s", name, got)
		}
	}
	if got := read(with("ü", "\xfc"), teams); !strings.HasPrefix(got, want+"\n2:1: warning: the file is not in UTF-8, so it is read as Windows-1252") {
		t.Errorf("Windows-1252 gives\n%s", got)
	}
}

func TestOneColumnMayHoldCommas(t *testing.T) {
	if got := read("Client\nAcme, Inc.\n\"Zenith; Ltd\"\n", []table.Column{{Name: "client"}}); got != `client = "Acme, Inc."`+"\n"+`client = "Zenith; Ltd"` {
		t.Error(got)
	}
}

func TestCells(t *testing.T) {
	for _, c := range []struct {
		of          table.Type
		cells, want string // the cells are one column, and want is what its first gives
	}{
		{table.Date, "2027-01-31", `"2027-01-31"`}, {table.Date, "2027/1/2", `"2027-01-02"`}, {table.Date, "20270131", `"2027-01-31"`},
		{table.Date, "31/01/2027", `"2027-01-31"`}, {table.Date, "1/31/2027", `"2027-01-31"`}, {table.Date, "31.1.2027", `"2027-01-31"`},
		{table.Date, "1.2.2027", `"2027-02-01"`}, {table.Date, "05/05/2027", `"2027-05-05"`}, {table.Date, "31 Jan 2027", `"2027-01-31"`},
		{table.Date, "01-Feb-27", `"2027-02-01"`}, {table.Date, "Sunday, January 31st, 2027", `"2027-01-31"`},
		{table.Date, "1 Sept. 2027", `"2027-09-01"`}, {table.Date, "2027-01-31 00:00:00", `"2027-01-31"`}, {table.Date, "9999-12-31", `"9999-12-31"`},
		{table.Date, "01/02/2027|31/01/2027", `"2027-02-01"`}, {table.Date, "01/02/2027|01/31/2027", `"2027-01-02"`},
		{table.Date, "01/02/2027|2027-01-31", "2027-02-01 or 2027-01-02, and no other cell settles the order (export dates as year-month-day"},
		{table.Date, "01/02/2027|31/01/2027|01/31/2027", "other cells have both orders"},
		{table.Date, "30/02/2027", "is not a date"}, {table.Date, "31/12/99", "is not a date"}, {table.Date, "46418", "is not a date"},
		{table.Date, "2027-31-01", "is not a date"}, {table.Date, "never", "leave the cell empty"}, {table.Date, "2027-01-31 or so", "is not a date"},

		{table.Time, "2027-01-31T17:30:00Z", "@2027-01-31T17:30:00Z"}, {table.Time, "2027-01-31 17:30:00.25-05:30", "@2027-01-31T23:00:00.25Z"},
		{table.Time, "31/01/2027 17:30", "@2027-01-31T16:30:00Z"}, {table.Time, "1/31/2027 12:05 AM", "@2027-01-30T23:05:00Z"},
		{table.Time, "31 Jan 2027", "@2027-01-30T23:00:00Z"}, {table.Time, "2027-01-31 25:00", "is not a time"}, {table.Time, "9999-12-31", "out of range"},

		{table.Number, "-12", "-12"}, {table.Number, "2.5", "2.5"}, {table.Number, "2,5", "2.5"}, {table.Number, "0,125", "0.125"},
		{table.Number, "1 234", "1234"}, {table.Number, "1.234,5", "1234.5"}, {table.Number, "1,234,567.00", "1234567"}, {table.Number, "1E+3", "1000"},
		{table.Number, "18446744073709551615", "18446744073709551615"}, {table.Number, "1,234|2.5", "1234"}, {table.Number, "1,234|2,5", "1.234"},
		{table.Number, "1.234", "is ambiguous: it could be 1.234 or 1234"}, {table.Number, "1,234", "is ambiguous"},
		{table.Number, "12 GB", "is not a number"}, {table.Number, "1e999", "is not a number"}, {table.Number, "-", "is not a number"},

		{table.Bool, "yes", "true"}, {table.Bool, "TRUE", "true"}, {table.Bool, "No", "false"}, {table.Bool, "0", "false"},
		{table.Bool, "maybe", "is neither true nor false"},
		{table.String, "007", `"007"`}, {table.Account, "ÉMILE", `"émile"`},
	} {
		got, _, _ := strings.Cut(read("x;y\n"+strings.ReplaceAll(c.cells, "|", ";\n")+";\n", []table.Column{{Name: "x", Type: c.of}}), "\n")
		if got != "x = "+c.want && (!strings.HasPrefix(got, "2:1: error: column x: ") || !strings.Contains(got, c.want) || !strings.Contains(c.want, " ")) {
			t.Errorf("the %s %s gives %s, want %s", c.of, c.cells, got, c.want)
		}
	}
}

func TestFaultsNameTheirPlaceAndCure(t *testing.T) {
	const header = "person,client_id,until\n"
	for text, want := range map[string]string{
		"":                                     "0:0: error: the file is empty: it has no header (if an export failed",
		"ann,acme\nbob,zenith\n":               `1:1: error: the header is missing: no line names the columns person, client_id, until; this one has "ann,acme" (start the file`,
		"<html><h1>502 Bad Gateway</h1>\n":     "1:1: error: the header is missing",
		"Teams\nperson,clint_id\n":             `2:1: error: the header has no column client_id (if "clint_id" is meant, rename it`,
		"person,client_id,Person\n":            "1:3: error: the header has the column person twice",
		"person,client_id,Valid until\n":       `1:3: warning: the column "Valid until" is not read`,
		"PK\x03\x04\x14\x00":                   "0:0: error: this is a workbook or a zip archive, not a CSV file (in the spreadsheet",
		"\xd0\xcf\x11\xe0\xa1\xb1":             "0:0: error: this is an Excel workbook",
		header + "ann,ac\x00\x00\x00":          "0:0: error: this is not a text file",
		header + "ann,Acme, Inc.,2027-01-31\n": "2:4: error: this row has 4 cells, but the header has 3 (put a cell",
		header + "ann,acme\nTotal: 1,,\n":      `3:1: warning: "Total: 1" looks like a footer`,
		header + "ann;acme;\n":                 "2:1: error: this row is separated by ';', but the header by ','",
		header + "\nann,\"acme\nbob,zenith\n":  "3:2: error: a quote that opens here is not closed",
		header + "ann,\"acme\nbob,\"zenith\"":  "2:2: error: a quote that opens here is not closed",
		header + "ann,\"acme\nbob,zenith\"":    "2:2: warning: column client_id: the cell runs over several lines",

		"Title\r\n\r\n" + header + "\"a\nb\",c\nann,acme,01/02/2027": `6:3: error: column until: "01/02/2027" is ambiguous`,
		header + "ann," + strings.Repeat("a", 5000):                  "2:2: error: column client_id: the cell is too long: the limit is 4 KiB",
		header + strings.Repeat(",", 2<<20):                          "2:1: error: the row is too long: the limit is 1 MiB",
		header + strings.Repeat("\"\n\",", 1<<20):                    "2:1: error: the row is too long",
		strings.Repeat("title\n", 200) + header:                      "1:1: error: the header is missing",
	} {
		if got := read(text, teams); !strings.Contains(got, want) {
			t.Errorf("%.80q gives\n%s\nwant\n%s", text, got, want)
		}
	}
	if got := read(header+strings.Repeat("a,b,c,d\n", 1000), teams); strings.Count(got, "\n") >= 20 {
		t.Errorf("errors without end:\n%.2000s", got)
	}
}

func TestOnlyARegularFileOfBoundedSizeIsRead(t *testing.T) {
	huge := filepath.Join(t.TempDir(), "huge.csv")
	if err := os.WriteFile(huge, nil, 0o600); err != nil || os.Truncate(huge, 1<<40) != nil {
		t.Fatal("cannot make a sparse file", err)
	}
	for path, want := range map[string]string{huge: "the limit is 256 MiB", os.DevNull: "not a regular file", t.TempDir(): "not a regular file"} {
		if rows, found := table.ReadFile(path, teams, zone); rows != nil || !strings.Contains(found.Error(), want) {
			t.Errorf("%s gives %v", path, found)
		}
	}
}

func FuzzWhatIsReadIsWrittenBackUnchanged(f *testing.F) {
	columns := append(slices.Clone(teams), table.Column{Name: "n", Type: table.Number, Optional: true},
		table.Column{Name: "at", Type: table.Time, Optional: true}, table.Column{Name: "ok", Type: table.Bool, Optional: true})
	f.Add([]byte("person;client id;until;n;at;ok\nAnn;\"a,\"\"b\";31.1.2027;1.234,5;2027-01-31 9:00;ja\n;;;1,234;;\n;;;1e300\n"))
	f.Add([]byte("sep=,\rperson,client_id\r\xfc,=\"007\"\r"))
	f.Fuzz(func(t *testing.T, text []byte) {
		rows, found := table.Read("t.csv", text, columns, zone)
		if (rows == nil) != slices.ContainsFunc(found, func(d source.Diagnostic) bool { return d.Severity == source.Error }) {
			t.Fatal(rows, found)
		}
		if rows == nil {
			return
		}
		var written bytes.Buffer
		if err := rows.WriteCSV(&written); err != nil {
			t.Fatal(err)
		}
		if again, found := table.Read("copy.csv", written.Bytes(), columns, time.UTC); again == nil || again.Digest() != rows.Digest() {
			t.Fatalf("%v in\n%s", found, &written)
		}
	})
}
