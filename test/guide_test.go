package test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/lascofs/lascofs/test/internal/harness"
)

// guideMachine gives the guide a machine of its own, with the users ann and bob.
const guideMachine = `
	set -e
	mount -t tmpfs none "$0"; mkdir "$0/upper" "$0/work"
	mount -t overlay -o "lowerdir=/etc,upperdir=$0/upper,workdir=$0/work" none /etc
	mount -t tmpfs -o mode=755 none /srv
	mount -t tmpfs -o mode=755 none /var; mkdir /var/lib /var/backups
	rm -rf /etc/lascofs; sed -i -e /^ann:/d -e /^bob:/d /etc/passwd
	echo ann:x:61001:61001::/:/bin/sh >> /etc/passwd; echo bob:x:61002:61001::/:/bin/sh >> /etc/passwd
	sudo() { if [ "$1" = -u ]; then setpriv --reuid "$2" --regid 61001 --clear-groups "${@:3}"; else "$@"; fi; }
	trap 'lascofs unmount --force /srv/clients >/dev/null' EXIT
	set +e; exec 2>&1
`

type guideStep struct{ command, output string }

func guideSteps(guide string) (steps []guideStep) {
	for _, block := range regexp.MustCompile("(?s)```console\n(.*?)```").FindAllStringSubmatch(guide, -1) {
		for line := range strings.Lines(block[1]) {
			if command, ok := strings.CutPrefix(line, "$ "); ok {
				steps = append(steps, guideStep{command: command})
			} else if more, ok := strings.CutPrefix(line, "> "); ok {
				steps[len(steps)-1].command += more
			} else {
				steps[len(steps)-1].output += line
			}
		}
	}
	return steps
}

// These are not parallel, because their mount namespaces would keep the mounts of other tests alive.
func TestTheOperatorsGuideDoesWhatItSays(t *testing.T) { followGuide(t, "operating.md", "") }
func TestTheFirmsGuideDoesWhatItSays(t *testing.T)     { followGuide(t, "firm.md", "") }

// followGuide runs a page's commands, after those that prepare the machine.
func followGuide(t *testing.T, page, prepare string) {
	const separator = "--- next step ---\n"
	steps, script := guideSteps(readText(t, "../docs/"+page)), guideMachine+prepare
	for _, step := range steps {
		script += step.command + "echo " + separator
	}
	result := root.Run(t, "unshare", "--mount", "bash", "-c", script, harness.TempDir(t)).Want(0).Without("error:")
	outputs := strings.Split(result.Stdout, separator)
	if len(steps) < 20 || len(outputs) != len(steps)+1 {
		t.Fatalf("%d steps gave\n%s", len(steps), result.Stdout)
	}
	varying := regexp.MustCompile(`\d{4}-\d\d-\d\d \d\d:\d\d:\d\d|by \S+/cat|running \S+/cat|[\d,]+ steps, from`)
	for i, step := range steps {
		got := varying.ReplaceAllString(outputs[i], "")
		want, more := strings.CutSuffix(varying.ReplaceAllString(step.output, ""), "...\n")
		if got != want && (!more || !strings.HasPrefix(got, want)) {
			t.Errorf("$ %sprinted\n%sand the guide says\n%s", step.command, outputs[i], step.output)
		}
	}
}
