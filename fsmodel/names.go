package fsmodel

import (
	"slices"
	"strings"
)

// namesAlwaysKept is how many names of a file go into a step in any case, for the sake of policies that are yet to be written.
const namesAlwaysKept = 16

// distinctNames leaves out, of a file's many names, those that no policy can tell from an earlier one.
func (m *Model) distinctNames(paths []string, xattrs map[string]string) []string {
	if len(paths) <= namesAlwaysKept {
		return paths
	}
	kept, views := slices.Clone(paths[:namesAlwaysKept]), map[string]bool{}
	// A directory costs more to analyse than a name, so that is done only at its second name.
	count, uniform := map[string]int{}, map[string]bool{}
	for i, path := range paths {
		dir := path[:strings.LastIndexByte(path, '/')+1]
		if uniform[dir] {
			continue
		}
		if count[dir]++; count[dir] == 2 {
			uniform[dir] = m.views.UniformBeneath(m.files.Beneath(dir))
		}
		view := m.views.Of(m.nameOnly(path, xattrs))
		if i >= namesAlwaysKept && !views[view] {
			kept = append(kept, path)
		}
		views[view] = true
	}
	return kept
}
