package test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// The tests' users have no accounts, so tables name them by their numbers.
const (
	firmPolicy = `
		policy wall = conflict_wall("/clients", "conflicts.csv", who: uid != 0)
		policy teams = matter_team("/clients", "teams.csv", who: uid != 0)`
	firmConflicts = "\ufeffConflicts report;;\r\n\r\nChecked by;RIVAL;Client\r\nxy; zenith ;\"acme\"\r\n;;\r\n"
	firmTeams     = "Client\tPerson\tMatter\tUntil\racme\t61001\r" + "zenith\t61001\t\t\r" + "gusher\t61001\tlease\t31.12.2099\r" +
		"zenith\t61002\tbid\t\r" + "acme\t61002\t\t31 Jan 2001\r"

	acmePlan, zenithOffer, gusherDraft = "clients/acme/merger/plan.txt", "clients/zenith/bid/offer.txt", "clients/gusher/lease/draft.txt"
)

func writeTable(t *testing.T, m *harness.Mount, name, text string) {
	t.Helper()
	harness.Allowed(t, os.WriteFile(filepath.Join(m.State, name), []byte(text), 0o600))
}

func prepareFirm(t *testing.T, policy string) *harness.Mount {
	t.Helper()
	m := harness.Prepare(t, harness.Config{Policy: policy, Files: map[string]string{
		acmePlan: "secret plan\n", zenithOffer: "secret offer\n", gusherDraft: "draft\n", "clients/gusher/suit/claim.txt": "secret claim\n",
	}})
	m.AllowWarning("fits no account")
	writeTable(t, m, "conflicts.csv", firmConflicts)
	writeTable(t, m, "teams.csv", firmTeams)
	return m
}

// savers are scripts that save the file $f as programs do, with the line "saved".
var savers = map[string]string{
	"vim":   `vim -u NONE -i NONE -e -s --cmd 'set updatecount=200 writebackup backupcopy=no backupskip=' -c '%s/.*/saved/' -c wq "$f"`,
	"sed":   `sed -i 's/.*/saved/' "$f"`,
	"rsync": `echo saved > "$HOME/new.$$"; rsync -I "$HOME/new.$$" "$f"`,
	"LibreOffice": `trap 'rm -f lu42.tmp ".~lock.$f#"' EXIT; echo me > ".~lock.$f#"; : 3<> lu42.tmp; echo saved > lu42.tmp
		mv -f lu42.tmp "$f"`,
}

func TestADaysWorkInAFirm(t *testing.T) {
	t.Parallel()
	for _, program := range []string{"vim", "rsync", "git"} {
		harness.NeedProgram(t, program)
	}
	m := prepareFirm(t, firmPolicy)
	m.Start()

	// Bob is on one team, so his search reads nothing else and picks no other side.
	bob.Shell(t, m.Path("clients"), "grep -rs secret . || true").Want(0, "secret offer").Without("plan", "claim")

	// Neither a listing nor a new file, which Samba opens for reading too, puts Ann on zenith's side.
	ann.Shell(t, m.Path("clients"), "ls zenith zenith/bid; echo scan 1<> zenith/bid/scan.tmp; mv zenith/bid/scan.tmp zenith/bid/scan.pdf").Want(0)
	harness.Denied(t, ann.Rename(m.Path(acmePlan), m.Path("clients/zenith/bid/plan.txt")))
	harness.Allowed(t, ann.Read(m.Path(acmePlan)))
	for _, attempt := range []string{"cat zenith/bid/offer.txt", "ls zenith", "touch zenith/new", "rm zenith/bid/scan.pdf", "mv acme old", "mv zenith old"} {
		ann.Shell(t, m.Path("clients"), "! "+attempt).Want(0, "Permission denied")
	}

	for _, file := range []string{acmePlan, gusherDraft} {
		for name, script := range savers {
			harness.Allowed(t, ann.Write(m.Path(file), "old\n"))
			got := ann.Shell(t, m.Path(filepath.Dir(file)), "f="+filepath.Base(file)+"; ("+script+`); cat "$f"; ls -A`).Want(0).Stdout
			if got != "saved\n"+filepath.Base(file)+"\n" {
				t.Errorf("%s leaves\n%s", name, got)
			}
		}
	}
	ann.Shell(t, m.Path("clients/gusher/lease"), `mkdir work; cd work; git init -q; cp ../draft.txt .; git add .
		git -c user.name=Ann -c user.email=ann@example.com commit -qm first; git gc -q; git clone -q . ../copy; git -C ../copy fsck`).Want(0)
	ann.Shell(t, m.Path("clients/acme"), "echo letter > letter.txt; sed -i s/l/L/ letter.txt; mv merger closed; cat letter.txt").Want(0, "Letter")

	backup := harness.TempDir(t)
	root.Shell(t, m.Dir, "rsync -a clients "+backup+"; diff -r clients "+backup+"/clients").Want(0)
}

