package main

import "fmt"

// compared are the workloads that MonPoly runs too.
var compared = []workload{
	{
		name: "Chinese Wall",
		policy: `policy chinese_wall {
  node consultant
  node first  where company = $A && sector = $S1
  node second where company = $B && sector = $S2
  edge consultant -> first  where method = "read"
  edge consultant -> second where method = "read"
  where $A != $B
  require $S1 != $S2
}`,
		formula: `read(u,f,c,k) AND ONCE (EXISTS g,d. (read(u,g,d,k) AND (PREVIOUS ONCE EXISTS h,e. read(u,h,e,k))` +
			` AND NOT (PREVIOUS ONCE EXISTS h. read(u,h,d,k))))`,
		generate: func(t *traceWriter) {
			seen := make([][sectors]uint16, users) // a bit for each company of the sector
			t.reads(func(r read) bool {
				bit := uint16(1) << (r.company() / sectors)
				seen[r.user][r.sector()] |= bit
				return seen[r.user][r.sector()] != bit
			})
		},
	},
	{
		name: "Count limit",
		policy: `forbid fourth_read {
  node user
  node file
  edge user -> file times 4 where method = "read"
}`,
		formula: `read(u,f,c,k) AND PREVIOUS ONCE (read(u,f,c,k) AND PREVIOUS ONCE (read(u,f,c,k) AND PREVIOUS ONCE read(u,f,c,k)))`,
		generate: func(t *traceWriter) {
			counts := map[read]int{}
			t.reads(func(r read) bool {
				counts[r]++
				return counts[r] >= 4
			})
		},
	},
}

// monpolySignature has integers, which cost MonPoly less than the trace's strings would.
const monpolySignature = "read(int,int,int,int)\n"

type read struct{ user, file int }

func (r read) company() int { return r.file % companies }

func (r read) sector() int { return r.file % sectors }

// reads has users keep to one company in each sector, but 1% of reads stray and 20% repeat one of the last thousand.
func (t *traceWriter) reads(violates func(read) bool) {
	clients := make([][sectors]int, users)
	for user := range clients {
		for sector := range sectors {
			clients[user][sector] = sector + sectors*t.IntN(companies/sectors)
		}
	}
	var recent [1000]read
	for t.more() {
		r := read{user: t.IntN(users)}
		switch roll := t.IntN(100); {
		case roll < 20 && t.lines > 0:
			r = recent[t.IntN(min(t.lines, len(recent)))]
		case roll == 99:
			r.file = t.IntN(files)
		default:
			r.file = clients[r.user][t.IntN(sectors)] + companies*t.IntN(files/companies)
		}
		recent[t.lines%len(recent)] = r
		t.event(violates(r), `"src": {"id": "u%d", "type": "user"}, `+
			`"dst": {"id": "f%d", "type": "file", "company": "c%d", "sector": "s%d"}, "method": "read"`,
			r.user, r.file, r.company(), r.sector())
		fmt.Fprintf(t.monpolyLog, "@%d read(%d,%d,%d,%d)\n", t.lines, r.user, r.file, r.company(), r.sector())
	}
}
