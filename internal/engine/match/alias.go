package match

import "encoding/binary"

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
	latest := w.hits[first:]
	w.hits = w.hits[:first]
	var key []byte
	for len(latest) > 0 {
		group := latest[:runLength(latest, sameAliasGroup)]
		latest = latest[len(group):]
		key = binary.AppendVarint(key[:0], int64(alias))
		for _, h := range group {
			key = append(binary.AppendVarint(key, int64(h.table.number)), h.key...)
		}
		if !w.aliases[string(key)] {
			w.aliases[string(key)] = true
			w.hits = append(w.hits, group...)
		}
	}
}

func sameAliasGroup(a, b *hit) bool { return a.table.aliasGroup == b.table.aliasGroup }
