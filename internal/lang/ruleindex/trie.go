package ruleindex

import "strings"

// trie holds items under texts.
type trie struct {
	items    []int
	edges    string // the byte that leads to each child
	children []*trie
}

func (t *trie) add(text string, item int) {
	for i := range len(text) {
		child := strings.IndexByte(t.edges, text[i])
		if child < 0 {
			child = len(t.children)
			t.edges, t.children = t.edges+text[i:i+1], append(t.children, &trie{})
		}
		t = t.children[child]
	}
	t.items = append(t.items, item)
}

// along appends the items under each prefix of text, and returns the node of the whole text if there is one.
func (t *trie) along(found []int, text string) ([]int, *trie) {
	for i := 0; ; i++ {
		found = append(found, t.items...)
		if i == len(text) {
			return found, t
		}
		child := strings.IndexByte(t.edges, text[i])
		if child < 0 {
			return found, nil
		}
		t = t.children[child]
	}
}

// below appends the items of all descendants.
func (t *trie) below(found []int) []int {
	for _, child := range t.children {
		found = child.below(append(found, child.items...))
	}
	return found
}
