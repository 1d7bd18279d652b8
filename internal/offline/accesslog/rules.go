package accesslog

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/lascofs/lascofs/internal/linux/newfile"
)

// rulesDir holds files that are named by the SHA-256 of their content.
const rulesDir = "rules"

var digestName = regexp.MustCompile(`^[0-9a-f]{64}$`)

// Rules describe what a mount judges by.
type Rules struct {
	Files    []RuleFile `json:"files"`
	Policies []Policy   `json:"policies"`
	// Labels are the names of the files' labels.
	Labels     []string `json:"labels"`
	Permissive bool     `json:"permissive"`
}

// RuleFile is a policy file or a table.
type RuleFile struct {
	Name   string `json:"name"`
	Digest string `json:"digest"`
	// Content is given to StoreRules. Log.File reads it back.
	Content []byte `json:"-"`
}

// Policy is a policy in force.
type Policy struct {
	Name        string `json:"name"`
	Description string `json:"description,omitempty"`
}

func digestOf(content []byte) string {
	sum := sha256.Sum256(content)
	return hex.EncodeToString(sum[:])
}

// StoreRules puts rules on disk, and returns the entry to append once they are in force. Unlike the Writer's other
// methods, it may be called from any goroutine.
func (w *Writer) StoreRules(rules Rules) (*Entry, error) {
	w.storing.Lock()
	defer w.storing.Unlock()
	rules.Files = slices.Clone(rules.Files)
	for i, file := range rules.Files {
		var err error
		if rules.Files[i].Digest, err = w.store(file.Content); err != nil {
			return nil, err
		}
	}
	description, err := json.Marshal(rules)
	if err != nil {
		return nil, err
	}
	digest, err := w.store(append(description, '\n'))
	return &Entry{Kind: KindRules, Details: map[string]string{detailDigest: digest}}, err
}

func (w *Writer) store(content []byte) (digest string, err error) {
	digest = digestOf(content)
	w.stored[digest] = true
	if _, err = w.log.File(digest); errors.Is(err, fs.ErrNotExist) { // one that was changed stays, as evidence
		if err = os.MkdirAll(filepath.Join(w.opts.Dir, rulesDir), 0o700); err == nil {
			err = writeFile(filepath.Join(w.opts.Dir, rulesDir, digest), (*newfile.File).Replace, content)
		}
	}
	if err != nil && !errors.Is(err, errRulesChanged) {
		return "", fmt.Errorf("cannot store the policies in the access log %s: %w", w.opts.Dir, err)
	}
	return digest, nil
}

var errRulesChanged = errors.New("has been changed")

// File returns the content of a stored policy file or table, once it has checked it against its digest.
func (l Log) File(digest string) ([]byte, error) {
	content, err := l.readAll(rulesDir + "/" + digest)
	if err == nil && digestOf(content) != digest {
		return nil, fmt.Errorf("%s/%s %w", rulesDir, digest, errRulesChanged)
	}
	return content, err
}

// Rules returns stored rules, without their files' content.
func (l Log) Rules(digest string) (rules Rules, err error) {
	description, err := l.File(digest)
	if err == nil {
		err = json.Unmarshal(description, &rules)
	}
	return rules, err
}
