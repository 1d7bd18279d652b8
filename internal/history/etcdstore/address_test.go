package etcdstore

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/lascofs/lascofs/internal/history/etcdstore/etcdtest"
	"github.com/lascofs/lascofs/internal/history/store"
	"github.com/lascofs/lascofs/internal/history/store/storetest"
	"github.com/lascofs/lascofs/internal/text/hint"
)

func TestAddresses(t *testing.T) {
	for url, want := range map[string]string{
		"etcd://a:1/x":                          "etcd://a:1/x",
		"etcd://a,b:2,[::1]:3,[::1]/team/wall/": "etcd://a:2379,b:2,[::1]:3,[::1]:2379/team/wall",
		"etcds://a/x?user=me":                   "etcds://a:2379/x",
		"etcd://a/x?cacert=/ca.pem":             "etcds://a:2379/x",
	} {
		if a, err := parseAddress(url); err != nil || a.String() != want {
			t.Errorf("%s: got %v, %v, want %s", url, a, err, want)
		}
	}
}

func TestBadAddressesAreExplainedWithoutTheirSecrets(t *testing.T) {
	for url, want := range map[string]string{
		"redis://me:hunter2@a/x":                    "not one of etcd",
		"etcd://me:hunter2@a/x":                     "must not hold",
		"etcd://me:hunter2?@a/x":                    "option",
		"etcd://a/x?user=me&password=hunter2":       "must not hold",
		"etcd://a/x?hunter2":                        "unknown or malformed option",
		"etcd:///x":                                 "host or port",
		"etcd://a:hunter2/x":                        "host or port",
		"etcd://a:1,/x":                             "host or port",
		"etcd://a:1":                                "no name",
		"etcd://a/x?user=me":                        "both a user and a password",
		"etcd://a/x?user=me&password-file=hunter2":  "cannot read the password-file",
		"etcd://a/x?cacert=/dev/null":               "has no certificate",
		"etcd://a/x?cert=/dev/null":                 "cert and key",
		"etcd://a/x?cacert=/dev/zero":               "the limit is 4 MiB",
		"etcd://a/x?cert=/dev/zero&key=/dev/zero":   "the limit is 4 MiB",
		"etcd://a/x?user=a&password-file=/dev/zero": "the limit is 4 MiB",
	} {
		a, err := parseAddress(url)
		if err == nil {
			_, _, noCredentials := a.credentials()
			_, noTLS := a.tlsConfig()
			err = errors.Join(noCredentials, noTLS)
		}
		if wantError(t, err, want); strings.Contains(err.Error()+hint.Of(err), "hunter2") {
			t.Errorf("%s: the error shows the secret: %v", url, err)
		}
	}
}

func TestClientCertificates(t *testing.T) {
	t.Parallel()
	certificates := etcdtest.NewCertificates(t)
	url := etcdtest.Start(t, etcdtest.Options{TLS: certificates}).URL("history")
	pair := "cert=" + certificates.Cert + "&key=" + certificates.Key
	new(storetest.Log).Append(t, openAt(t, url+"?cacert="+certificates.CA+"&"+pair), 10)

	_, err := Open(url+"?cacert="+etcdtest.NewCertificates(t).CA+"&"+pair, store.Create)
	wantError(t, err, "unknown authority")
}

func TestPasswords(t *testing.T) {
	t.Parallel()
	cluster := etcdtest.Start(t, etcdtest.Options{Flags: []string{"--bcrypt-cost=4", "--auth-token-ttl=1"}})
	admin, ctx, prefix := cluster.Client, t.Context(), keysOf("history").prefix
	check := func(_ any, err error) { must(t, err) }
	for _, name := range []string{"root", "mount"} {
		check(admin.UserAdd(ctx, name, "hunter2"))
		check(admin.RoleAdd(ctx, name))
		check(admin.UserGrantRole(ctx, name, name))
	}
	check(admin.RoleGrantPermission(ctx, "mount", prefix, clientv3.GetPrefixRangeEnd(prefix),
		clientv3.PermissionType(clientv3.PermReadWrite)))
	check(admin.AuthEnable(ctx))
	login := func(password string) string {
		file := filepath.Join(t.TempDir(), "password")
		must(t, os.WriteFile(file, []byte(password+"\n"), 0o600))
		return "?user=mount&password-file=" + file
	}

	s := openAt(t, cluster.URL("history")+login("hunter2"))
	runs := follow(t, s)
	var log storetest.Log
	log.Append(t, s, 10, 10)
	expectRun(t, runs, store.Position{}, log)
	must(t, s.Drop([]uint64{1}))
	for url, want := range map[string]string{
		cluster.URL("history"):                    "user name is empty",
		cluster.URL("history") + login("hunter3"): "authentication failed",
		cluster.URL("other") + login("hunter2"):   "permission denied",
	} {
		_, err := Open(url, store.Create)
		wantError(t, err, want)
	}

	time.Sleep(3 * time.Second) // etcd looks for idle tokens once a second
	log.Append(t, s, 10)
	expectRun(t, runs, log[1].Position(), log[2:])

	cluster.Members[0].Kill()
	cluster.Members[0].Start()
	await(t, "etcd to be back", func() bool { return s.Append(log.Head(), nil) == nil })
	log.Append(t, s, 10)
}
