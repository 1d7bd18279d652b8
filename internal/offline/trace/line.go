package trace

import "github.com/lascofs/lascofs/internal/lang/event"

// LineDecoder reads lines that each describe all their objects, as those of AppendStep do. It remembers no object.
type LineDecoder struct {
	decoder *decoder
	reader  Reader
}

// NewLineDecoder takes the Label of Options.
func NewLineDecoder(label func(*event.Object) *event.Object) *LineDecoder {
	d := &LineDecoder{decoder: newDecoder(Options{Label: label})}
	d.decoder.out = &batch{}
	return d
}

// Decode returns nil for a line without a step.
func (l *LineDecoder) Decode(line []byte, number uint64) (*event.Step, error) {
	d := l.decoder
	*d.out = batch{steps: d.out.steps[:0], links: d.out.links[:0]}
	clear(d.ids.byKey)
	d.objects.clear()
	d.lineNumber = number - 1
	if err := d.decode(line); err != nil || len(d.out.steps) == 0 {
		return nil, err
	}
	l.reader.undo = l.reader.undo[:0]
	l.reader.resolve(d.out.links)
	return d.out.steps[0].step, nil
}
