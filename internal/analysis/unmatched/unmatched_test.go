package unmatched_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/internal/analysis/unmatched"
	"github.com/lascofs/lascofs/internal/lang/compile"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

func load(t *testing.T, text string) *policy.Set {
	t.Helper()
	set, err := compile.Text(text)
	if err != nil {
		t.Fatal(err)
	}
	return set
}

// check matches the findings, one to a line, against a regular expression. A mistake starts with "!".
func check(t *testing.T, text string, found []unmatched.Finding, want string) {
	t.Helper()
	var lines []string
	for _, f := range found {
		if f.Pos.File != "policy.lasco" {
			t.Errorf("%s: the place %s is not in the policy", text, f.Pos)
		}
		lines = append(lines, fmt.Sprintf("%s%s (%s)", map[bool]string{true: "!"}[f.IsMistake], f.Message, f.Hint))
	}
	if got := strings.Join(lines, "\n"); !regexp.MustCompile("^" + want + "$").MatchString(got) {
		t.Errorf("%s:\ngot  %s\nwant %s", text, got, want)
	}
}

func TestPaths(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"clients/banks/acme/q3", "caf\u00e9/menu", "exams/algebra/Submissions/a", "secret/key", "logs/2026/a", "inbox/a", "README", "a.txt"} {
		name = filepath.Join(dir, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(name), 0o755), os.WriteFile(name, nil, 0o644)); err != nil {
			t.Fatal(err)
		}
	}
	root, err := os.OpenRoot(dir)
	if err = errors.Join(err, os.Symlink("clients", filepath.Join(dir, "customers"))); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = root.Close() })
	read := func(where string) string {
		return `forbid p { node u; node f where ` + where + `; edge u -> f where method = "read" }`
	}
	for text, want := range map[string]string{
		`policy p = chinese_wall("/clients")`:                               ``,
		`policy p = chinese_wall("/")`:                                      ``,
		`policy p = chinese_wall("/Clients")`:                               `!"/Clients" does not exist in /srv/share; did you mean "/clients"\? .*`,
		`policy p = chinese_wall("/clients ")`:                              `!"/clients " does not exist.*"/clients"\? .*`,
		`policy p = chinese_wall("/clients\u200b")`:                         `!.*did you mean "/clients"\? .*`,
		`policy p = chinese_wall("/clienst")`:                               `!.*did you mean "/clients"\? .*`,
		`policy p = chinese_wall("/cafe\u0301")`:                            `!.*Unicode spells it another way: "/caf\\u00e9", not "/cafe\\u0301" .*`,
		`policy p = chinese_wall("/customers")`:                             `!"/customers" is a symbolic link.*`,
		`policy p = chinese_wall("/srv/share/clients")`:                     `!.*leave out /srv/share\)`,
		`policy p = chinese_wall("/share/clients")`:                         `!.*leave out /share\)`,
		`policy p = chinese_wall("/README")`:                                `"/README" is not a directory.*`,
		`policy p = write_once("/a.txt/**")`:                                `!"/a.txt" is not a directory.*`,
		`policy p = chinese_wall("/matters")`:                               `"/matters" does not exist in /srv/share \(.*`,
		`policy p = submit_before_key("/exams")`:                            `!"/exams/algebra/submissions" does not exist.*"/exams/algebra/Submissions"\? .*`,
		`policy p = write_once("/secret")`:                                  `!"/secret" is a directory.*"/secret/\*\*"\)`,
		`policy p = write_once("/secret{,/**}")`:                            ``,
		`policy p = write_once("/README{,/**}")`:                            ``,
		`policy p = write_once("/logs/2027/**")`:                            `"/logs/2027" does not exist.*"/logs/2026"\? .*`,
		`policy p = no_leak("/inbox/**", "/inbox2/**")`:                     `"/inbox2" does not exist in /srv/share \(.*`,
		`policy p = write_once("/{secret,Inbox}/**")`:                       `!"/Inbox" does not exist.*`,
		`policy p = passwd_rule("/secret")`:                                 ``,
		`policy p = size_cap("/secret", 1MB)`:                               `!"/secret" is a directory.*`,
		`files "/secret" { level = 1 }`:                                     `!"/secret" is a directory.*`,
		`files "/Secret/**" { level = 1 }`:                                  `!"/Secret" does not exist.*`,
		`disabled policy p = chinese_wall("/Clients")`:                      ``,
		`forbid p { node f where path = "/customers" && kind = "regular" }`: ``,
		read(`path = "/secret"`):                                            `!"/secret" is a directory.*`,
		read(`path in {"/secret/key", "/secret/Key2"}`):                     `"/secret/Key2" does not exist in /srv/share \(.*`,
		read(`path matches "/**/*.pdf"`):                                    ``,

		`files "/clients/{sector}/{company}/**"; ` + read(`company = "Acme"`):   `!"/clients/banks/Acme" does not exist.*"/clients/banks/acme"\? .*`,
		`files "/clients/{sector}/{company}/**"; ` + read(`company = "zenith"`): ``,
	} {
		check(t, text, unmatched.Paths(load(t, text), root, "/srv/share"), want)
	}
}

// database lists its names but for the last, which only a lookup finds. The first has the id 1000.
func database(names ...string) unmatched.Database {
	return unmatched.Database{
		Has:    func(name string) (bool, error) { return slices.Contains(names, name), nil },
		NameOf: func(id uint32) (string, error) { return map[uint32]string{1000: names[0]}[id], nil },
		Listed: names[:len(names)-1],
	}
}

func TestAccounts(t *testing.T) {
	users, groups := database("ann", "backup", "remote"), database("staff", "partners")
	for text, want := range map[string]string{
		`users "ann", "remote", "2000", 3000 { a = 1 }; forbid p { node f where group in {"staff", "partners"} }`: ``,
		`users "Ann" { a = 1 }`:                    `!there is no user named "Ann"; did you mean "ann"\? .*`,
		`users "zoe" { a = 1 }`:                    `there is no user named "zoe" \(.*`,
		`users "1000" { a = 1 }`:                   `!there is no user named "1000": that is the number of "ann" .*`,
		`forbid p { node f where group = "staf" }`: `!there is no group named "staf"; did you mean "staff"\? .*`,

		`policy p = count_limit("/**", 3, who: name != "bakcup")`:                `!there is no user named "bakcup".*"backup"\? .*`,
		`forbid p { node u; node f where name = "Ann"; edge u -> f }`:            ``,
		`forbid p { node u; node f where owner in {"ann", "Ann"}; edge u -> f }`: `!there is no user named "Ann".*`,
	} {
		check(t, text, unmatched.Accounts(load(t, text), users, groups), want)
	}
}

func TestAnOutageIsWaitedForOnceAndBlamesNoName(t *testing.T) {
	lookups := 0
	down := unmatched.Database{Has: func(string) (bool, error) { lookups++; return false, errors.New("no answer") }}
	if found := unmatched.Accounts(load(t, `users "ann", "bob" { a = 1 }`), down, down); len(found) > 0 || lookups != 1 {
		t.Errorf("%d lookups found %v", lookups, found)
	}
}
