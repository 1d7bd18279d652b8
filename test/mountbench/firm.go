package main

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"
)

// firm is the size of a firm under conflict_wall and matter_team.
//
// The client "hub" has busy rivals, and the first user has read busy other clients. The second user has read one.
type firm struct{ users, clients, conflicts, teams, busy int }

const (
	busyUser, ordinaryUser = 0, 1
	opensPerRound          = 1000
)

var firmOpens = []struct {
	name, client string
	user         int
}{
	{"an ordinary user and client", "c0", ordinaryUser},
	{"the client with many rivals", "hub", ordinaryUser},
	{"the user with many clients", "c0", busyUser},
	{"both", "hub", busyUser},
}

// firmRules times opens under tables of a million rows beside tables of ten, and then a reload of the large ones.
func firmRules() error {
	printHeading("Lapse", "Open", "Ten rows, µs", "The firm, µs", "Ratio", "Reload, s", "Longest open, ms")
	for _, lapse := range []string{"forever", "730d"} {
		if err := measureFirm(lapse); err != nil {
			return err
		}
	}
	return nil
}

func measureFirm(lapse string) (err error) {
	large := firm{users: 2000, clients: *million / 20, conflicts: *million / 5, teams: *million, busy: *million / 200}
	var peers []*peer
	for _, f := range []firm{{users: 4, clients: 10, conflicts: 10, teams: 10, busy: 2}, large} {
		p, unmounted := start("lascofs", func(p *peer) error { return f.arrange(p, lapse) })
		if unmounted != nil {
			return unmounted
		}
		defer func() { err = errors.Join(err, p.stop()) }()
		for i := 0; i < f.busy && err == nil; i++ {
			err = p.asUser(busyUser, openerOf(clientName(i)))
		}
		peers = append(peers, p)
	}
	rows, failure := timeFirmOpens(peers)
	large.conflicts++
	large.teams++
	if err := errors.Join(err, failure, large.writeTables(peers[1])); err != nil {
		return err
	}
	took, longest, err := peers[1].openDuringReload(openerOf("hub"))
	last := []string{figure(took.Seconds()), figure(longest.Seconds() * 1000)}
	for _, cells := range rows {
		printRow(append(append([]string{lapse}, cells...), last...)...)
		lapse, last = "", []string{"", ""}
	}
	return err
}

// timeFirmOpens has the small firm and the large one take turns.
func timeFirmOpens(peers []*peer) (rows [][]string, err error) {
	for _, kind := range firmOpens {
		var samples [2][]float64
		var ratios []float64
		for round := range *rounds {
			for i, p := range peers {
				open := openerOf(kind.client)
				err = errors.Join(err, p.asUser(kind.user, func() error {
					err := open()
					began := time.Now()
					for n := 0; n < opensPerRound && err == nil; n++ {
						err = open()
					}
					samples[i] = append(samples[i], microseconds(began)/opensPerRound)
					return err
				}))
			}
			if err != nil {
				return nil, err
			}
			ratios = append(ratios, samples[1][round]/samples[0][round])
		}
		rows = append(rows, []string{kind.name, figure(median(samples[0])), figure(median(samples[1])), figure(median(ratios))})
	}
	return rows, nil
}

func clientName(i int) string { return fmt.Sprint("c", i) }

func openerOf(client string) func() error {
	path := filepath.Join("firm", client, "matter", nameOf(0))
	return func() error { return openAndClose(path) }
}

func (f firm) arrange(p *peer, lapse string) error {
	p.flags = []string{"--policy", p.own("firm.lasco")}
	err := populate(filepath.Join(p.beneath, "firm/hub/matter"), 1)
	for i := 0; i < f.clients && err == nil; i++ {
		if dir := filepath.Join(p.beneath, "firm", clientName(i)); i < f.busy {
			err = populate(filepath.Join(dir, "matter"), 1)
		} else {
			err = os.Mkdir(dir, 0o755)
		}
	}
	rules := fmt.Appendf(nil, `policy firm_wall = conflict_wall("/firm", "conflicts.csv", lapse: %s)
policy firm_teams = matter_team("/firm", "teams.csv", who: uid != 0)
`, lapse)
	return errors.Join(err, f.writeTables(p), os.WriteFile(p.own("firm.lasco"), rules, 0o644), p.sync())
}

// writeTables gives the same rows each time, as far as it is asked for them. No wall stands in the way of a timed open.
func (f firm) writeTables(p *peer) error {
	conflicts, teams := bytes.NewBufferString("client,rival\n"), bytes.NewBufferString("person,client\n")
	random := rand.New(rand.NewPCG(1, 1)) //nolint:gosec // test data
	for i := range f.conflicts {
		if i < f.busy {
			fmt.Fprintf(conflicts, "hub,%s\n", clientName(f.busy+i))
		} else {
			fmt.Fprintf(conflicts, "%s,%s\n", clientName(i%f.clients), clientName(2*f.busy+random.IntN(f.clients-2*f.busy)))
		}
	}
	member := func(user int, client string) { fmt.Fprintf(teams, "%d,%s\n", firstUser+user, client) }
	member(busyUser, "hub")
	member(ordinaryUser, "hub")
	member(ordinaryUser, "c0")
	for i := range f.teams - 3 {
		if i < f.busy {
			member(busyUser, clientName(i))
		} else { // no pair comes twice
			member(2+(i/f.clients+i%f.clients*31)%(f.users-2), clientName(i%f.clients))
		}
	}
	return errors.Join(os.WriteFile(p.own("conflicts.csv"), conflicts.Bytes(), 0o644), os.WriteFile(p.own("teams.csv"), teams.Bytes(), 0o644))
}
