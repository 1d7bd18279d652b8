package fsmodel

import (
	"slices"
	"strings"
)

// fewNames is how many names of a file are told in any case, for the sake of policies that are yet to be written.
const fewNames = 16

// tellingNames leaves out, of a file's many names, those that no policy can tell from an earlier one.
func (m *Model) tellingNames(paths []string, xattrs map[string]string) []string {
	if len(paths) <= fewNames {
		return paths
	}
	kept, views := slices.Clone(paths[:fewNames]), map[string]bool{}
	// To ask about a directory costs more than to look at a name, so that waits for its second name.
	met, uniform := map[string]int{}, map[string]bool{}
	for i, path := range paths {
		dir := path[:strings.LastIndexByte(path, '/')+1]
		if uniform[dir] {
			continue
		}
		if met[dir]++; met[dir] == 2 {
			uniform[dir] = m.views.UniformBeneath(m.files.Beneath(dir))
		}
		view := m.views.Of(m.nameOnly(path, xattrs))
		if i >= fewNames && !views[view] {
			kept = append(kept, path)
		}
		views[view] = true
	}
	return kept
}
