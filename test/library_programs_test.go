package test

import (
	"maps"
	"os"
	"path/filepath"
	"testing"

	"github.com/lascofs/lascofs/policies"
	"github.com/lascofs/lascofs/test/internal/harness"
)

// programs defines what users do, as shell functions that work in the current directory and check their own results.
// "refused" runs a command that must fail. $tree is a small tree outside the mount.
const programs = `
	tree=$(mktemp -d "$HOME/tree.XXXXXX"); mkdir "$tree/sub"; echo one > "$tree/one.txt"; echo two > "$tree/sub/two.txt"
	refused() { if "$@"; then echo "not refused: $*"; exit 1; fi; }
	holds() { found=$(ls -A | tr '\n' ' '); [ "$found" = "${*:+$* }" ] || { echo "the directory holds: $found"; exit 1; }; }
	edit() { vim -u NONE -N -i NONE -e -s -c 'set updatecount=200' -c "edit $1" -c "call append(0, '$2')" -c w -c 'qa!' </dev/null; }
	git() { command git -c user.name=test -c user.email=test@localhost -c init.defaultBranch=main -c maintenance.auto=false "$@"; }
	use_git() {
		git init -q repo; (cd repo; echo a > a; git add a; git commit -qm a; echo b >> a; git commit -qam b; git gc -q; git fsck)
		git clone -q repo clone; rm -rf repo clone
	}
	use_rsync() { rsync -a "$tree/" copy; echo more >> "$tree/one.txt"; rsync -a "$tree/" copy; diff -r "$tree" copy; rm -r copy; }
	use_vim() { edit note.txt one; edit note.txt two; grep -q two note.txt; rm note.txt; }
	use_sqlite() {
		sqlite3 a.db 'create table t(x); insert into t values(1)'; sqlite3 a.db 'pragma journal_mode=wal; insert into t values(2)'
		[ "$(sqlite3 a.db 'select sum(x) from t')" = 3 ]; rm a.db
	}
	use_make() { echo 'int main(){return 0;}' > m.c; make -s m; make -sB m; ./m; rm m m.c; }
	use_tar() { tar -C "$tree" -cf "$tree.tar" .; mkdir out; tar -C out -xf "$tree.tar"; tar -cf "$tree.tar" out; tar -xf "$tree.tar"; diff -r "$tree" out; rm -r out; }
	use_all() { use_git; use_rsync; use_vim; use_sqlite; use_make; use_tar; holds; }
`

// archiving is what write_once and retention are for. Every refusal must leave the directory as it was.
const archiving = `
	rsync -a "$tree/" .; edit note.txt one; sqlite3 a.db 'create table t(x); insert into t values(1); insert into t values(2)'
	sqlite3 w.db 'pragma journal_mode=wal; create table t(x); insert into t values(1)'
	mkdir "$tree/links"; ln -s ../one.txt "$tree/links/up"; tar -C "$tree" -cf - links | tar -xf -; [ -L links/up ]
	echo more >> "$tree/one.txt"
	refused rsync -a "$tree/one.txt" .; refused rm one.txt; refused sqlite3 a.db 'delete from t'; edit note.txt two || true
	[ "$(cat one.txt)" = one ]; refused grep two note.txt; [ "$(sqlite3 a.db 'select sum(x) from t')" = 3 ]
	holds a.db links note.txt one.txt sub w.db
	rsync -a . "$tree.backup"; tar -cf "$tree.tar" .; mkdir restored; tar -C restored -xf "$tree.tar"; diff -r "$tree.backup" restored
`

// A use is a template at work: ann runs the script in dir. Without a policy, the template's example is in force.
type templateUse struct {
	policy, dir, script string
	files               map[string]string
	// tables are beside the policy.
	tables map[string]string
}