func TestANewConflictAppliesToThePastAndARemovedOneLiftsItsWall(t *testing.T) {
	t.Parallel()
	m := prepareFirm(t, firmPolicy)
	m.Start()
	harness.Allowed(t, ann.Read(m.Path(gusherDraft)))
	m.Remount()

	writeTable(t, m, "conflicts.csv", "client,rival\nacme,zenith\nzenith,gusher\n")
	var reloaded struct {
		Changed []string
		Tables  []struct {
			Name                 string
			Rows, Added, Removed int
		}
	}
	root.Lascofs(t, "reload", "--format", "json", m.Dir).Want(0).Without("known only since").JSON(&reloaded)
	if got := fmt.Sprint(reloaded); got != "{[] [{conflicts 2 1 0} {teams 5 0 0}]}" {
		t.Error(got)
	}
	harness.Denied(t, ann.Read(m.Path(zenithOffer)))
	root.Lascofs(t, "why", "--user", "61001", m.Path(zenithOffer)).Want(1, gusherDraft, `client = "zenith", rival = "gusher"`)
	ann.Lascofs(t, "why", m.Path(zenithOffer)).Want(1, gusherDraft).Without(`rival = "gusher"`)
	bob.Lascofs(t, "why", m.Path(acmePlan)).Want(1, "policy teams", "for want of a row").Without("2001")

	writeTable(t, m, "conflicts.csv", firmConflicts)
	root.Lascofs(t, "reload", m.Dir).Want(0, "table conflicts: 0 rows added, 1 removed, 1 in all").Without("table teams")
	harness.Allowed(t, ann.Read(m.Path(zenithOffer)))
}

// conflictsWith returns a table of the firm's conflict, and of others that nobody meets.
func conflictsWith(others int) string {
	text := "client,rival\n"
	for i := range others {
		text += fmt.Sprintf("client%d,rival%[1]d\n", i)
	}
	return text + "acme,zenith\n"
}

func TestAFailedExportLiftsNoWall(t *testing.T) {
	t.Parallel()
	m := prepareFirm(t, firmPolicy)
	for _, warning := range []string{"no directory", "was refused"} {
		m.AllowWarning(warning)
	}
	whole := conflictsWith(99)
	writeTable(t, m, "conflicts.csv", whole)
	m.Start()
	harness.Allowed(t, ann.Read(m.Path(acmePlan)))

	for export, cause := range map[string]string{
		"":                                     "the file is empty",
		"client,rival\n":                       "the table is empty, but had 100 rows",
		whole[:len(whole)/2]:                   "of the table's 100 rows have gone",
		conflictsWith(88):                      "11 of the table's 100 rows have gone",
		strings.ReplaceAll(whole, "e", "E"):    "100 of the table's 100 rows have gone",
		"<html>Your session has ended</html>":  "the header is missing",
		"PK\x03\x04 a workbook, not a CSV one": "workbook",
	} {
		writeTable(t, m, "conflicts.csv", export)
		root.Lascofs(t, "reload", m.Dir).Want(2, "conflicts.csv", cause, "nothing was reloaded")
		root.Lascofs(t, "status", m.Dir).Want(1, "a table was refused")
		harness.Denied(t, ann.Read(m.Path(zenithOffer)))
	}

	for _, spoil := range []func(){
		func() { writeTable(t, m, "conflicts.csv", "client,rival\n") },
		func() { writeTable(t, m, "conflicts.csv", "client,rival\n\"acme") },
		func() { harness.Allowed(t, os.Remove(filepath.Join(m.State, "conflicts.csv"))) },
	} {
		spoil()
		m.Remount()
		root.Lascofs(t, "status", m.Dir).Want(1, "the table conflicts was refused, and its copy", "100 rows")
		harness.Denied(t, ann.Read(m.Path(zenithOffer)))
	}

	writeTable(t, m, "conflicts.csv", conflictsWith(89))
	root.Lascofs(t, "reload", m.Dir).Want(0, "0 rows added, 10 removed, 90 in all")
	root.Lascofs(t, "status", m.Dir).Want(0, "conflicts.csv, 90 rows")

	// Another name for the file does not make it a new table.
	writeTable(t, m, "today.csv", "client,rival\n")
	m.Reload(strings.Replace(firmPolicy, "conflicts.csv", "today.csv", 1)).Want(2, "but had 90 rows", "--force")
	m.Remount()
	harness.Denied(t, ann.Read(m.Path(zenithOffer)))
	root.Lascofs(t, "reload", "--force", m.Dir).Want(0, "90 removed, 0 in all")
	m.AllowWarning("has no rows")
	m.Remount()
	root.Lascofs(t, "status", m.Dir).Want(0)
	harness.Allowed(t, ann.Read(m.Path(zenithOffer)))
}

