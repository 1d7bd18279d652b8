package ledger

import (
	"context"
	"crypto/rand"
	"reflect"
	"strings"
	"sync/atomic"

	"github.com/lascofs/lascofs/internal/history/record"
)

// membership is what this host has told the history of its policies. Other hosts keep steps by what the history says.
type membership struct {
	declared *record.Policies
	// unconfirmed is that of a reload that failed, and may have been stored all the same.
	unconfirmed atomic.Pointer[record.Policies]
}

// rejoin declares this host's policies again if the history no longer has them under its name.
func (l *Ledger) rejoin() error {
	return l.retryOnConflict(func() (bool, error) {
		listed := l.hosts.own()
		if listed == l.declared || reflect.DeepEqual(listed, l.declared) {
			l.declared = listed
			return true, nil
		}
		if listed != nil && l.shared != nil && !reflect.DeepEqual(listed, l.unconfirmed.Load()) {
			l.rename()
		} else if listed == nil { // it was removed from the hosts, so others may not have kept all that it needs
			l.declared, _ = l.declare(&l.hosts, l.opts.Now(), nil)
		}
		b := l.openBatch()
		l.enqueue(b, l.matcher.Mark(), l.opts.Now(), l.declared)
		return l.await(context.Background(), b)
	})
}

// rename leaves this host's name to another host that uses it with other policies, as a cloned machine can.
func (l *Ledger) rename() {
	l.hosts.self = l.opts.Host + "#" + strings.ToLower(rand.Text()[:6])
	l.opts.Logger.Warn("another host uses the history under this one's name", "name", l.opts.Host, "new name", l.hosts.self,
		"hint", "give each machine a host name of its own")
}
