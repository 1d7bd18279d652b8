// Package fsmodel presents users, files and operations on them as the objects and events that policies judge.
//
// It is no API for embedding: its names are exported only for the other packages of this module, and may change in any
// release. Programs use the packages engine and history.
//
// The mount, the scenario runner and the reader of audit logs all describe what happens as an Operation, and get the
// step from here, so they cannot disagree. A step holds the operation's events, with the attributes from before it;
// then, for each file that it concerns, the state in which it was found (a baseline state) and the one that it will be
// left in. A step does not depend on the policies except through labels: a rename always carries the copy that it
// amounts to, and Distinguishes tells the engine which policies see that.
package fsmodel

import (
	"errors"
	"slices"
	"sync"

	"github.com/lascofs/lascofs/fsmodel/internal/view"
	"github.com/lascofs/lascofs/internal/lang/account"
	"github.com/lascofs/lascofs/internal/lang/event"
	"github.com/lascofs/lascofs/internal/lang/labels"
	"github.com/lascofs/lascofs/internal/lang/policy"
)

const (
	// MaxBeneath is how many files inside a moved directory are judged in one step. More are divided into Parts.
	MaxBeneath = 1000
	// MaxMoved is how many files inside a moved directory can be judged at all.
	MaxMoved = 1_000_000
)

// The refusals that come from the model itself.
var (
	// ErrTooMany says that a rename changes more than MaxMoved files. The answer is as for Splits.
	ErrTooMany = errors.New("the directory holds too many files to judge its rename")
	// ErrLabelProtected says that only root may make that change to an extended attribute. The answer is EACCES.
	ErrLabelProtected = errors.New("only root may change or remove an extended attribute that holds a label")
)

// intrinsic lists the attributes of a file that do not depend on its name.
var intrinsic = []string{
	"id", "kind", "owner", "uid", "group", "gid", "mode", "world_readable", "world_writable", "setuid", "setgid",
	"size", "mtime",
}

// Options say where a model looks up what an Operation does not hold.
type Options struct {
	// Accounts names users and groups. If it is nil, nobody has an account. If it is an account.Service, an operation
	// that concerns no policy does not wait for it.
	Accounts account.Directory
	// Processes describes callers that are running processes. It is nil if operations are read from a record.
	Processes account.Processes
	// Live makes it an error to leave Processes nil.
	Live bool
}

// Model makes steps for one set of policies. It is safe for concurrent use.
type Model struct {
	accounts account.Directory
	cached   account.Directory // nil unless accounts may wait
	procs    account.Processes
	files    *labels.Files
	users    *labels.Users
	views    *view.Views
	reads    reads
	broken   brokenFiles
	policies []*policy.Policy
	dotTests func() []dotTest
	// ageHidden says that a label has the name age, so files do not get the attribute.
	ageHidden bool

	usersMu    sync.RWMutex
	knownUsers map[uint32]knownUser
}

// reads says which of the things that are costly, or may be unavailable, the policies look at.
type reads struct {
	account, groups bool // of the caller
	owner, group    bool
	exe, process    bool
	userStates      bool
	age             bool
}

// New returns the model for a set of policies.
func New(set *policy.Set, options Options) (*Model, error) {
	if options.Live && options.Processes == nil {
		return nil, errors.New("a live model needs Options.Processes")
	}
	files, err := labels.NewFiles(set.FileRules)
	if err != nil {
		return nil, err
	}
	m := &Model{
		accounts: options.Accounts, procs: options.Processes, files: files, users: labels.NewUsers(set.UserRules),
		knownUsers: map[uint32]knownUser{},
	}
	unlabelled := intrinsic
	if m.ageHidden = slices.Contains(files.Names, event.AttrAge) || slices.Contains(m.users.Names, event.AttrAge); !m.ageHidden {
		unlabelled = append(slices.Clip(intrinsic), event.AttrAge)
	}
	m.views = view.New(set.InForce(), unlabelled)
	m.broken.unknown.Store(options.Processes != nil)
	m.policies = set.InForce()
	m.dotTests = sync.OnceValue(func() []dotTest { return dotTestsOf(m.policies) })
	if m.accounts == nil {
		m.accounts = &account.Table{}
	}
	if service, ok := m.accounts.(account.Service); ok {
		m.cached = service.Cached()
	}
	m.reads.account, m.reads.groups = m.users.NeedAccounts(), m.users.NeedGroups()
	for _, p := range set.InForce() {
		for _, g := range p.Formula.Graphs() {
			m.noteReads(g)
		}
	}
	return m, nil
}

func (m *Model) noteReads(g *policy.Graph) {
	notOfUsers := func(attr string) bool {
		return !slices.Contains([]string{"id", "type", "uid", "name", "groups"}, attr) && !slices.Contains(m.users.Names, attr)
	}
	for i := range g.Nodes {
		named := g.Names(policy.OfNode, i)
		userState := g.Isolated(i) && !slices.ContainsFunc(named, notOfUsers)
		user := userState || g.IsSource(i)
		m.reads.userStates = m.reads.userStates || userState
		m.reads.groups = m.reads.groups || user && slices.Contains(named, "groups")
		m.reads.account = m.reads.account || m.reads.groups || user && slices.Contains(named, "name")
		m.reads.age = m.reads.age || slices.Contains(named, event.AttrAge)
		m.reads.owner = m.reads.owner || slices.Contains(named, "owner")
		m.reads.group = m.reads.group || slices.Contains(named, "group")
	}
	for i := range g.Edges {
		named := g.Names(policy.OfEdge, i)
		m.reads.exe = m.reads.exe || slices.Contains(named, "exe")
		m.reads.process = m.reads.process || slices.Contains(named, "process") || slices.Contains(named, "pid")
	}
}

// WatchesSize reports whether any state policy names size.
func (m *Model) WatchesSize() bool { return m.views.NamesSize() }

// WatchesSizeOf reports whether a state policy that names size can reach a file under its present names.
func (m *Model) WatchesSizeOf(file *File) bool {
	return m.WatchesSize() && slices.ContainsFunc(m.distinctNames(file.Paths, file.Xattrs), func(path string) bool {
		return m.views.NamesSizeOf(m.nameOnly(path, file.Xattrs))
	})
}

// StatesBeneath reports whether a state policy may reach some file beneath a directory.
func (m *Model) StatesBeneath(dir string) bool { return m.views.StatesBeneath(m.files.Beneath(dir)) }

// LabelXattrs returns the extended attributes that labels are read from. The caller must not change them.
func (m *Model) LabelXattrs() []string { return m.files.Xattrs }
