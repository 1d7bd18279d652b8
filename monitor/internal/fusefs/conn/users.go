package conn

import (
	"slices"
	"sync"
)

// maxPerUser is how many workers one user can occupy.
const maxPerUser = 128

// userQueues holds back the requests of users who occupy maxPerUser workers.
type userQueues struct {
	sync.Mutex
	serving map[uint32]int
	waiting map[uint32][][]byte
}

// enter reports whether a request may be served now. If not, it keeps a copy for next.
func (q *userQueues) enter(uid uint32, request []byte) bool {
	q.Lock()
	defer q.Unlock()
	if q.serving == nil {
		q.serving, q.waiting = map[uint32]int{}, map[uint32][][]byte{}
	}
	if q.serving[uid] == maxPerUser {
		q.waiting[uid] = append(q.waiting[uid], slices.Clone(request))
		return false
	}
	q.serving[uid]++
	return true
}

// next ends a user's request, and returns the one to serve in its place, or nil.
func (q *userQueues) next(uid uint32) (request []byte) {
	q.Lock()
	defer q.Unlock()
	if queue := q.waiting[uid]; len(queue) > 0 {
		request, queue[0] = queue[0], nil
		q.waiting[uid] = queue[1:]
		return request
	}
	delete(q.waiting, uid)
	if q.serving[uid]--; q.serving[uid] == 0 {
		delete(q.serving, uid)
	}
	return nil
}
