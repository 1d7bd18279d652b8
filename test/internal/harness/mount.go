package harness

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Config describes a mount. Only Policy is needed.
type Config struct {
	// Policy is the text of the policy file.
	Policy string
	// Files are in the directory before it is mounted, by path and content; a path that ends in a slash is a
	// directory. They belong to the owner, and every user may read and write them.
	Files map[string]string
	// Owner runs the daemon. For anyone but Root the mount is rootless, and only the owner can use it.
	// fusermount3 insists on an account, so take Nobody.
	Owner User
	// TwoDirectories mounts a source directory on a mount point, instead of in place.
	TwoDirectories bool
	// NoPassthrough serves data from the daemon.
	NoPassthrough bool
	// History replaces the history file, for example by a URL.
	History string
	// Flags are further flags of lascofs mount, and Env further variables of its environment.
	Flags, Env []string
	// Wrapper is a command that runs the daemon in its own place, such as prlimit.
	Wrapper []string
}

// BothModes runs a test with kernel passthrough and without it. The test fills in the rest of the Config.
func BothModes(t *testing.T, test func(*testing.T, Config)) {
	t.Helper()
	t.Run("passthrough", func(t *testing.T) { test(t, Config{}) })
	t.Run("served", func(t *testing.T) { test(t, Config{NoPassthrough: true}) })
}

// Mount is a guarded directory, and its daemon if one is running. Its fields may be changed between runs.
type Mount struct {
	Config
	// Dir is the mount point, and Source the directory beneath: the same unless Config.TwoDirectories.
	Dir, Source string
	// State is a directory of the owner's outside the mount. It holds the policy file, the history and the log.
	State, PolicyFile, LogFile string

	tb       testing.TB
	daemon   *daemon
	stderr   lockedBuffer
	expected []string
	leftDead bool
}

// Start prepares a directory and mounts it.
func Start(tb testing.TB, config Config) *Mount {
	tb.Helper()
	m := Prepare(tb, config)
	m.Start()
	return m
}

// Prepare makes the directory and the policy file, and does not mount yet.
func Prepare(tb testing.TB, config Config) *Mount {
	tb.Helper()
	base := TempDir(tb)
	m := &Mount{Config: config, Dir: filepath.Join(base, "guarded"), State: filepath.Join(base, "state"), tb: tb}
	m.Source = m.Dir
	m.PolicyFile, m.LogFile = filepath.Join(m.State, "policy.lasco"), filepath.Join(m.State, "log.jsonl")
	if m.History == "" {
		m.History = filepath.Join(m.State, "history.db")
	}
	m.mkdir(m.State, 0o755)
	m.mkdir(m.Dir, 0o777)
	if config.TwoDirectories {
		m.Source = filepath.Join(base, "hidden", "source")
		m.mkdir(filepath.Dir(m.Source), 0o700)
		m.mkdir(m.Source, 0o777)
	}
	m.populate()
	m.SetPolicy(config.Policy)
	tb.Cleanup(m.finish)
	return m
}

func (m *Mount) populate() {
	for name, content := range m.Files {
		path := m.Source
		segments := strings.Split(strings.TrimPrefix(name, "/"), "/")
		for _, dir := range segments[:len(segments)-1] {
			path = filepath.Join(path, dir)
			m.mkdir(path, 0o777)
		}
		if file := segments[len(segments)-1]; file != "" {
			m.writeFile(filepath.Join(path, file), content, 0o666)
		}
	}
}

func (m *Mount) mkdir(path string, mode fs.FileMode) {
	must(m.tb, os.MkdirAll(path, mode))
	m.own(path, mode)
}

func (m *Mount) writeFile(path, content string, mode fs.FileMode) {
	must(m.tb, os.WriteFile(path, []byte(content), mode))
	m.own(path, mode)
}

func (m *Mount) own(path string, mode fs.FileMode) {
	must(m.tb, os.Chown(path, int(m.Owner.UID), int(m.Owner.GID)))
	must(m.tb, os.Chmod(path, mode))
}

// Path returns the path of a file on the mount.
func (m *Mount) Path(name string) string { return filepath.Join(m.Dir, name) }

// SetPolicy rewrites the policy file. It takes effect at the next Start or reload.
func (m *Mount) SetPolicy(text string) { m.writeFile(m.PolicyFile, text, 0o644) }

// Reload rewrites the policy file and runs lascofs reload as the owner.
func (m *Mount) Reload(text string) Result {
	m.tb.Helper()
	m.SetPolicy(text)
	return m.Owner.Lascofs(m.tb, "reload", m.Dir)
}

// Args returns the arguments with which lascofs mounts the directory in the background.
func (m *Mount) Args() []string {
	args := []string{"mount", "--policy", m.PolicyFile, "--history", m.History, "--log", m.LogFile}
	if m.NoPassthrough {
		args = append(args, "--no-passthrough")
	}
	args = append(args, m.Flags...)
	if m.TwoDirectories {
		args = append(args, m.Source)
	}
	return append(args, m.Dir)
}
