package draw

import (
	"math"
	"slices"

	"github.com/lascofs/lascofs/internal/lang/policy"
)

// assignRanks places the nodes from left to right, so that no edge but a loop joins two of one rank, and few point left.
func assignRanks(g *policy.Graph) []int {
	order := topologicalOrder(g)
	place := make([]int, len(order))
	for i, node := range order {
		place[node] = i
	}
	before, after := make([][]int, len(order)), make([][]int, len(order))
	for _, e := range g.Edges {
		left, right := e.Src, e.Dst
		if place[left] > place[right] {
			left, right = right, left
		}
		if left != right {
			before[right], after[left] = append(before[right], left), append(after[left], right)
		}
	}
	rank := make([]int, len(order))
	for _, node := range order {
		for _, left := range before[node] {
			rank[node] = max(rank[node], rank[left]+1)
		}
	}
	// A node with more edges to its right moves up to them, which shortens more edges than it stretches.
	for _, node := range slices.Backward(order) {
		if len(after[node]) > len(before[node]) {
			rank[node] = math.MaxInt
			for _, right := range after[node] {
				rank[node] = min(rank[node], rank[right]-1)
			}
		}
	}
	return rank
}

// topologicalOrder breaks a cycle in favour of the node that was declared first.
func topologicalOrder(g *policy.Graph) []int {
	var order []int
	visited := make([]bool, len(g.Nodes))
	var visit func(node int)
	visit = func(node int) {
		if visited[node] {
			return
		}
		visited[node] = true
		for _, e := range g.Edges {
			if e.Src == node {
				visit(e.Dst)
			}
		}
		order = append(order, node)
	}
	for node := range g.Nodes {
		visit(node)
	}
	slices.Reverse(order)
	return order
}
