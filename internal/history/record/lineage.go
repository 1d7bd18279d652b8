package record

import (
	"fmt"
	"slices"
)

// Lineage follows policies through renames and edits, so that a record finds the policy that it named. Each policy gets
// a number, which it keeps also if it is removed and put back. The zero Lineage has seen no policy.
type Lineage struct {
	byPolicy         map[Policy]int
	byName, byDigest map[string]int
	// byNeeds has, for each host, its last policies by the events that they kept.
	byNeeds map[string]map[string]int
	count   int
}

// Declare takes a host's next policies, and returns their numbers by name.
//
// A policy continues the first of these that no other continues: one with its name and digest; one with its digest, if
// it has a new name or has swapped names; one with its name; one with its digest; one that the host has just dropped,
// and that kept the same events by the same keys.
func (l *Lineage) Declare(host string, body *Policies) map[string]int {
	if l.count == 0 {
		l.byPolicy, l.byName, l.byDigest, l.byNeeds = map[Policy]int{}, map[string]int{}, map[string]int{}, map[string]map[string]int{}
	}
	needs, sameDigest := map[string]string{}, map[int]bool{}
	for _, need := range body.Needs {
		needs[need.Policy] += fmt.Sprintf("%s %q %q\n", need.Source, need.Filter, need.Columns)
	}
	for _, p := range body.InForce {
		sameDigest[l.byDigest[p.Digest]] = true
	}
	numbers, taken := make(map[string]int, len(body.InForce)), map[int]bool{0: true}
	left := slices.Clone(body.InForce)
	for _, predecessor := range []func(Policy) int{
		func(p Policy) int { return l.byPolicy[p] },
		func(p Policy) int {
			if namesake := l.byName[p.Name]; namesake == 0 || sameDigest[namesake] {
				return l.byDigest[p.Digest]
			}
			return 0
		},
		func(p Policy) int { return l.byName[p.Name] },
		func(p Policy) int { return l.byDigest[p.Digest] },
		func(p Policy) int { return l.byNeeds[host][needs[p.Name]] },
		func(Policy) int { l.count++; return l.count },
	} {
		left = slices.DeleteFunc(left, func(p Policy) bool {
			number := predecessor(p)
			if taken[number] {
				return false
			}
			numbers[p.Name], taken[number] = number, true
			return true
		})
	}
	l.byNeeds[host] = map[string]int{}
	for _, p := range body.InForce {
		number := numbers[p.Name]
		l.byPolicy[p], l.byName[p.Name], l.byDigest[p.Digest] = number, number, number
		if kept := needs[p.Name]; kept != "" {
			l.byNeeds[host][kept] = number
		}
	}
	return numbers
}

// Number returns that of a policy, or 0. One that has not been declared yet is known by its name, or else its digest.
func (l *Lineage) Number(p Policy) int {
	for _, number := range [...]int{l.byPolicy[p], l.byName[p.Name], l.byDigest[p.Digest]} {
		if number != 0 {
			return number
		}
	}
	return 0
}
