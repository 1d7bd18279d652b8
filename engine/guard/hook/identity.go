package hook

import (
	"crypto/rand"
	"reflect"
	"runtime"
	"strconv"
	"sync"
	"sync/atomic"
	"weak"

	"github.com/lascofs/lascofs/internal/lang/value"
)

// address tells an object from one that later takes its memory, and from a struct that it starts with.
type address struct {
	at    weak.Pointer[byte]
	class *class
}

var (
	processIDs sync.Map // by address, until the object is collected
	idsMade    atomic.Uint64
	// processTag keeps ids apart in a history that outlasts the process.
	processTag = rand.Text()[:10]
)

// processID identifies an object that has no id field, for the life of the process.
func (o instance) processID() value.Value {
	if o.typ.Size() == 0 {
		return value.String(o.name)
	}
	if o.isCopy {
		if v := reflect.NewAt(o.typ, o.at).Elem(); v.Kind() == reflect.String || v.CanInt() || v.CanUint() {
			id, _ := valueOf(v, 0)
			return id
		}
		return o.newID()
	}
	key := address{weak.Make((*byte)(o.at)), o.class}
	id, known := processIDs.Load(key)
	if !known {
		if id, known = processIDs.LoadOrStore(key, o.newID()); !known {
			runtime.AddCleanup((*byte)(o.at), func(key address) { processIDs.Delete(key) }, key)
		}
	}
	return id.(value.Value)
}

func (c *class) newID() value.Value {
	return value.String(c.name + "#" + strconv.FormatUint(idsMade.Add(1), 10) + "@" + processTag)
}
