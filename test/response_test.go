package test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/lascofs/lascofs/engine"
	"github.com/lascofs/lascofs/history"
	"github.com/lascofs/lascofs/test/internal/harness"
)

func obligation(window string) harness.Config {
	return harness.Config{
		Policy: `policy sign_off {
			node u; node f where path = $P
			edge u -> f where method = "read"
			require edge u -> f within ` + window + ` where method = "write"
			on violation log, run "/bin/sh" "-c" "echo \"$0\" >> missed" $P
		}`,
		Files: map[string]string{"signed": "", "forgotten": ""},
	}
}

func wantOneMiss(t *testing.T, m *harness.Mount) {
	t.Helper()
	m.AwaitLog(`"kind":"missed"`, `"policy":"sign_off"`, `"user":"61001"`, `"path":"/forgotten"`)
	m.Remount()
	m.Stop()
	if log, ran := m.Violations(), readText(t, filepath.Join(m.State, "missed")); len(log) != 1 || ran != "/forgotten\n" {
		t.Errorf("ran for %q, and logged %+v", ran, log)
	}
}

func TestAMissedObligationIsReportedAtItsDeadline(t *testing.T) {
	t.Parallel()
	m := harness.Start(t, obligation("3s"))
	harness.Allowed(t, ann.Read(m.Path("signed")))
	harness.Allowed(t, ann.Write(m.Path("signed"), "ok"))
	harness.Allowed(t, ann.Read(m.Path("forgotten")))
	wantOneMiss(t, m)
}

func TestAnObligationMissedDuringDowntimeIsReportedOnce(t *testing.T) {
	t.Parallel()
	m := harness.Start(t, obligation("2s"))
	harness.Allowed(t, ann.Read(m.Path("forgotten")))
	m.Kill()
	time.Sleep(2 * time.Second)
	m.Start()
	wantOneMiss(t, m)
}

func TestAResponseGetsItsArgumentsWithoutAShellAndMayUseTheMount(t *testing.T) {
	t.Parallel()
	const name = "$(touch pwned); `touch pwned` 'x"
	m := harness.Prepare(t, harness.Config{Files: map[string]string{name: ""}, Env: []string{"SECRET=hush"}})
	// The program lies on the mount, writes to it, and does the very thing that set it off.
	script := "#!/bin/sh\ncd \"$LASCOFS_DIR\"; cat \"./$1\"; echo \"$LASCOFS_POLICY $SECRET$1\" >> told\n"
	harness.Allowed(t, os.WriteFile(m.Path("respond"), []byte(script), 0o755))
	m.SetPolicy(`forbid trap {
		node u; node f where name = $N && name matches "*pwned*"; edge u -> f where method = "read"
		on violation deny, run "` + m.Path("respond") + `" $N
	}`)
	m.AllowWarning("can replace the program")
	m.Start()
	harness.Denied(t, ann.Read(m.Path(name)))
	harness.Eventually(t, "the response has run", func() bool {
		told, _ := os.ReadFile(m.Path("told"))
		return len(told) > 0
	})
	m.Stop()
	if told := readText(t, m.Path("told")); told != "trap "+name+"\n" {
		t.Errorf("the response wrote %q", told)
	}
	root.Run(t, "find", filepath.Dir(m.Dir), "-name", "pwned").Want(0).Without("pwned")
}

func TestSlowResponsesDelayNoDecision(t *testing.T) {
	t.Parallel()
	m := harness.Start(t, harness.Config{
		Policy: strings.Replace(nothingIsRead, " }", `; on violation deny, run "sleep" "1000", run "./absent" }`, 1),
		Files:  map[string]string{"f": ""},
	})
	m.AllowWarning("run response")
	m.AllowWarning("cannot run its response")
	flood(t, ann, m.Path("f"), 1000)
	m.AwaitLog("too many are waiting")
	m.AwaitLog("a run response failed", "absent")
	m.Stop()
	m.AwaitLog("run responses were dropped")
	if !strings.Contains(m.Stderr(), "cannot run its response") {
		t.Error("mount did not warn of the missing program")
	}
}

func TestAMissedObligationSetsAGlobal(t *testing.T) {
	t.Parallel()
	m := harness.Start(t, harness.Config{
		Policy: lockdown + `policy sign_off {
			node u; node f; edge u -> f where method = "read"; require edge u -> f within 1s where method = "write"
			on violation set global.alert = "high"
		}`,
		Files: map[string]string{"f": ""},
	})
	harness.Allowed(t, ann.Read(m.Path("f")))
	m.AwaitLog(`"kind":"missed"`)
	harness.Denied(t, bob.Read(m.Path("f")))
	m.Remount()
	harness.Denied(t, bob.Read(m.Path("f")))
}

// To a mount, a history from tomorrow is a clock that has stepped back by a day.
func TestAClockThatStepsBackReordersNothing(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, harness.Config{
		Policy: `forbid in_order {
			node u; node f where name = $F; node g where name = $G
			edge u -> f where method = "read" && time = $T; edge u -> g where method = "read" && time > $T
			where $G < $F
		}`,
		Files: map[string]string{"a": "", "b": "", "c": ""},
	})
	policies, err := engine.Parse(m.PolicyFile, m.Policy)
	harness.Allowed(t, err)
	past, err := history.Open(m.History)
	harness.Allowed(t, err)
	early, err := engine.New(policies, past)
	harness.Allowed(t, err)
	_, err = early.Decide(engine.Step{Time: time.Now().Add(24 * time.Hour), Events: []engine.Event{{
		Src:    engine.Object{ID: "uid:61001"},
		Dst:    engine.Object{ID: "b", Attrs: engine.Attrs{"name": engine.String("b")}},
		Params: engine.Attrs{"method": engine.String("read")},
	}}})
	harness.Allowed(t, errors.Join(err, early.Close()))

	m.AllowWarning("ahead of this host's clock")
	m.Start()
	m.AwaitLog("ahead of this host's clock", `"hint":`)
	harness.Denied(t, ann.Read(m.Path("a")))
	harness.Allowed(t, ann.Read(m.Path("c")))
	m.Remount()
	harness.Denied(t, ann.Read(m.Path("b")))
}

func TestOneUsersFloodOfResponsesDropsNobodyElses(t *testing.T) {
	t.Parallel()
	m := harness.Start(t, harness.Config{
		Policy: `forbid noisy {
				node u where name = $U; node f where name = "f"; edge u -> f
				on violation deny, run "sh" "-c" "touch noisy-$0; [ $0 != 61001 ] || until [ -e go ]; do sleep 0.1; done" $U
			}
			forbid alert { node u; node f where name = "decoy"; edge u -> f; on violation deny, run "touch" "alerted" }`,
		Files: map[string]string{"f": "", "decoy": ""},
	})
	m.AllowWarning("run response")
	flood(t, ann, m.Path("f"), 600)
	root.Lascofs(t, "status", m.Dir).Want(1, "run responses of noisy are dropped")
	harness.Denied(t, bob.Read(m.Path("f")))
	harness.Denied(t, bob.Read(m.Path("decoy")))
	for _, name := range []string{"noisy-61002", "alerted"} {
		harness.Eventually(t, name+" is made", func() bool { _, err := os.Stat(filepath.Join(m.State, name)); return err == nil })
	}
	harness.Allowed(t, os.WriteFile(filepath.Join(m.State, "go"), nil, 0o644))
}
