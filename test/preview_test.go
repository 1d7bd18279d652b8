package test

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/test/internal/harness"
)

const teamPolicy = `policy team = matter_team("/clients", "teams.csv")` + "\n"

type previewedUse struct {
	Policy, Path string
	Labels       map[string]string
}

// impactOf runs a reload, and returns a line for each use that it names.
func impactOf(t *testing.T, user harness.User, args ...string) (lines []string) {
	t.Helper()
	var reply struct {
		Affected []struct {
			User           string
			Loses, Regains []previewedUse
		}
		InChangedRows []struct{ User string } `json:"in_changed_rows"`
		Incomplete    []string
	}
	user.Lascofs(t, append([]string{"reload", "--format", "json"}, args...)...).Want(0).JSON(&reply)
	for _, affected := range reply.Affected {
		for _, use := range affected.Loses {
			lines = append(lines, fmt.Sprintf("%s loses %s by %s", affected.User, use.Path, use.Policy))
		}
		for _, use := range affected.Regains {
			lines = append(lines, fmt.Sprintf("%s regains %s by %s", affected.User, use.Path, use.Policy))
		}
	}
	for _, named := range reply.InChangedRows {
		lines = append(lines, named.User+" is in a row")
	}
	return append(lines, reply.Incomplete...)
}

// wantImpact checks that a dry run and then a reload name just those uses.
func (p *practice) wantImpact(want ...string) {
	p.t.Helper()
	for _, args := range [][]string{{"--dry-run", p.Dir}, {p.Dir}} {
		if got := impactOf(p.t, olga, args...); !slices.Equal(got, want) {
			p.t.Fatalf("reload %q names\n%q, want\n%q", args, got, want)
		}
	}
}

// ownFiles returns the mode and the content of each file of the daemon's.
func (p *practice) ownFiles() map[string]string {
	files := map[string]string{}
	harness.Allowed(p.t, filepath.WalkDir(p.State, func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			info, _ := entry.Info()
			files[name] = info.Mode().String() + readText(p.t, name)
		}
		return err
	}))
	return files
}

func TestADryRunNamesWhoIsOnBothSidesOfANewConflict(t *testing.T) {
	p := startPractice(t, wallPolicy, noConflicts)
	p.reads(ann, acmePlan, zenithOffer, birchLease)
	p.reads(bob, acmePlan)
	olga.Lascofs(t, "reload", "--dry-run", p.Dir).Want(0, "Dry run: no change.")

	p.write("conflicts.csv", oneConflict)
	olga.Lascofs(t, "reload", "--dry-run", p.Dir).
		Want(0, "nothing has been changed", "1 row added", "ann would lose client=acme (read of /"+acmePlan+"), under policy wall").
		Without("bob", "birch")
	p.reads(ann, acmePlan, zenithOffer)
	p.wantImpact("ann loses /"+acmePlan+" by wall", "ann loses /"+zenithOffer+" by wall")
	p.AwaitLog("reloaded", "it affects 1 user: ann")
	harness.Denied(t, ann.Read(p.Path(acmePlan)))
	harness.Denied(t, bob.Read(p.Path(zenithOffer)))

	p.write("conflicts.csv", noConflicts)
	p.wantImpact("ann regains /"+acmePlan+" by wall", "ann regains /"+zenithOffer+" by wall")
	p.reads(ann, acmePlan, zenithOffer)
}

func TestADryRunReplaysAChangedPolicy(t *testing.T) {
	limit := func(opens int) string { return fmt.Sprintf(`policy limit = count_limit("/clients/**", %d)`, opens) }
	p := startPractice(t, wallPolicy+limit(5), oneConflict)
	p.reads(ann, acmePlan, acmePlan, acmePlan)
	p.reads(bob, acmePlan, birchLease)
	p.SetPolicy(wallPolicy + limit(2))
	p.wantImpact("ann loses /" + acmePlan + " by limit")
	spend(t, bob, p.Path(acmePlan), 1)
	harness.Denied(t, bob.Read(p.Path(zenithOffer))) // the wall has kept the state that it lent
	p.SetPolicy(wallPolicy)
	p.wantImpact("ann regains /"+acmePlan+" by limit", "bob regains /"+acmePlan+" by limit")
}

func TestABlockThatStaysIsNotRegained(t *testing.T) {
	const tripwire = `forbid tripwire { node u; node f where path matches "/clients/**"; edge u -> f times 2 within 1h; on violation block u }` + "\n"
	p := startPractice(t, tripwire, noConflicts)
	p.AllowWarning("block")
	spend(t, ann, p.Path(acmePlan), 1)
	p.reads(bob, acmePlan)
	p.SetPolicy(strings.Replace(tripwire, "times 2", "times 3", 1))
	p.wantImpact("bob regains /" + acmePlan + " by tripwire")
	harness.Denied(t, ann.Read(p.Path(acmePlan)))
}

func TestADryRunFollowsARelabelledClient(t *testing.T) {
	p := startPractice(t, wallPolicy, noConflicts)
	p.AllowWarning("renam")
	p.reads(ann, acmePlan, zenithOffer)
	harness.Allowed(t, os.Rename(p.Path("clients/acme"), p.Path("clients/apex")))
	root.Lascofs(t, "history", "relabel", p.Dir, "client", "acme", "apex", "--yes").Want(0)
	p.write("conflicts.csv", noConflicts+"apex,zenith\n")
	p.wantImpact("ann loses /clients/apex/merger/plan.txt by wall", "ann loses /"+zenithOffer+" by wall")
}

