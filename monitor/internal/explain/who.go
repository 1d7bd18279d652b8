package explain

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/lascofs/lascofs/internal/analysis/unmatched"
	"github.com/lascofs/lascofs/internal/control"
	"github.com/lascofs/lascofs/internal/text/hint"
)

const (
	// whoWorkers is how many users are looked up at once, since each may wait for the directory service.
	whoWorkers = 8
	// maxNamesCompared bounds the names of a directory that a mistyped one is compared with.
	maxNamesCompared = 100_000

	byNoAccount = "A table has this name, but no account has."
)

// Who handles control.AskWho, given the users who have a past.
func (e *Explainer) Who(ctx context.Context, question control.WhoQuestion, withPast []uint32) (answer control.WhoAnswer, err error) {
	name := path.Join("/", string(question.Path))
	asked := control.Question{Path: control.Path(name), Operation: question.Operation, Exe: question.Exe}
	if err := checkQuestion(&asked); err != nil {
		return answer, err
	}
	ask := func(s subject) *query {
		return &query{ctx: ctx, Explainer: e, Question: asked, subject: s, privileged: true, readsPolicy: true}
	}
	// The owner sees every file, so a mistyped path is told apart from one that others cannot reach.
	owner := ask(subject{uid: uint32(os.Geteuid()), gid: uint32(os.Getegid())})
	sample, err := owner.requested(name)
	if errors.Is(err, fs.ErrNotExist) {
		return answer, owner.errNoFile(name)
	} else if err != nil {
		return answer, err
	}

	uids, strangers := e.usersInRows(withPast)
	uids = slices.Compact(slices.Sorted(slices.Values(slices.Concat(uids, withPast, e.Guard.Refusals.Users(name)))))
	answer = control.WhoAnswer{Path: name, Permissive: e.Permissive, Users: make([]control.WhoUser, len(uids))}
	stopped := func(obstacle string) control.Prediction {
		return control.Prediction{Operation: sample[0].name, Path: name, Obstacle: obstacle, Reasons: []control.Reason{}}
	}
	inParallel(ctx, len(uids), func(i int) {
		s, err := e.account(uids[i])
		user := control.WhoUser{User: s.name, UID: &uids[i]}
		if err == nil {
			user.Prediction, err = ask(s).predict(name)
		}
		if err != nil {
			user.Prediction = stopped(err.Error())
		}
		answer.Users[i] = user
	})
	for stranger, obstacle := range strangers {
		answer.Users = append(answer.Users, control.WhoUser{User: stranger, Prediction: stopped(obstacle)})
	}
	slices.SortStableFunc(answer.Users, func(a, b control.WhoUser) int { return cmp.Compare(a.User, b.User) })
	return answer, ctx.Err()
}

// predict judges only the operation that was asked about, or else reading.
func (q *query) predict(name string) (control.Prediction, error) {
	attempts, err := q.requested(name)
	if err != nil {
		return control.Prediction{}, err
	}
	f, err := q.judge(attempts[0])
	return f.Prediction, err
}

// usersInRows returns the uids of the names in the tables, and why each other name has none. A cell of the type account
// is in lower case, so the accounts that are known are tried in any case.
func (e *Explainer) usersInRows(known []uint32) (uids []uint32, strangers map[string]string) {
	set, cells := e.Guard.Rules().Set, map[string]bool{}
	for _, t := range set.Tables {
		for _, column := range unmatched.UserColumns(set, t) {
			for cell := range t.Rows().Values(column) {
				cells[cell.Text()] = true
			}
		}
	}
	if len(cells) == 0 {
		return nil, nil
	}
	accounts, _ := e.Accounts.LocalNames()
	for _, uid := range known {
		accounts = append(accounts, e.userName(uid))
	}
	spelled := map[string]string{}
	for _, name := range accounts {
		spelled[strings.ToLower(name)] = name
	}
	var mu sync.Mutex
	names, strangers := slices.Collect(maps.Keys(cells)), map[string]string{}
	inParallel(context.Background(), len(names), func(i int) {
		uid, found, err := e.lookUp(names[i])
		if other := spelled[names[i]]; !found && other != "" {
			uid, found, err = e.lookUp(other)
		}
		mu.Lock()
		defer mu.Unlock()
		switch {
		case found:
			uids = append(uids, uid)
		case err != nil:
			strangers[names[i]] = "cannot look the account up: " + err.Error()
		default:
			strangers[names[i]] = byNoAccount
		}
	})
	return uids, strangers
}

// lookUp takes a name or a number.
func (e *Explainer) lookUp(user string) (uid uint32, found bool, err error) {
	if uid, err := strconv.ParseUint(user, 10, 32); err == nil {
		return uint32(uid), true, nil
	}
	return e.Accounts.UID(user)
}

func inParallel(ctx context.Context, count int, work func(i int)) {
	var workers sync.WaitGroup
	for first := range whoWorkers {
		workers.Go(func() {
			for i := first; i < count && ctx.Err() == nil; i += whoWorkers {
				work(i)
			}
		})
	}
	workers.Wait()
}

// errNoFile suggests the nearest real path, to an asker who may see everyone's files.
func (q *query) errNoFile(name string) error {
	suggestion := ""
	if q.privileged {
		suggestion = q.nearestPath(name)
	}
	return hint.With(fmt.Errorf("%s, in the guarded directory: %w%s", name, unix.ENOENT, suggestion),
		"check the path; to ask about creating it, add --op create")
}

// nearestPath mends each segment that does not exist, as far as it can. It reads the tree beneath the mount.
func (e *Explainer) nearestPath(name string) (suggestion string) {
	root, err := os.OpenRoot(fmt.Sprint("/proc/self/fd/", e.Target.Tree))
	if err != nil {
		return ""
	}
	defer func() { _ = root.Close() }()
	found := "."
	for segment := range strings.SplitSeq(name[1:], "/") {
		if _, err := root.Lstat(path.Join(found, segment)); err != nil {
			if segment = unmatched.Nearest(segment, namesIn(root, found)); segment == "" {
				break
			}
			suggestion = "; did you mean"
		}
		found = path.Join(found, segment)
	}
	if suggestion == "" {
		return "; the nearest that exists is " + path.Join("/", found)
	}
	return fmt.Sprintf("%s %q?", suggestion, "/"+found)
}

func namesIn(root *os.Root, dir string) []string {
	file, err := root.OpenFile(dir, os.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return nil
	}
	defer func() { _ = file.Close() }()
	names, _ := file.Readdirnames(maxNamesCompared) // without them there is only no suggestion
	slices.Sort(names)
	return names
}
