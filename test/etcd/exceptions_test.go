package etcd_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/internal/history/etcdstore/etcdtest"
	"github.com/lascofs/lascofs/test/internal/harness"
)

func TestExceptionsHoldOnEveryHost(t *testing.T) {
	t.Parallel()
	const stateless = `
forbid sealed { node u; node f where path matches "/public/**"; edge u -> f where method = "read"; on violation override 1h }
policy tripwire { node u; node f where path matches "/previews/**"; edge u -> f require method = "read"; on violation block u }
`
	url := etcdtest.Start(t, etcdtest.Options{}).URL("firm")
	one, other := host(t, url, wall+stateless, 1), host(t, url, wall+stateless, 1)
	act := func(command string, flags ...string) harness.Result {
		t.Helper()
		return root.Lascofs(t, append(append(strings.Fields(command), one.Dir, "--reason", "a test"), flags...)...).Want(0)
	}
	harness.Allowed(t, ann.Read(one.Path(acme)))
	for policy, path := range map[string]string{"chinese_wall": zenith, "sealed": "public/notes"} {
		var grant struct{ ID uint64 }
		harness.Denied(t, ann.Read(other.Path(path)))
		act("grant", "--user", "61001", "--policy", policy, "--path", path, "--for", "1h", "--format", "json").JSON(&grant)
		harness.Allowed(t, ann.Read(other.Path(path)))
		act("revoke", fmt.Sprint(grant.ID))
		harness.Denied(t, ann.Read(other.Path(path)))
	}
	harness.Allowed(t, ann.Read(other.Path(acme)))
	act("release", "--user", "61001", "--policy", "chinese_wall")
	harness.Allowed(t, ann.Read(other.Path(zenith)))
	act("history add", "--user", "61002", acme)
	harness.Denied(t, bob.Read(other.Path(zenith)))

	one.AllowWarning("emergency override")
	other.AllowWarning("emergency override")
	bob.Lascofs(t, "override", one.Path("public/notes"), "--reason", "fire").Want(0)
	harness.Allowed(t, bob.Read(other.Path("public/notes")))

	harness.Allowed(t, ann.Read(other.Path(preview(0))))
	harness.Denied(t, ann.Write(one.Path(preview(0)), "x"))
	harness.Denied(t, ann.Read(other.Path(preview(0))))
	root.Lascofs(t, "status", other.Dir).Want(0, "blocked", "61001, by tripwire")
	act("release", "--user", "61001", "--policy", "tripwire").Want(0, "lifted")
	harness.Allowed(t, ann.Read(other.Path(preview(0))))
	root.Lascofs(t, "status", other.Dir).Want(0).Without("blocked")
	other.AwaitLog(`"act":"grant"`, "as the history shows")
}