func TestUseIsKnownFromTheAccessLogOrElseFromTheRows(t *testing.T) {
	for name, want := range map[string][]string{
		"with a log": {"ann loses /" + acmePlan + " by team"},
		"without":    {"ann is in a row", "bob is in a row"},
	} {
		t.Run(name, func(t *testing.T) {
			p := preparePractice(t, teamPolicy, noConflicts)
			p.write("teams.csv", "person,client\nann,acme\nann,birch\nbob,acme\ncat,birch\n")
			if name == "with a log" {
				p.Flags = append(p.Flags, "--access-log", filepath.Join(p.State, "access"))
			}
			p.Start()
			p.reads(ann, acmePlan, birchLease)
			harness.Denied(t, cat.Read(p.Path(acmePlan)))
			p.write("teams.csv", "person,client\nann,birch\ncat,birch\n")
			p.wantImpact(want...)
		})
	}
}

func TestADryRunWarnsAndRefusesAsAReloadWouldAndChangesNothing(t *testing.T) {
	p := startPractice(t, wallPolicy+"global alert = 1\n", oneConflict)
	p.reads(ann, acmePlan)
	root.Lascofs(t, "global", p.Dir, "alert=2").Want(0)
	p.AwaitLog("alert = 2")
	statusOf(t, p.Mount) // has the daemon note what it has logged
	dryRun := func(status int, texts ...string) harness.Result {
		t.Helper()
		before := p.ownFiles()
		result := root.Lascofs(t, "reload", "--dry-run", p.Dir).Want(status, texts...)
		root.Lascofs(t, "status", "--check", p.Dir).Want(0)
		for name, content := range p.ownFiles() {
			if content != before[name] {
				t.Fatalf("a dry run has changed %s", name)
			}
		}
		return result
	}
	p.write("conflicts.csv", "client,rival\n")
	dryRun(2, "the table is empty", "--force", "a reload would be refused")
	p.write("conflicts.csv", oneConflict+"Acme,birch\n")
	p.SetPolicy("policy {")
	dryRun(2, "policy.lasco:1:", "a reload would be refused")

	p.SetPolicy(wallPolicy + `global alert = 3
		policy limit = count_limit("/cleints/**", 2)
		forbid nogroup { node u where "nosuchgroup" in groups; node f; edge u -> f }
		forbid shared { node f where path matches "/clients/**" && kind = "regular" && world_writable }
		forbid lists { node u; node d; edge u -> d times 9 where method = "list" && global.alert = 9 }`)
	previewed := dryRun(0, `"Acme"`, "cleints", "nosuchgroup", "already there", "the set value wins", "never kept")
	for _, expected := range []string{"cleints", "nosuchgroup", "the set value wins", "never kept"} {
		p.AllowWarning(expected)
	}
	reloaded := root.Lascofs(t, "reload", p.Dir).Want(0)
	if got, want := withoutTimes(previewed.Stderr), withoutTimes(reloaded.Stderr); !slices.Equal(got, want) {
		t.Errorf("the dry run warned of\n%s\nand the reload of\n%s", previewed.Stderr, reloaded.Stderr)
	}
}

func withoutTimes(text string) (lines []string) {
	for line := range strings.Lines(text) {
		if line, _, _ = strings.Cut(line, " since "); !strings.Contains(line, "replaying") {
			lines = append(lines, line)
		}
	}
	return lines
}

func TestWhoListsTheUsersWithAPastOrARow(t *testing.T) {
	p := preparePractice(t, wallPolicy+teamPolicy, oneConflict)
	p.write("teams.csv", "person,client\nann,acme\nann,zenith\nbob,zenith\nCAT,zenith\ngone,zenith\nomar,birch\n")
	p.AllowWarning("gone")
	p.Start()
	p.reads(ann, acmePlan)
	records := statusOf(t, p.Mount).History.Records

	for _, path := range []string{zenithOffer, "/" + zenithOffer, p.Path(zenithOffer)} {
		var answer struct {
			Users []struct {
				User, Obstacle string
				Allowed        bool
				Reasons        []struct{ Policy string }
			}
		}
		audrey.Lascofs(t, "who", "--format", "json", p.Dir, path).Want(0).JSON(&answer)
		want := "[{Cat  true []} {ann  false [{wall}]} {bob  true []} {gone A table has this name, but no account has. false []} {omar  false [{team}]}]"
		if got := fmt.Sprint(answer.Users); got != want {
			t.Errorf("for %s got\n%s, want\n%s", path, got, want)
		}
	}
	audrey.Lascofs(t, "who", p.Dir, zenithOffer).Want(0, "because of ann's read of /"+acmePlan)
	audrey.Lascofs(t, "who", p.Dir, "clients/zenith").Want(0, "LIST")
	audrey.Lascofs(t, "who", p.Dir, "clients/Zenith/bid/ofer.txt").Want(2, `did you mean "/`+zenithOffer+`"?`)
	audrey.Lascofs(t, "why", p.Path("clients/zenit")).Want(2, `did you mean "/clients/zenith"?`)
	bob.Lascofs(t, "why", p.Path("clients/zenit")).Want(2).Without("zenith")
	if now := statusOf(t, p.Mount).History.Records; now != records {
		t.Errorf("asking has added %d records", now-records)
	}

	harness.Allowed(t, os.WriteFile(p.Path("private"), nil, 0o600))
	audrey.Lascofs(t, "who", p.Dir, "private").Want(0, "Unix permissions").Without("allowed")
}
