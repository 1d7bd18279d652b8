package draw

import (
	"cmp"
	"math"
	"slices"
)

const relaxRounds = 60

// assignCoordinates moves each vertex towards the level of its neighbours, as far as the others in its layer allow.
func (g *layout) assignCoordinates() {
	for range relaxRounds {
		for i := range g.layers {
			g.layers[i].relax()
		}
	}
	top, bottom := math.Inf(1), math.Inf(-1)
	for _, l := range g.layers {
		for _, c := range l.vertices {
			top, bottom = min(top, c.y-c.up), max(bottom, c.y+c.down)
		}
	}
	for _, l := range g.layers {
		for _, c := range l.vertices {
			c.y = math.Round(c.y - top)
		}
	}
	g.extent.y = math.Ceil(bottom - top)
}

func (l *layer) relax() {
	wanted, gaps := make([]float64, len(l.vertices)), make([]float64, len(l.vertices))
	for row, c := range l.vertices {
		// Leaning a little towards level 0 keeps the unconnected parts of a graph together.
		sum, weight := 0.0, 0.01
		for _, side := range [...][]*vertex{c.left, c.right} {
			for _, n := range side {
				sum, weight = sum+n.y, weight+1
			}
		}
		if wanted[row] = sum / weight; row > 0 {
			gaps[row] = l.vertices[row-1].down + vertexGap + c.up
		}
	}
	for row, y := range spread(wanted, gaps) {
		l.vertices[row].y = y
	}
}

// spread returns the levels nearest to those wanted (by least squares) at which each is at least its gap below the
// last. Levels that would crowd each other are pooled, and move as one.
func spread(wanted, gaps []float64) []float64 {
	type pool struct{ sum, count float64 }
	var pools []pool
	levels := make([]float64, len(wanted))
	offset := 0.0
	for i, y := range wanted {
		offset += gaps[i]
		levels[i] = offset
		p := pool{y - offset, 1}
		for n := len(pools); n > 0 && pools[n-1].sum/pools[n-1].count > p.sum/p.count; n-- {
			p, pools = pool{p.sum + pools[n-1].sum, p.count + pools[n-1].count}, pools[:n-1]
		}
		pools = append(pools, p)
	}
	i := 0
	for _, p := range pools {
		for range int(p.count) {
			levels[i] += p.sum / p.count
			i++
		}
	}
	return levels
}

// port is where a line meets one side of a node.
type port struct {
	level  *float64
	wanted float64
}

func (g *layout) placePorts() {
	lefts, rights := map[*vertex][]port{}, map[*vertex][]port{}
	for i := range g.chains {
		s := &g.chains[i]
		first, next := s.vertices[0], s.vertices[1]
		if s.isLoop() {
			rights[first] = append(rights[first], port{&s.leave, next.y - next.up}, port{&s.arrive, next.y + next.down})
			continue
		}
		previous, last := s.vertices[len(s.vertices)-2], s.vertices[len(s.vertices)-1]
		rights[first] = append(rights[first], port{&s.leave, next.y})
		lefts[last] = append(lefts[last], port{&s.arrive, previous.y})
	}
	for _, node := range g.nodes {
		spreadPorts(node, lefts[node])
		spreadPorts(node, rights[node])
	}
}

// spreadPorts keeps each line as level as the node's height allows.
func spreadPorts(node *vertex, ports []port) {
	slices.SortStableFunc(ports, func(a, b port) int { return cmp.Compare(a.wanted, b.wanted) })
	wanted, gaps := make([]float64, len(ports)), make([]float64, len(ports))
	for i, p := range ports {
		wanted[i], gaps[i] = p.wanted, portSpacing
	}
	for i, y := range spread(wanted, gaps) {
		highest := node.y - node.up + portMargin + float64(i)*portSpacing
		lowest := node.y + node.up - portMargin - float64(len(ports)-1-i)*portSpacing
		*ports[i].level = max(highest, min(y, lowest))
	}
}
