package source

import "encoding/json"

type jsonPlace struct {
	File    string `json:"file,omitempty"`
	Line    int    `json:"line,omitempty"`
	Column  int    `json:"column,omitempty"`
	Message string `json:"message"`
	Text    string `json:"text,omitempty"`
}

// MarshalJSON implements json.Marshaler.
func (n Note) MarshalJSON() ([]byte, error) {
	return json.Marshal(jsonPlace{n.Pos.File, n.Pos.Line, n.Pos.Column, n.Message, n.Text})
}

// MarshalJSON implements json.Marshaler.
func (d Diagnostic) MarshalJSON() ([]byte, error) {
	return json.Marshal(struct {
		Severity Severity `json:"severity"`
		jsonPlace
		Hint  string `json:"hint,omitempty"`
		Notes []Note `json:"notes,omitempty"`
	}{d.Severity, jsonPlace{d.Pos.File, d.Pos.Line, d.Pos.Column, d.Message, d.Text}, d.Hint, d.Notes})
}
