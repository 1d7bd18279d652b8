package servers_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// startSamba serves the guide's share, and two variants of it. It returns a function that runs smbclient.
func startSamba(t *testing.T) func(user, share, commands string) harness.Result {
	dir, port, share := harness.TempDir(t), freePort(t), fromGuide(t, "/etc/samba/smb.conf")
	config := fmt.Sprintf(`[global]
netbios name = files
interfaces = 127.0.0.1
bind interfaces only = yes
smb ports = %s
disable netbios = yes
name resolve order = lmhosts
multicast dns register = no
load printers = no
disable spoolss = yes
`, port)
	for _, place := range []string{"private dir", "lock directory", "state directory", "cache directory", "pid directory", "ncalrpc dir"} {
		config += place + " = " + dir + "\n"
	}
	variant := func(name, setting string) string {
		return strings.Replace(share, "[clients]", name, 1) + setting + "\n"
	}
	file := write(t, dir+"/smb.conf", config+share+variant("[acls]", "vfs objects = acl_xattr")+variant("[forced]", "force user = bob"))
	harness.NeedProgram(t, "smbd")
	for _, user := range []string{"ann", "bob", "keeper"} {
		root.Shell(t, dir, "printf 'secret\\nsecret\\n' | "+harness.NeedProgram(t, "smbpasswd")+" -c smb.conf -s -a "+user).Want(0)
	}
	serve(t, port, "smbd", "--foreground", "--no-process-group", "--debug-stdout", "--configfile", file)
	return func(user, share, commands string) harness.Result {
		return root.Run(t, harness.NeedProgram(t, "smbclient"), "//127.0.0.1/"+share, "--port", port, "--configfile", file,
			"--use-kerberos=off", "--user", user+"%secret", "--command", "lcd "+dir+"; "+commands)
	}
}

func TestSambaJudgesEachUserAsThemselves(t *testing.T) {
	m := startFirm(t, `forbid no_root_in_zeta { node u where uid = 0; node f where company = "zeta"; edge u -> f }`)
	smb := startSamba(t)
	get := func(path string) string { return "get " + path + " copy; " }

	smb("ann", "clients", "ls banks/zeta/*; "+get(acme)).Want(0, "q3.txt")
	smb("ann", "clients", get(zeta)).Want(1, "NT_STATUS_ACCESS_DENIED")
	smb("bob", "clients", get(zeta)+"put copy banks/zeta/new.txt").Want(0).Without("DENIED")
	smb("keeper", "clients", get(acme)+get(zeta)).Want(0).Without("DENIED")
	harness.Denied(t, ann.Read(m.Path(zeta)))
	harness.Allowed(t, backup.Read(m.Path(zeta)))
	wantLogged(t, m, "denied", "ann", zeta, "smbd", "wall")
	wantLogged(t, m, "allowed", "keeper", acme)
	root.Lascofs(t, "why", "--user", "ann", m.Path(zeta)).Want(1, "wall")

	smb("ann", "forced", get(zeta)).Want(0) // as bob

	smb("ann", "acls", "put copy banks/acme/new.txt").Want(0).Without("DENIED")
	wantLogged(t, m, "allowed", "ann", "create", "acme/new.txt")
	wantLogged(t, m, "allowed", "root", "setxattr", "acme/new.txt")
	smb("bob", "acls", "put copy banks/zeta/newer.txt").Want(0)
	_, kept := unix.Getxattr(m.Path("banks/acme/new.txt"), "security.NTACL", nil)
	if _, refused := unix.Getxattr(m.Path("banks/zeta/newer.txt"), "security.NTACL", nil); kept != nil || !errors.Is(refused, unix.ENODATA) {
		t.Errorf("the ACL that root may write: %v; the one that it may not: %v", kept, refused)
	}
	wantLogged(t, m, "denied", "root", "zeta", "no_root_in_zeta")
}
