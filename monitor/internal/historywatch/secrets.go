package historywatch

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/lascofs/lascofs/internal/history/etcdstore"
	"github.com/lascofs/lascofs/internal/linux/mounttable"
	"github.com/lascofs/lascofs/internal/text/hint"
	"github.com/lascofs/lascofs/internal/text/problem"
	"github.com/lascofs/lascofs/monitor/internal/ownfiles"
)

// checkSecrets reports a password or a key for etcd that every user can read.
func (w *Watcher) checkSecrets() {
	shared, ok := w.history.(*etcdstore.Store)
	if !ok {
		return
	}
	for _, name := range shared.SecretFiles() {
		path, _ := mounttable.Resolve(name)
		if info, err := os.Stat(path); err == nil && info.Mode()&0o004 != 0 && ownfiles.Exposed(filepath.Dir(path)) {
			problem.Raise(w.log, secretKey+":"+path, hint.With(
				fmt.Errorf("every user can read %s, and with it change the history in etcd", path),
				"replace the secret, give its file mode 600, and mount again"))
		}
	}
}
