package wire

import (
	"container/heap"
	"time"
)

// What is held back takes memory, so it is bounded for each link and for all.
// Past that a packet is dropped, as by a router.
const (
	maxOnLink   = 32 << 20
	maxInFlight = 256 << 20
	// fairShare is what a link may hold once half of maxInFlight is taken, so
	// that a few flooded links leave room for the rest.
	fairShare = 256 << 10
	overhead  = 96 // of keeping one frame
)

// A held frame is on its way along a lane.
type held struct {
	due     time.Duration
	order   uint64
	lane    *lane
	frame   frame
	damaged bool
}

// A flight is the frames that are on their way, the earliest first.
type flight struct {
	frames byDue
	bytes  int
	count  uint64
}

func (q *flight) hasRoom(l *lane, f frame) bool {
	limit := maxOnLink
	if q.bytes > maxInFlight/2 {
		limit = fairShare
	}
	return l.inFlight+len(f) <= limit && q.bytes+len(f) <= maxInFlight
}

func (q *flight) add(h *held) {
	q.count++
	h.order = q.count
	h.lane.inFlight += len(h.frame) + overhead
	q.bytes += len(h.frame) + overhead
	heap.Push(&q.frames, h)
}

// take returns the earliest frame if it is due, or nil.
func (q *flight) take(now time.Duration) *held {
	if len(q.frames) == 0 || q.frames[0].due > now {
		return nil
	}
	h := heap.Pop(&q.frames).(*held)
	h.lane.inFlight -= len(h.frame) + overhead
	q.bytes -= len(h.frame) + overhead
	return h
}

type byDue []*held

func (b byDue) Len() int      { return len(b) }
func (b byDue) Swap(i, j int) { b[i], b[j] = b[j], b[i] }
func (b byDue) Less(i, j int) bool {
	return b[i].due < b[j].due || b[i].due == b[j].due && b[i].order < b[j].order
}
func (b *byDue) Push(h any) { *b = append(*b, h.(*held)) }
func (b *byDue) Pop() any {
	last := len(*b) - 1
	h := (*b)[last]
	(*b)[last], *b = nil, (*b)[:last]
	return h
}
