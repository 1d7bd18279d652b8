package source

import "encoding/json"

type jsonPlace struct {
	File    string `json:"file,omitempty"`
	Line    int    `json:"line,omitempty"`
	Column  int    `json:"column,omitempty"`
	Message string `json:"message"`
	Text    string `json:"text,omitempty"`
}

// newJSONPlace leaves out a line that is too long to repeat for each of its errors.
func newJSONPlace(pos Pos, message, line string) jsonPlace {
	const longestLine = 4096
	if len(line) > longestLine {
		line = ""
	}
	return jsonPlace{pos.File, pos.Line, pos.Column, message, line}
}

// MarshalJSON implements json.Marshaler.
func (n Note) MarshalJSON() ([]byte, error) {
	return json.Marshal(newJSONPlace(n.Pos, n.Message, n.Text))
}

// MarshalJSON implements json.Marshaler.
func (d Diagnostic) MarshalJSON() ([]byte, error) {
	return json.Marshal(struct {
		Severity Severity `json:"severity"`
		jsonPlace
		Hint  string `json:"hint,omitempty"`
		Notes []Note `json:"notes,omitempty"`
	}{d.Severity, newJSONPlace(d.Pos, d.Message, d.Text), d.Hint, d.Notes})
}
