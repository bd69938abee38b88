package sim

import (
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/topology"
)

// An event is a message from a node arriving at some others, or without a
// message, a node's alarm.
type event struct {
	at      time.Duration
	order   uint64 // breaks ties: first in, first out
	node    int
	to      []int
	message *chain.Message
	size    int
	lane    topology.Traffic
}

func (e *event) before(other *event) bool {
	return e.at < other.at || e.at == other.at && e.order < other.order
}

// A queue is a binary heap of events. container/heap would box each one.
type queue struct {
	events []event
	pushed uint64
}

func (q *queue) next() time.Duration {
	if len(q.events) == 0 {
		return consensus.Never
	}
	return q.events[0].at
}

func (q *queue) push(e event) {
	q.pushed++
	e.order = q.pushed
	q.events = append(q.events, e)
	i := len(q.events) - 1
	for ; i > 0 && e.before(&q.events[(i-1)/2]); i = (i - 1) / 2 {
		q.events[i] = q.events[(i-1)/2]
	}
	q.events[i] = e
}

func (q *queue) pop() event {
	n := len(q.events) - 1
	first, last := q.events[0], q.events[n]
	i := 0
	for child := 1; child < n; i, child = child, 2*child+1 {
		if child+1 < n && q.events[child+1].before(&q.events[child]) {
			child++
		}
		if !q.events[child].before(&last) {
			break
		}
		q.events[i] = q.events[child]
	}
	q.events[i] = last
	q.events[n] = event{}
	q.events = q.events[:n]
	return first
}
