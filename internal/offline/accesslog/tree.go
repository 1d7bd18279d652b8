package accesslog

import (
	"errors"
	"fmt"
	"math/bits"
	"strconv"
	"strings"

	"golang.org/x/mod/sumdb/tlog"
)

// tree is the right edge of a Merkle tree, which is all that it takes to go on with it.
type tree struct {
	size int64
	// edge holds, for each bit of size that is set, the hash of the whole subtree of that height.
	edge [63]tlog.Hash
}

// treeOf takes what hashes returned.
func treeOf(size int64, hashes []tlog.Hash) (t tree, ok bool) {
	if size < 0 || bits.OnesCount64(uint64(size)) != len(hashes) {
		return t, false
	}
	t.size = size
	for level := range t.edge {
		if size>>level&1 != 0 {
			t.edge[level], hashes = hashes[0], hashes[1:]
		}
	}
	return t, true
}

// hashes returns the edge, from the smallest subtree to the largest.
func (t *tree) hashes() []tlog.Hash {
	hashes := []tlog.Hash{}
	for level, hash := range t.edge {
		if t.size>>level&1 != 0 {
			hashes = append(hashes, hash)
		}
	}
	return hashes
}

func (t *tree) add(line []byte) {
	hash, level := tlog.RecordHash(line), 0
	for ; t.size>>level&1 != 0; level++ {
		hash = tlog.NodeHash(t.edge[level], hash)
	}
	t.edge[level] = hash
	t.size++
}

func (t *tree) head() tlog.Tree {
	root, _ := tlog.TreeHash(t.size, tlog.HashReaderFunc(func(indexes []int64) ([]tlog.Hash, error) { // which never fails
		hashes := make([]tlog.Hash, len(indexes))
		for i, index := range indexes {
			level, _ := tlog.SplitStoredHashIndex(index)
			hashes[i] = t.edge[level]
		}
		return hashes, nil
	}))
	return tlog.Tree{N: t.size, Hash: root}
}

// checkpointText is the body of a checkpoint, as c2sp.org/tlog-checkpoint has it.
func checkpointText(origin string, head tlog.Tree) string {
	return fmt.Sprintf("%s\n%d\n%s\n", origin, head.N, head.Hash)
}

// parseCheckpoint does not look at the signature.
func parseCheckpoint(note string) (origin string, head tlog.Tree, err error) {
	lines := strings.SplitN(note, "\n", 4)
	if len(lines) == 4 {
		head.N, err = strconv.ParseInt(lines[1], 10, 64)
		if hash, badHash := tlog.ParseHash(lines[2]); err == nil && badHash == nil && head.N >= 0 {
			return lines[0], tlog.Tree{N: head.N, Hash: hash}, nil
		}
	}
	return "", head, errors.New("it is not a checkpoint")
}

// IsCheckpoint reports whether a text has the form of a checkpoint.
func IsCheckpoint(text string) bool {
	_, _, err := parseCheckpoint(text)
	return err == nil
}
