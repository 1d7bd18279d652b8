package recorder

import (
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/fsmodel"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/policy"
	"github.com/lascofs/lascofs/internal/lang/value"
	"github.com/lascofs/lascofs/monitor/internal/guard"
)

// recordUsers runs a recorder, and returns the users of the steps in its file, and its log.
func recordUsers(t *testing.T, publish func(add func(order uint64, user string, stage guard.Stage))) (users, log string) {
	t.Helper()
	model, err := fsmodel.New(&policy.Set{}, fsmodel.Options{})
	if err != nil {
		t.Fatal(err)
	}
	var logged strings.Builder
	name := filepath.Join(t.TempDir(), "trace")
	r, _, err := Open(name, Past{new(store.Memory), &policy.Set{}, model}, slog.New(slog.NewTextHandler(&logged, nil)))
	if err != nil {
		t.Fatal(err)
	}
	publish(func(order uint64, user string, stage guard.Stage) {
		d := guard.Decision{Stage: stage}
		if d.Order = order; user != "" {
			object := &event.Object{ID: value.String("<" + user + ">")}
			d.Step = &event.Step{Events: []event.Event{{Src: object, Dst: &event.Object{ID: value.String("f")}}}}
		}
		r.Add(d)
	})
	r.Close()
	text, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	return strings.Join(regexp.MustCompile(`<\w+>`).FindAllString(string(text), -1), ""), logged.String()
}

func TestARecordingIsInTheOrderOfDecisionWithoutFailures(t *testing.T) {
	users, log := recordUsers(t, func(add func(uint64, string, guard.Stage)) {
		add(2, "bob", guard.Started)
		add(1, "ann", guard.Started)
		add(4, "cy", guard.Final)
		add(3, "", guard.Final)
		add(0, "di", guard.Final)
		add(5, "ed", guard.Started)
		add(2, "bob", guard.Failed)
		add(1, "ann", guard.Final)
	})
	if users != "<ann><cy><ed>" || log != "" {
		t.Errorf("recorded %s, and logged %q", users, log)
	}
}

func TestAHungOperationHoldsBackOnlySoManySteps(t *testing.T) {
	users, log := recordUsers(t, func(add func(uint64, string, guard.Stage)) {
		add(1, "ann", guard.Started)
		for i := range uint64(maxHeldBack) {
			add(2+i, "bob", guard.Final)
		}
		add(1, "ann", guard.Failed)
	})
	if users != "<ann>"+strings.Repeat("<bob>", maxHeldBack) || !strings.Contains(log, "an operation that hung and then failed") {
		t.Errorf("recorded %.30s, and logged %q", users, log)
	}
}
