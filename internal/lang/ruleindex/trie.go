package ruleindex

import "strings"

// trie holds rules under texts.
type trie struct {
	rules    []int
	edges    string // the byte that leads to each child
	children []*trie
}

func (t *trie) add(text string, rule int) {
	for i := range len(text) {
		child := strings.IndexByte(t.edges, text[i])
		if child < 0 {
			child = len(t.children)
			t.edges, t.children = t.edges+text[i:i+1], append(t.children, &trie{})
		}
		t = t.children[child]
	}
	t.rules = append(t.rules, rule)
}

// along appends the rules under each prefix of text, and returns the node of the whole text if there is one.
func (t *trie) along(found []int, text string) ([]int, *trie) {
	for i := 0; ; i++ {
		found = append(found, t.rules...)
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

// below appends the rules of all descendants.
func (t *trie) below(found []int) []int {
	for _, child := range t.children {
		found = child.below(append(found, child.rules...))
	}
	return found
}