func TestATableIsGuardedAsAPolicyIs(t *testing.T) {
	t.Parallel()
	m := prepareFirm(t, firmPolicy)
	writeTable(t, m, "teams.csv", "person,client,until\n61001,acme,01/02/2027\n")
	root.Lascofs(t, m.Args()...).Want(2, "teams.csv:2:3", "column until", "ambiguous", "year-month-day")
	writeTable(t, m, "teams.csv", firmTeams)
	m.Start()

	harness.Allowed(t, os.Chmod(filepath.Join(m.State, "conflicts.csv"), 0o666))
	root.Lascofs(t, "reload", m.Dir).Want(0, "every user could change the table")
	harness.Denied(t, ann.Write(filepath.Join(m.State, "conflicts.csv"), ""))

	m.Reload(strings.Replace(firmPolicy, "conflicts.csv", m.Path("conflicts.csv"), 1)).Want(2, "the table", "inside the guarded directory")
	m.AllowWarning("was refused")
	harness.Allowed(t, unix.Mkfifo(filepath.Join(m.State, "pipe.csv"), 0o600))
	m.Reload(strings.Replace(firmPolicy, "conflicts.csv", "pipe.csv", 1)).Want(2, "not a regular file")
}

func TestCellsThatFitNothingGetAWarning(t *testing.T) {
	t.Parallel()
	m := prepareFirm(t, firmPolicy)
	m.Start()
	writeTable(t, m, "conflicts.csv", conflictsWith(30)+"Acme,gushr\n")
	writeTable(t, m, "teams.csv", "person,client,matter\nNOBODY,acme,merger\nnobdy,gusher,Lease\nroot,acme,lease\n")
	root.Lascofs(t, "reload", "--force", m.Dir).Want(0,
		`conflicts.csv:33:1: column client: "Acme" fits no directory; did you mean "acme"?`, "column client: 11 more names fit no directory",
		`column person: "nobdy" fits no account; did you mean "nobody"?`,
		`column matter: "gusher/Lease" fits no directory; did you mean "gusher/lease"?`, `"acme/lease" fits no directory`,
	).Without(`"nobody" fits`, `"acme" fits`, `merger" fits`)
}

func TestAScreenHoldsWhateverThePast(t *testing.T) {
	t.Parallel()
	m := prepareFirm(t, `policy screened = screen("/clients", "screens.csv")`)
	writeTable(t, m, "screens.csv", "Person,Client\nNobody,zenith\n")
	m.Start()
	harness.Allowed(t, harness.Nobody.Read(m.Path(acmePlan)))
	harness.Denied(t, harness.Nobody.Read(m.Path(zenithOffer)))
	writeTable(t, m, "screens.csv", "Person,Client\nNOBODY,acme\n")
	root.Lascofs(t, "reload", m.Dir).Want(0, "1 row added, 1 removed").Without("warning")
	harness.Nobody.Shell(t, m.Path("clients"), "ls zenith; ! ls acme; ! mv acme open").Want(0, "bid", "Permission denied").Without("merger")
	harness.Allowed(t, ann.Read(m.Path(acmePlan)))
}

func TestAVolumeLimitSurvivesARestartAndSaysWhatIsLeft(t *testing.T) {
	t.Parallel()
	m := harness.Start(t, harness.Config{
		Policy: `policy volume = volume_limit("/**", 1000, per: 1h)`,
		Files:  map[string]string{"large": strings.Repeat("x", 400), "small": strings.Repeat("x", 200)},
	})
	spend(t, ann, m.Path("large"), 2)
	ann.Lascofs(t, "why", m.Path("large")).Want(1, "200 of 1000 left in the total of file.size, under volume. More frees up at")
	m.Remount()
	spend(t, ann, m.Path("small"), 1)
	harness.Allowed(t, bob.Read(m.Path("large")))
}

func TestEditorsSaveWithApprovalsAndLeaveNothingWithout(t *testing.T) {
	t.Parallel()
	harness.NeedProgram(t, "vim")
	harness.NeedProgram(t, "rsync")
	files := map[string]string{"approvals/": ""}
	for name := range savers {
		files["config/"+name+"/app.yaml"] = "old\n"
	}
	m := harness.Start(t, harness.Config{Policy: `policy quorum = approvals_required("/config/**", "/approvals", 2)`, Files: files})
	for name, script := range savers {
		for _, approver := range []harness.User{ann, bob, harness.Cat} {
			approver.Shell(t, m.Path("approvals"), fmt.Sprintf("mkdir -p %d/config/%s; touch %[1]d/config/%[2]s/app.yaml", approver.UID, name)).Want(0)
			want, tidy := "old\napp.yaml\n", "rm -f ./*~;" // vim keeps its backup when it cannot save
			if approver.UID == harness.Cat.UID {
				want, tidy = "saved\napp.yaml\n", ""
			}
			got := ann.Shell(t, m.Path("config/"+name), "f=app.yaml; ("+script+") >&2 || true;"+tidy+"cat $f; ls -A").Want(0).Stdout
			if got != want {
				t.Errorf("after the approval of %d, %s leaves\n%s", approver.UID, name, got)
			}
		}
	}
}
