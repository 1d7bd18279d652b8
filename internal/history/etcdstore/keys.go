package etcdstore

import (
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/lascofs/lascofs/internal/history/store"
)

const keyRoot = "lascofs/"

// keys names the keys of one history. Numbers in them have a fixed width, so that they sort.
type keys struct{ prefix string }

func keysOf(name string) keys { return keys{keyRoot + url.PathEscape(name) + "/"} }

// The metadata keys are next to each other so that one request reads them.
func (k keys) meta() string      { return k.prefix + "books/" }
func (k keys) version() string   { return k.meta() + "version" }
func (k keys) head() string      { return k.meta() + "head" }
func (k keys) dropped() string   { return k.meta() + "dropped" }
func (k keys) importing() string { return k.meta() + "importing" }

func (k keys) log() string             { return k.prefix + "log/" }
func (k keys) entry(seq uint64) string { return fmt.Sprintf("%s%020d", k.log(), seq) }

func (k keys) allParts() string            { return k.prefix + "part/" }
func (k keys) partsFrom(seq uint64) string { return fmt.Sprintf("%s%020d/", k.allParts(), seq) }

// parts is the prefix of the parts of a large entry. Rivals for one number have different checksums.
func (k keys) parts(at store.Position) string {
	return fmt.Sprintf("%s%08x/", k.partsFrom(at.Seq), at.Sum)
}

func (k keys) seqOf(key []byte) (uint64, error) {
	seq, err := strconv.ParseUint(strings.TrimPrefix(string(key), k.log()), 10, 64)
	if err != nil {
		return 0, store.Damaged("it has the stray key %q", key)
	}
	return seq, nil
}

func formatPosition(at store.Position) string { return fmt.Sprintf("%d %08x", at.Seq, at.Sum) }

func parsePosition(text string) (at store.Position, err error) {
	if _, err := fmt.Sscanf(text, "%d %x", &at.Seq, &at.Sum); err != nil || formatPosition(at) != text {
		return at, store.Damaged("it does not say which record is its last")
	}
	return at, nil
}
