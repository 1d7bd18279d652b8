package main

// scaled are the workloads that are run at two sizes. In the first two the summaries must grow with the trace, since
// no purchase or exam is ever over; in the others they need not.
var scaled = []workload{
	{name: "Separation of duty", generate: purchases, policy: `policy separate_approval {
  node requester where name = $R
  node approver  where name = $A
  node purchase
  edge requester -> purchase where method = "request"
  edge approver  -> purchase where method = "approve"
  require $R != $A
}`},
	{name: "Time order", generate: exams, policy: `policy submit_before_key {
  node student    where role = "student"
  node instructor where role = "instructor"
  node solution where exam = $E
  node key      where exam = $E
  edge student -> solution where method = "submit" && time = $T
  edge instructor -> key where method = "post" require time > $T
}`},
	{name: "Sliding rate limit", generate: bursts, policy: `forbid too_fast {
  node user
  node file
  edge user -> file times 10 any file within 1h where method = "read"
}`},
	{name: "`no edge` with a time comparison", generate: edits, policy: `forbid stale_write {
  node user
  node file
  edge user -> file where method = "write" && time = $T
  no edge user -> file where method = "read" && time >= $T - 1h
}`},
	{name: "Obligations", generate: tickets, policy: `policy requests_answered {
  node customer
  node desk
  node staff
  edge customer -> desk where method = "request" && ticket = $T
  require edge staff -> customer within 1h where method = "respond" && ticket = $T
}`},
}

const hour = 3600 // lines

// openAtOnce is how many purchases or tickets are opened before the first of them is closed.
const openAtOnce = 100

func purchases(t *traceWriter) {
	const format = `"src": {"id": "u%d", "name": "user%[1]d"}, "dst": "p%d", "method": %q`
	var requesters [openAtOnce]int
	for first := 0; t.more(); first += openAtOnce {
		for i := range requesters {
			requesters[i] = t.IntN(users)
			t.event(false, format, requesters[i], first+i, "request")
		}
		for i, requester := range requesters {
			approver := t.IntN(users)
			if t.percent(1) {
				approver = requester
			}
			t.event(approver == requester, format, approver, first+i, "approve")
		}
	}
}

func exams(t *traceWriter) {
	for exam := 0; t.more(); exam++ {
		for i := range 100 {
			if i == 99 {
				t.event(false, `"src": {"id": "t", "role": "instructor"}, "dst": {"id": "k%d", "exam": %[1]d}, "method": "post"`, exam)
			}
			t.event(i == 99, `"src": {"id": "u%d", "role": "student"}, "dst": {"id": "box%d", "exam": %[2]d}, "method": "submit"`,
				t.IntN(users), exam)
		}
	}
}

func bursts(t *traceWriter) {
	lastNine := make([][9]int, users) // lines, oldest first
	for t.more() {
		user, line := t.IntN(users), t.lines+1
		past := &lastNine[user]
		t.event(past[0] > 0 && line-past[0] <= hour, `"src": "u%d", "dst": "f%d", "method": "read"`, user, t.IntN(files))
		copy(past[:], past[1:])
		past[len(past)-1] = line
	}
}

func edits(t *traceWriter) {
	const format = `"src": "u%d", "dst": "f%d", "method": %q`
	lastRead := map[read]int{}
	pick := func() read {
		user := t.IntN(users)
		return read{user, (user*10 + t.IntN(100)) % files}
	}
	for t.more() {
		r := pick()
		t.event(false, format, r.user, r.file, "read")
		if lastRead[r] = t.lines; t.percent(2) {
			r = pick()
		}
		t.event(lastRead[r] == 0 || t.lines+1-lastRead[r] > hour, format, r.user, r.file, "write")
	}
}

func tickets(t *traceWriter) {
	type ticket struct {
		customer  int
		forgotten bool
	}
	var open [openAtOnce]ticket
	for first := 0; t.more(); first += openAtOnce {
		for i := range open {
			open[i] = ticket{t.IntN(users), t.percent(2)}
			t.event(open[i].forgotten && t.lines+1+hour < t.limit,
				`"src": "u%d", "dst": "desk", "method": "request", "ticket": %d`, open[i].customer, first+i)
		}
		for i, o := range open {
			if !o.forgotten {
				t.event(false, `"src": "staff%d", "dst": "u%d", "method": "respond", "ticket": %d`, t.IntN(20), o.customer, first+i)
			}
		}
	}
}
