package match

import (
	"encoding/binary"
	"slices"
)

// groupTables gives the same aliasGroup to the tables of one rule.
func (p *program) groupTables(together []*table) {
	for _, t := range together[1:] {
		keep, replace := min(together[0].aliasGroup, t.aliasGroup), max(together[0].aliasGroup, t.aliasGroup)
		for _, other := range p.tables {
			if other.aliasGroup == replace {
				other.aliasGroup = keep
			}
		}
	}
}

// dropRepeats takes back the hits of the latest event, which start at first, in each group of tables to which an
// earlier alias looked the same. So one operand of a policy can count a file's names while another counts the file.
func (w *workspace) dropRepeats(alias, first int) {
	if w.aliases == nil {
		w.aliases = map[string]bool{}
	}
	var keys []groupKey
	for _, h := range w.hits[first:] {
		at := indexOfGroup(keys, h.table)
		if at < 0 {
			at, keys = len(keys), append(keys, groupKey{group: h.table.aliasGroup, key: binary.AppendVarint(make([]byte, 0, 128), int64(alias))})
		}
		keys[at].key = append(binary.AppendVarint(keys[at].key, int64(h.table.number)), h.key...)
	}
	for i := range keys {
		key := string(keys[i].key)
		keys[i].repeat, w.aliases[key] = w.aliases[key], true
	}
	kept := slices.DeleteFunc(w.hits[first:], func(h hit) bool { return keys[indexOfGroup(keys, h.table)].repeat })
	w.hits = w.hits[:first+len(kept)]
}

// groupKey is how an alias looks to one group of tables: the tables that it hits, and its row in each.
type groupKey struct {
	group  int
	key    []byte
	repeat bool
}

func indexOfGroup(keys []groupKey, t *table) int {
	return slices.IndexFunc(keys, func(k groupKey) bool { return k.group == t.aliasGroup })
}
