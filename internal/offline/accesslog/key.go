package accesslog

import (
	"crypto/ed25519"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/lascofs/lascofs/internal/linux/newfile"
	"github.com/lascofs/lascofs/internal/text/hint"
)

// PublicSuffix makes the name of a key's file into that of its public half.
const PublicSuffix = ".pub"

// Key signs checkpoints.
type Key struct {
	signer note.Signer
	// Public is the verifier key, as text.
	Public string
}

// LoadKey reads a key, or makes one if the file does not exist.
func LoadKey(file string) (*Key, error) {
	text, err := os.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) {
		var private string
		if private, _, err = note.GenerateKey(rand.Reader, "lascofs/"+strings.ToLower(rand.Text()[:12])); err == nil {
			text = []byte(private + "\n")
			err = writeFile(file, (*newfile.File).Publish, text)
		}
	}
	if err != nil {
		return nil, hint.With(fmt.Errorf("cannot keep the access log's key in %s: %w", file, err), "name another place with --access-log-key FILE")
	}
	key, err := parseKey(string(text))
	if err != nil {
		return nil, hint.With(fmt.Errorf("%s is not a private key", file), "name the key that signs the access log, or a file that does not exist yet")
	}
	if old, _ := os.ReadFile(file + PublicSuffix); string(old) != key.Public+"\n" {
		_ = writeFile(file+PublicSuffix, (*newfile.File).Replace, []byte(key.Public+"\n")) // only a convenience: a key may be on a read-only volume
	}
	return key, nil
}

func parseKey(text string) (*Key, error) {
	text = strings.TrimSpace(text)
	signer, err := note.NewSigner(text)
	if err != nil {
		return nil, err
	}
	// NewSigner has checked the form: PRIVATE+KEY+name+hash+data, where the data is an algorithm's byte and a seed.
	data, _ := base64.StdEncoding.DecodeString(strings.SplitN(text, "+", 5)[4])
	public, err := note.NewEd25519VerifierKey(signer.Name(), ed25519.NewKeyFromSeed(data[1:]).Public().(ed25519.PublicKey))
	return &Key{signer, public}, err
}

// PublicKey returns the verifier key in the text of a key's file, public or private.
func PublicKey(text string) (string, error) {
	if key, err := parseKey(text); err == nil {
		return key.Public, nil
	}
	if _, err := note.NewVerifier(strings.TrimSpace(text)); err != nil {
		return "", errors.New("it is not the key of an access log")
	}
	return strings.TrimSpace(text), nil
}

func (k *Key) sign(origin string, head tlog.Tree) string {
	signed, _ := note.Sign(&note.Note{Text: checkpointText(origin, head)}, k.signer) // it fails only on malformed text
	return string(signed)
}
