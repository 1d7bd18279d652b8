package test

import (
	"bufio"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// The staff of the practice. Their processes have no supplementary groups: only their accounts give them roles.
var (
	audrey = harness.User{UID: 61011, GID: 61011}
	olga   = harness.User{UID: 61012, GID: 61012}
	omar   = harness.User{UID: 61013, GID: 61013}
	cat    = harness.Cat
)

const (
	officersGID = 61021
	birchLease  = "clients/birch/lease/draft.txt"
	wallPolicy  = `policy wall = conflict_wall("/clients", "conflicts.csv")` + "\n"
	noConflicts = "client,rival\nbirch,cedar\n"
	oneConflict = noConflicts + "acme,zenith\n"
)

// practice is a law firm's mount, with accounts and roles. Its tests are not parallel, since they replace /etc/group.
type practice struct {
	*harness.Mount
	t                 *testing.T
	passwd, groupFile string
}

// preparePractice does not mount yet.
func preparePractice(t *testing.T, policy, conflicts string) *practice {
	t.Helper()
	passwd := readText(t, "/etc/passwd")
	for name, user := range map[string]harness.User{"ann": ann, "bob": bob, "Cat": cat, "audrey": audrey, "olga": olga, "omar": omar} {
		passwd += fmt.Sprintf("%s:x:%d:%d::/:/bin/sh\n", name, user.UID, user.GID)
	}
	p := &practice{t: t, passwd: replaceFile(t, "/etc/passwd", passwd)}
	p.groupFile = replaceFile(t, "/etc/group", readText(t, "/etc/group")+fmt.Sprintf("audit:x:61020:audrey\ncompliance:x:%d:olga,omar\n", officersGID))
	p.Mount = harness.Prepare(t, harness.Config{
		Policy: policy, Flags: []string{"--auditors", "audit", "--officers", "compliance"},
		Files: map[string]string{acmePlan: "a", zenithOffer: "z", birchLease: "b", "clients/cedar/": ""},
	})
	p.write("conflicts.csv", conflicts)
	return p
}

func startPractice(t *testing.T, policy, conflicts string) *practice {
	t.Helper()
	p := preparePractice(t, policy, conflicts)
	p.Start()
	return p
}

// write replaces a file beside the policy, and returns its path.
func (p *practice) write(name, text string) string {
	p.t.Helper()
	writeTable(p.t, p.Mount, name, text)
	return filepath.Join(p.State, name)
}

func (p *practice) reads(user harness.User, names ...string) {
	p.t.Helper()
	for _, name := range names {
		harness.Allowed(p.t, user.Read(p.Path(name)))
	}
}

func (p *practice) shareWithOfficers(file string) {
	p.t.Helper()
	p.AllowWarning("can change the")
	harness.Allowed(p.t, os.Chmod(p.State, 0o755))
	harness.Allowed(p.t, os.Chown(file, 0, officersGID))
	harness.Allowed(p.t, os.Chmod(file, 0o660))
}

func replaceInFile(t *testing.T, name, old, next string) {
	t.Helper()
	harness.Allowed(t, os.WriteFile(name, []byte(strings.Replace(readText(t, name), old, next, 1)), 0o644))
}

func TestAnAuditorReadsEverythingAndChangesNothing(t *testing.T) {
	p := startPractice(t, wallPolicy+"global alert = 1", oneConflict)
	harness.Allowed(t, os.Chmod(p.State, 0o700))
	p.reads(ann, acmePlan)
	harness.Denied(t, ann.Read(p.Path(zenithOffer)))
	p.AwaitLog("violation", "ann")
	harness.Allowed(t, os.Chown(p.Path("clients/zenith"), int(ann.UID), 0))
	harness.Allowed(t, os.Chmod(p.Path("clients/zenith"), 0o700))
	harness.Denied(t, audrey.Read(p.LogFile))

	for _, reader := range []harness.User{audrey, olga} {
		reader.Lascofs(t, "status", p.Dir).Want(0, p.LogFile, "audit", "compliance", "alert = 1")
		reader.Lascofs(t, "log", p.Dir).Want(0, "denied", "ann")
		reader.Lascofs(t, "log", "--format", "json", p.Dir).Want(0, `"policy":"wall"`)
		reader.Lascofs(t, "history", "list", "--user", "ann", p.Dir).Want(0, acmePlan)
		reader.Lascofs(t, "why", "--user", "ann", p.Path(zenithOffer)).Want(1, "policy wall", acmePlan)
		reader.Lascofs(t, "who", p.Dir, zenithOffer).Want(0, "ann", "denied")
		reader.Lascofs(t, "why", "--user", "anne", p.Path(zenithOffer)).Want(2, `did you mean "ann"?`)
		for _, owners := range [][]string{
			{"history", "export", p.Dir}, {"history", "forget", p.Dir, "--user", "ann", "--yes"},
			{"history", "relabel", p.Dir, "client", "acme", "apex", "--yes"}, {"history", "accept-loss", p.Dir},
			{"global", p.Dir, "alert=2"}, {"unmount", p.Dir}, {"reload", "--policy", p.PolicyFile, p.Dir},
		} {
			reader.Lascofs(t, owners...).Want(2, "only the mount's owner")
		}
	}
	audrey.Lascofs(t, "reload", p.Dir).Want(2, "its officers (group compliance)")
	audrey.Lascofs(t, "reload", "--dry-run", p.Dir).Want(2, "its officers (group compliance)")

	bob.Lascofs(t, "status", p.Dir).Want(0).Without(p.LogFile)
	for _, refused := range [][]string{
		{"log", p.Dir}, {"history", "list", p.Dir}, {"who", p.Dir, zenithOffer}, {"why", "--user", "ann", p.Path(zenithOffer)},
	} {
		bob.Lascofs(t, refused...).Want(2, "permission denied", "its auditors (group audit)").Without(acmePlan)
	}
}

// The whole job, with no root after the mount.
func TestOfficersAndAuditorsNeedNoRoot(t *testing.T) {
	p := preparePractice(t, wallPolicy, noConflicts)
	p.Flags = append(p.Flags, "--access-log", filepath.Join(p.State, "access"))
	p.Start()
	harness.Allowed(t, os.Chmod(p.State, 0o700))
	p.reads(ann, acmePlan, zenithOffer)
	p.reads(bob, acmePlan)
	p.write("conflicts.csv", oneConflict)
	olga.Lascofs(t, "reload", p.Dir).Want(0, "ann loses client=acme", "ann loses client=zenith")
	olga.Lascofs(t, "release", p.Dir, "--user", "ann", "--policy", "wall", "--label", "client=zenith", "--reason", "one look").Want(0)
	p.reads(ann, acmePlan)

	harness.Denied(t, bob.Read(p.Path(zenithOffer)))
	grant := func(user string) []string {
		return []string{"grant", p.Dir, "--user", user, "--policy", "wall", "--path", "/clients/zenith/**", "--for", "1d", "--reason", "cover"}
	}
	audrey.Lascofs(t, grant("bob")...).Want(2, "its officers")
	olga.Lascofs(t, grant("olga")...).Want(2, "their own steps")
	olga.Lascofs(t, "history", "add", p.Dir, "--user", "olga", "--op", "read", "--reason", "before", p.Path(acmePlan)).Want(2, "their own steps")
	olga.Lascofs(t, "release", p.Dir, "--user", "olga", "--policy", "wall", "--reason", "mine").Want(2, "their own steps")
	olga.Lascofs(t, grant("bob")...).Want(0)
	p.reads(bob, zenithOffer, acmePlan)
	audrey.Lascofs(t, "who", p.Dir, zenithOffer).Want(0, "under grant")
	audrey.Lascofs(t, "grants", p.Dir).Want(0, "bob", "olga", "cover")
	bob.Lascofs(t, "access", "list", p.Dir).Want(2, "permission denied")
	audrey.Lascofs(t, "access", "list", p.Dir, "--label", "client=zenith", "--format", "csv").Want(0, "bob", "denied", "granted")
	audrey.Lascofs(t, "access", "list", p.Dir, "--user", "olga").Want(0, "reload", "release", "grant")
	audrey.Lascofs(t, "access", "verify", p.Dir).Want(0)

	// Neither the released read nor the granted one counts in a preview.
	p.write("conflicts.csv", oneConflict+"birch,zenith\n")
	p.SetPolicy(strings.Replace(wallPolicy, `.csv"`, `.csv", lapse: 730d`, 1))
	p.wantImpact()
}

func TestARoleEndsWithTheMembership(t *testing.T) {
	p := startPractice(t, wallPolicy, oneConflict)
	session, accountless := olga.In(officersGID), harness.User{UID: 61099, GID: officersGID}
	session.Lascofs(t, "reload", p.Dir).Want(0)
	p.AwaitLog("reloaded", `"by":"olga"`)
	accountless.Lascofs(t, "reload", p.Dir).Want(0)

	replaceInFile(t, p.groupFile, "olga,", "bob,")
	session.Lascofs(t, "reload", p.Dir).Want(2, "permission denied")
	bob.Lascofs(t, "reload", p.Dir).Want(0)
	replaceInFile(t, p.passwd, "olga:x:61012", "other:x:61098")
	session.Lascofs(t, "reload", p.Dir).Want(2, "permission denied")
}

func TestAnAuditorFollowsTheLogAndAsksMeanwhile(t *testing.T) {
	p := startPractice(t, wallPolicy, oneConflict)
	olga.Lascofs(t, "reload", p.Dir).Want(0) // for a first line
	follow := audrey.Command(t, harness.Binary(t), "log", "--follow", p.Dir)
	out, err := follow.StdoutPipe()
	harness.Allowed(t, err)
	harness.Allowed(t, follow.Start())
	defer func() { _, _ = follow.Process.Kill(), follow.Wait() }()
	defer time.AfterFunc(harness.Timeout, func() { _ = follow.Process.Kill() }).Stop()
	lines := bufio.NewScanner(out)
	if !lines.Scan() {
		t.Fatal("the log has no first line")
	}
	audrey.Lascofs(t, "status", p.Dir).Want(0, p.LogFile)
	p.reads(ann, acmePlan)
	harness.Denied(t, ann.Read(p.Path(zenithOffer)))
	for !strings.Contains(lines.Text(), zenithOffer) {
		if !lines.Scan() {
			t.Fatal("the refusal never came")
		}
	}
}

func TestNobodyHasARoleWhileTheDirectoryServiceIsDown(t *testing.T) {
	m, service := prepareWithService(t, `forbid f { node u; node f where path matches "/secret/**"; edge u -> f }`)
	m.Flags = []string{"--auditors", "contractors"}
	m.Start()
	member := remote.In(63000)
	member.Lascofs(t, "log", m.Dir).Want(0)
	service.set("down", true)
	member.Lascofs(t, "log", m.Dir).Want(2, "cannot tell whether you are in the group contractors", "unavailable")
	member.Lascofs(t, "status", m.Dir).Want(0).Without(m.LogFile)
	root.Lascofs(t, "log", m.Dir).Want(0)
	service.set("down", false)
	member.Lascofs(t, "log", m.Dir).Want(0)
	service.set("left", true)
	member.Lascofs(t, "log", m.Dir).Want(2, "its auditors (group contractors)")
}

func TestAMistypedGroupMountsNothing(t *testing.T) {
	p := preparePractice(t, wallPolicy, oneConflict)
	p.Flags = []string{"--officers", "complaince"}
	root.Lascofs(t, p.Args()...).Want(2, `--officers: there is no group "complaince"; did you mean "compliance"?`)
	p.Flags = []string{"--auditors", ""}
	root.Lascofs(t, p.Args()...).Want(2, "--auditors is empty")
	wantMounts(t, p.Dir, 0)
}

func TestAnOfficerCannotLiftTheirOwnWallByATable(t *testing.T) {
	p := preparePractice(t, wallPolicy, oneConflict)
	table := filepath.Join(p.State, "conflicts.csv")
	p.shareWithOfficers(table)
	p.Start()
	p.reads(olga, acmePlan)

	harness.Allowed(t, olga.In(officersGID).Write(table, noConflicts))
	olga.Lascofs(t, "reload", "--dry-run", p.Dir).Want(0, "you could not run this reload yourself")
	olga.Lascofs(t, "reload", p.Dir).Want(2, "their own steps", `rival = "zenith" is removed`, "another officer")
	harness.Denied(t, olga.Read(p.Path(zenithOffer)))
	p.AwaitLog("a reload was refused", `"by":"olga"`)

	omar.Lascofs(t, "reload", p.Dir).Want(0, "1 removed")
	p.reads(olga, zenithOffer)
}

func TestAnOfficerCannotForceAnExportThatLiftsTheirOwnWall(t *testing.T) {
	p := startPractice(t, wallPolicy, oneConflict)
	p.AllowWarning("table")
	p.reads(olga, acmePlan)
	p.write("conflicts.csv", "client,rival\n")
	olga.Lascofs(t, "reload", "--force", p.Dir).Want(2, "their own steps")
	omar.Lascofs(t, "reload", "--force", p.Dir).Want(0)
}

func TestAnOfficerGainsNothingByAPolicyThatTheyCanEdit(t *testing.T) {
	p := preparePractice(t, wallPolicy, oneConflict)
	p.shareWithOfficers(p.PolicyFile)
	p.Start()
	edit := func(text string) { harness.Allowed(t, olga.In(officersGID).Write(p.PolicyFile, text)) }
	p.write("conflicts.csv", oneConflict+"birch,zenith\n")
	olga.Lascofs(t, "reload", p.Dir).Want(0, "1 row added")

	edit(strings.TrimSpace(wallPolicy) + ` on violation deny, run "/bin/true"`)
	olga.Lascofs(t, "reload", p.Dir).Want(2, "you can edit "+p.PolicyFile)

	private := p.write("private.lasco", "confidential words\n")
	for _, text := range []string{fmt.Sprintf("import %q\n", private), fmt.Sprintf("policy wall = conflict_wall(\"/clients\", %q)\n", private)} {
		edit(text)
		olga.Lascofs(t, "reload", "--dry-run", p.Dir).Want(2, "which you cannot read").Without("confidential")
		olga.Lascofs(t, "reload", p.Dir).Want(2, "which you cannot read").Without("confidential")
	}
	olga.Lascofs(t, "log", p.Dir).Want(0).Without("confidential")
}
