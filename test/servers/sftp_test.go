package servers_test

import (
	"fmt"
	"testing"

	"github.com/lascofs/lascofs/test/internal/harness"
)

func TestSFTPJudgesEachUserAsThemselves(t *testing.T) {
	m := startFirm(t, "")
	dir, port := harness.TempDir(t), freePort(t)
	client := harness.NeedProgram(t, "sftp")
	root.Shell(t, dir, `mkdir /run/sshd; for key in host user; do ssh-keygen -q -t ed25519 -N "" -f $key; done
		echo "[127.0.0.1]:`+port+` $(cat host.pub)" > known`).Want(0)
	config := fmt.Sprintf(`ListenAddress 127.0.0.1:%s
HostKey %s/host
AuthorizedKeysFile %[2]s/user.pub
StrictModes no
PidFile none
KexAlgorithms curve25519-sha256
Subsystem sftp internal-sftp
`, port, dir)
	serve(t, port, "sshd", "-D", "-e", "-f", write(t, dir+"/config", config+fromGuide(t, "/etc/ssh/sshd_config.d/clients.conf")))
	sftp := func(user, commands string) harness.Result {
		return root.Run(t, client, "-F", "none", "-P", port, "-i", dir+"/user", "-o", "UserKnownHostsFile="+dir+"/known",
			"-b", write(t, dir+"/batch", "lcd "+dir+"\n"+commands), user+"@127.0.0.1")
	}

	sftp("ann", "ls -l banks/zeta\nget "+acme).Want(0)
	sftp("ann", "get "+zeta).Want(1, "Permission denied")
	sftp("bob", "get "+zeta+"\nput q3.txt banks/zeta/new.part\nrename banks/zeta/new.part banks/zeta/new.txt").Want(0)
	harness.Denied(t, bob.Read(m.Path(acme)))
	wantLogged(t, m, "denied", "ann", zeta, "sshd", "wall")
	wantLogged(t, m, "allowed", "bob", "create", "new.part")
}
