package monitor

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/monitor/internal/preview"
)

// This file limits what an officer can gain by a reload of files that the officer can edit.

// checkOfficerMayRead refuses to show an officer, in diagnostics or rows, a file that the daemon can read and the
// officer cannot, if the officer could have had it named: by an import, a table's path or a symbolic link.
func (m *monitor) checkOfficerMayRead(caller control.Peer, names []string, p *policyFiles) error {
	if caller.Has(control.Owner) {
		return nil
	}
	read := p.files.OnDisk()
	editsPolicies := m.editable(caller, slices.Concat(names, read)) != ""
	if p.set != nil {
		read = slices.Concat(read, tablePaths(p.set))
	}
	inForce := slices.Concat(m.policies.Load().onDisk, tablePaths(m.guard.Rules().Set))
	for _, name := range read {
		chosen := editsPolicies && !slices.Contains(inForce, name) || m.explainer.MayEdit(caller, name)
		if chosen && !m.explainer.MayRead(caller, name) {
			return hint.With(fmt.Errorf("permission denied: a file that you can edit leads to %s, which you cannot read", name),
				"ask the mount's owner to reload")
		}
	}
	return nil
}

// editable returns the first of some files that the caller can edit, or "".
func (m *monitor) editable(caller control.Peer, names []string) string {
	if i := slices.IndexFunc(names, func(name string) bool { return m.explainer.MayEdit(caller, name) }); i >= 0 {
		return names[i]
	}
	return ""
}

// officerRefusal returns why the caller may not put a reload in force, or nil.
func (m *monitor) officerRefusal(caller control.Peer, r *preparedReload, force bool) error {
	if caller.Has(control.Owner) || len(r.reply.Changes()) == 0 {
		return nil
	}
	policiesAlone := r.reply
	policiesAlone.Tables = nil
	// A policy can run programs as the owner, and lift any wall.
	if file := m.editable(caller, slices.Concat(r.described.names, r.described.onDisk)); file != "" && len(policiesAlone.Changes()) > 0 {
		return hint.With(fmt.Errorf("permission denied: the policies have changed, and you can edit %s", file),
			"an officer cannot put their own policies in force; ask the mount's owner to reload")
	}
	var editable []string
	for _, name := range slices.Concat(tablePaths(r.old.Set), tablePaths(r.rules.Set)) {
		if force || m.explainer.MayEdit(caller, name) {
			editable = append(editable, name)
		}
	}
	if len(editable) == 0 {
		return nil
	}
	labels, err := m.labelsInPast(caller.UID)
	if err != nil {
		return err
	}
	name := m.userName(caller.UID)
	for row := range preview.ChangedRows(r.old.Set, r.rules.Set) {
		own := slices.ContainsFunc(row.Users, func(user string) bool { return strings.EqualFold(user, name) }) ||
			len(row.Users) == 0 && slices.ContainsFunc(row.Table.Rows().Row(row.Number), func(cell value.Value) bool { return labels[cell] })
		if own && slices.Contains(editable, row.Table.Path) {
			changed := row.Describe()
			return hint.With(fmt.Errorf("%w, and the row %s is %s in the table %s", errOwnSteps, changed.Row, changed.Change, changed.Table),
				askAnotherOfficer)
		}
	}
	return nil
}

var errOwnSteps = errors.New("permission denied: an officer may do nothing that selects their own steps")

// labelsInPast returns the values of the labels in a user's steps.
func (m *monitor) labelsInPast(uid uint32) (labels map[value.Value]bool, err error) {
	labels, id := map[value.Value]bool{}, value.String(fsmodel.UserID(uid))
	return labels, m.guard.Ledger.Steps(func(step *event.Step) error {
		for i := range step.Events {
			if ev := &step.Events[i]; ev.Src.ID == id {
				for _, label := range fsmodel.LabelsOf(ev.Dst) {
					labels[label.Value] = true
				}
			}
		}
		return m.serving.Err()
	})
}
