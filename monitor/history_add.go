package monitor

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/history/record"
	"github.com/lascofs/lascofs/internal/lang/glob"
	"github.com/lascofs/lascofs/internal/lang/source"
	"github.com/lascofs/lascofs/internal/report"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/monitor/internal/exceptions"
)

// addedOperations has control.Operations.
var addedOperations = map[string]fsmodel.Operation{
	"read": {Op: fsmodel.Open, Does: fsmodel.Read}, "write": {Op: fsmodel.Open, Does: fsmodel.Write},
	"exec": {Op: fsmodel.Open, Does: fsmodel.Exec}, "list": {Op: fsmodel.Open, Does: fsmodel.Read},
	"create": {Op: fsmodel.Create}, "delete": {Op: fsmodel.Delete},
}

func (m *monitor) answerAddToHistory(ctx context.Context, call *control.Call, request control.AddRequest) (reply control.Added, err error) {
	user, uid, err := m.subjectOf(call, request.User, request.Reason)
	if err != nil {
		return reply, err
	}
	reply = control.Added{
		User: user.Name, UID: uid, Operation: request.Operation, Path: path.Join("/", string(request.Path)),
		Labels: map[string]string{}, Conflicts: []control.Conflict{},
	}
	op, err := m.addedOperation(&reply)
	if err != nil {
		return reply, err
	}
	by := m.signed(call.Peer, request.Reason)
	step, violations, err := m.guard.Add(ctx, op, by)
	if err != nil {
		return reply, err
	}
	m.recordException(call.Peer, step.Seq, &record.Step{Step: step, By: by}, reply.Path)
	reply.Seq = step.Seq
	model := m.guard.Rules().Model
	for _, name := range exceptions.LabelNames(model) {
		if v := step.Events[0].Dst.Get(name); !v.IsMissing() {
			reply.Labels[name] = v.Text()
		}
	}
	for i := range violations {
		reply.Conflicts = append(reply.Conflicts, control.Conflict{Policy: violations[i].Policy.Name, Message: report.Sentence(&violations[i])})
	}
	cure := fmt.Sprintf("if that is a mistake, 'lascofs history forget DIR --seq %d' takes it back", step.Seq)
	if reply.Warnings = m.missingPaths(glob.Quote(path.Dir(reply.Path))+"/**", false, cure); len(reply.Warnings) == 0 && !model.MayMatch(op) {
		reply.Warnings = []control.Problem{{Message: "no policy in force concerns " + reply.Path + ", so this changes no verdict", Hint: cure}}
	}
	return reply, nil
}

// addedOperation describes the file as it is or, if there is none, as an empty one of the user's.
func (m *monitor) addedOperation(added *control.Added) (*fsmodel.Operation, error) {
	op, known := addedOperations[added.Operation]
	if !known {
		return nil, hint.With(fmt.Errorf("cannot add the operation %.64q%s", added.Operation, source.DidYouMean(added.Operation, control.Operations)),
			"choose one of "+strings.Join(control.Operations, ", "))
	}
	err := exceptions.CheckText("the path", added.Path)
	if err != nil {
		return nil, err
	}
	op.Caller = fsmodel.Caller{UID: added.UID, Process: "history add"}
	if op.Caller.GID, op.Caller.Groups, err = m.accounts.Credentials(added.UID); err != nil {
		return nil, err
	}
	kind := uint32(unix.S_IFREG)
	if added.Operation == "list" {
		kind = unix.S_IFDIR
	}
	switch op.File, err = m.describe(added.Path); {
	case errors.Is(err, fs.ErrNotExist):
		op.File = &fsmodel.File{
			ID: "elsewhere:" + added.Path, Paths: []string{added.Path}, Mode: kind | 0o600, UID: added.UID, GID: op.Caller.GID, Links: 1, Mtime: time.Now(),
		}
	case err != nil:
		return nil, fmt.Errorf("cannot look at %s: %w", added.Path, err)
	case op.Op == fsmodel.Open && op.File.Mode&unix.S_IFMT != kind:
		return nil, hint.With(fmt.Errorf("one cannot %s %s", added.Operation, added.Path),
			"a directory is listed, and a file is read, written or executed; name any file beneath a directory, which need not exist")
	}
	return &op, nil
}