var templateUses = map[string]templateUse{
	"approvals_required": {dir: "config", files: map[string]string{"config/app.yaml": "old\n", "approvals/": ""}, script: `
		edit app.yaml new || true; refused sed -i s/old/new/ app.yaml; echo new > "$tree/app.yaml"
		refused rsync -I "$tree/app.yaml" .; [ "$(cat app.yaml)" = old ]; rsync -a "$tree/one.txt" .; holds app.yaml one.txt`},
	"attribute_acl": {
		policy: `policy p = attribute_acl(uid = 61001, path matches "/d/**", {"read", "list"})`, dir: "d", files: map[string]string{"d/a": "a\n"},
		script: `tar -cf "$tree.tar" .; rsync -a . "$tree.backup"; edit a new || true; refused rsync -r "$tree/" .; refused grep new a; holds a`,
	},
	"bell_lapadula": {dir: "work", files: map[string]string{"secret/": ""}, script: `use_all`},
	"biba":          {dir: "work", files: map[string]string{"releases/": ""}, script: `use_all; cd ../releases; refused rsync -r "$tree/" .; holds`},
	"bulk_read_brake": {dir: "customers", script: `
		for i in 1 2 3 4; do echo $i > $i; done; refused tar -cf "$tree.tar" .; rm 1 2 3 4; holds`},
	"chinese_wall": {dir: "clients/banks/acme", files: map[string]string{"clients/banks/zenith/a": "a\n"}, script: `
		use_all; cd ../zenith; edit a new || true; refused tar -cf "$tree.tar" .; holds a`},
	"conflict_wall": {
		dir: "clients/acme/deal", files: map[string]string{"clients/zenith/a": "a\n"}, tables: map[string]string{"conflicts.csv": "client,rival\nacme,zenith\n"},
		script: `use_all; refused rsync -r "$tree/" ../../zenith`,
	},
	"count_limit": {dir: "previews", script: `
		cp "$tree/one.txt" .; cat one.txt; tar -cf "$tree.tar" .; cat one.txt; refused cat one.txt; rm one.txt; holds`},
	"decoy": {dir: "finance/work", files: map[string]string{"finance/passwords.xlsx": "bait"}, script: `use_all`},
	"deny_entry": {
		policy: `policy p = deny_entry(uid = 61001, "/d/**", {"write", "create", "delete", "rename"})`, dir: "d", files: map[string]string{"d/a": "a\n"},
		script: `tar -cf "$tree.tar" .; edit a new || true; refused rsync -r "$tree/" .; refused git init; refused grep new a; holds a`,
	},
	"mass_change_brake": {policy: `policy p = mass_change_brake("/**", 1, spare: 1h, renames: true)`, dir: "d", script: `use_all`},
	"matter_team": {
		dir: "clients/acme/deal", files: map[string]string{"clients/acme/other/": ""}, tables: map[string]string{"teams.csv": "person,client,matter\n61001,acme,deal\n"},
		script: `use_all; refused rsync -r "$tree/" ../other`,
	},
	"no_leak": {dir: "research", files: map[string]string{"www/": ""}, script: `use_all; cd ../www; refused rsync -r "$tree/" .; holds`},
	"no_setuid": {dir: "d", script: `
		use_all; chmod u+s "$tree/one.txt"; refused rsync -a "$tree/one.txt" .; rm -f one.txt; holds`},
	"passwd_rule": {dir: "etc", script: `
		use_all; edit passwd one; edit passwd two; chmod 666 "$tree/one.txt"; refused rsync -a "$tree/one.txt" passwd; holds passwd`},
	"plain_files_only": {dir: "archive", script: `
		use_all; ln -s ../one.txt "$tree/sub/up"; refused rsync -a "$tree/" .; rm -r one.txt sub; holds`},
	"ransomware_brake": {policy: `policy p = ransomware_brake("/**", 1)`, dir: "d", script: `use_all`},
	"rate_limit": {policy: `policy p = rate_limit("/reports/**", 5, per: 1h)`, dir: "reports", script: `
		for i in 1 2 3 4 5 6; do echo $i > $i; done; refused tar -cf "$tree.tar" .; edit 1 new || true; rm 1 2 3 4 5 6; holds`},
	"retention": {dir: "invoices", script: archiving},
	"role_required": {
		policy: "users 61001 { jobs = {\"pay\"} }\n" + `policy p = role_required("pay", "/d/**", roles: jobs)`, dir: "d", script: `use_all`,
	},
	"screen": {
		dir: "clients/acme/deal", files: map[string]string{"clients/zenith/": ""}, tables: map[string]string{"screens.csv": "person,client\n61001,zenith\n"},
		script: `use_all; refused rsync -r "$tree/" ../../zenith`,
	},
	"separation_of_duty": {dir: "purchases/requested", files: map[string]string{"purchases/approved/theirs": "ok\n"}, script: `
		edit mine one; edit mine two; rsync -a "$tree/one.txt" .; holds mine one.txt
		cd ../approved; edit theirs fine; edit theirs good; grep good theirs
		refused rsync -a ../requested/one.txt .; refused mv ../requested/mine .; holds theirs`},
	"size_cap": {dir: "uploads", script: `
		use_all; truncate -s 11M "$tree/big"; refused rsync "$tree/big" .; refused cp "$tree/big" .; rm -f big; holds`},
	"submit_before_key": {dir: "exams/algebra/submissions", files: map[string]string{"exams/algebra/key/": ""}, script: `
		use_all; edit mine one; vim -u NONE -N -i NONE -e -s -c 'set updatecount=200' -c 'edit mine' -c "call append(0, 'two')" \
			-c "call writefile(['42'], '../key/answers')" -c w -c 'qa!' </dev/null || true
		refused rsync -r "$tree/" .; refused grep two mine; holds mine`},
	"volume_limit": {dir: "clients", script: `use_all; truncate -s 501MB big; refused tar -cf "$tree.tar" .; rm big; holds`},
	"wall_write_rule": {dir: "clients/banks/acme", files: map[string]string{"public/": ""}, script: `
		use_all; cd ../../../public; refused rsync -r "$tree/" .; holds`},
	"working_hours": {
		policy: `policy p = working_hours("/d/**", 0, 24, {"mon", "tue", "wed", "thu", "fri", "sat", "sun"})`, dir: "d", script: `use_all`,
	},
	"write_once": {dir: "archive", script: archiving},
}

func TestEachTemplateLetsItsUsersWork(t *testing.T) {
	t.Parallel()
	for _, program := range []string{"git", "rsync", "vim", "sqlite3", "make", "gcc", "tar"} {
		harness.NeedProgram(t, program)
	}
	for _, template := range policies.Templates() {
		t.Run(template.Name, func(t *testing.T) {
			t.Parallel()
			use, tried := templateUses[template.Name]
			if !tried {
				t.Fatal("add it to templateUses")
			}
			config := harness.Config{Policy: use.policy + "\n", Files: map[string]string{use.dir + "/": ""}}
			if use.policy == "" {
				config.Policy = template.Starter()
			}
			maps.Copy(config.Files, use.files)
			m := harness.Prepare(t, config)
			harness.Allowed(t, os.Chown(m.Path(use.dir), int(ann.UID), int(ann.GID)))
			for name, rows := range use.tables {
				harness.Allowed(t, os.WriteFile(filepath.Join(m.State, name), []byte(rows), 0o644))
			}
			m.AllowWarning("") // the examples name groups and accounts that this machine lacks
			m.Start()
			ann.Shell(t, m.Path(use.dir), programs+"set -x\n"+use.script).Want(0)
		})
	}
}
