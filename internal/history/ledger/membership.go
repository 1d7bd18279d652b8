package ledger

import (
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
	return l.retry(func() error {
		listed := l.roster.own()
		if listed == l.declared || reflect.DeepEqual(listed, l.declared) {
			l.declared = listed
			return nil
		}
		if listed != nil && l.shared != nil && !reflect.DeepEqual(listed, l.unconfirmed.Load()) {
			l.rename()
		} else if listed == nil { // it was taken for gone, so others may not have kept all that it needs
			l.declared, _ = l.declare(l.opts.Now())
		}
		b := l.openBatch()
		l.enqueue(b, l.matcher.Mark(), l.opts.Now(), l.declared)
		return l.await(b)
	})
}

// rename leaves this host's name to a namesake with other policies, as machines that were cloned can be.
func (l *Ledger) rename() {
	l.roster.self = l.opts.Host + "#" + strings.ToLower(rand.Text()[:6])
	l.opts.Logger.Warn("another host uses the history under this one's name", "name", l.opts.Host, "new name", l.roster.self,
		"hint", "give each machine a host name of its own")
}
