package promises_test

import (
	"strings"
	"testing"
	"time"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// editor puts a new policy in force, and returns what lascofs said about it.
type editor func(policy string) (said string)

func byReloadAndByRemount(t *testing.T, test func(*tree, editor)) {
	setUp := func(t *testing.T, config harness.Config) *tree {
		return guard(t, config, wall+previewLimit(3), merged(clients, numbered("previews/%d", 2)))
	}
	eachCase(t, setUp, map[string]func(*tree){
		"reload": func(g *tree) {
			test(g, func(policy string) string {
				result := g.Reload(policy).Want(0)
				return result.Stdout + result.Stderr
			})
		},
		"remount": func(g *tree) {
			test(g, func(policy string) string {
				g.SetPolicy(policy)
				g.Stop()
				earlier := len(g.Stderr())
				g.Start()
				g.Remount() // only once a daemon has ended has all that it printed arrived
				return g.Stderr()[earlier:]
			})
		},
	})
}

// Promise 7.
func TestEditingAPolicyKeepsItsPast(t *testing.T) {
	byReloadAndByRemount(t, func(g *tree, edit editor) {
		g.allowed(ann, inOrder(read(acmeFile), read("previews/1"), read("previews/1")))
		g.opensLeft(ann, "previews/0", 3)

		renamed := strings.NewReplacer("preview_limit", "four_opens", "policy wall", `policy rivals "New words."`, "first", "one", "$A", "$X")
		said := edit("# A comment.\n" + passwdRule + renamed.Replace(previewLimit(4)+wall))
		if strings.Contains(said, gapWords) {
			g.t.Errorf("nothing is missing from the past, but lascofs said: %s", said)
		}
		g.opensLeft(ann, "previews/0", 1)
		g.denied(ann, read(zenithFile))

		edit(previewLimit(2)) // and no wall for a while
		g.opensLeft(ann, "previews/1", 0)
		g.AllowWarning(gapWords)
		edit(wall + previewLimit(3))
		g.opensLeft(ann, "previews/1", 1)
		g.denied(ann, read(zenithFile))
	})
}

// gapWords are in every message about a past that was not kept.
const gapWords = "since"

func TestAnEditThatAsksAboutAnUnkeptPastSaysSo(t *testing.T) {
	byReloadAndByRemount(t, func(g *tree, edit editor) {
		g.AllowWarning(gapWords)
		g.allowed(ann, write("public/note", "nobody kept this write"))
		year := time.Now().UTC().Format("2006-")
		said := edit(wall + `forbid second_write {
			node user
			node f where path matches "/public/**"
			edge user -> f times 2 where method = "write"
		}`)
		for _, want := range []string{"second_write", gapWords, year} {
			if !strings.Contains(said, want) {
				g.t.Errorf("lascofs did not say %q: %s", want, said)
			}
		}
		g.allowed(ann, write("public/note", "the first that is known"))
		g.denied(ann, write("public/note", "the second"))
	})
}
