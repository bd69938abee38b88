package api

import (
	"slices"
	"sync"

	"github.com/cliquenet/cliquenet/node/evidence"
)

// A batch is the output of one Publish. Streams share it, and only read it.
type batch struct {
	finals []evidence.Final
	events []evidence.Event
}

// A feed carries the machine's output to the requests that wait for it.
// Nothing blocks while mu is held.
type feed struct {
	mu          sync.Mutex
	subscribers []chan *batch
	executed    chan struct{} // nil while nobody waits
}

func (f *feed) publish(finals []evidence.Final, events []evidence.Event) {
	if len(finals)+len(events) == 0 {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.executed != nil && slices.ContainsFunc(events, func(e evidence.Event) bool { return e.Kind == evidence.Executed }) {
		close(f.executed)
		f.executed = nil
	}
	if len(f.subscribers) == 0 {
		return
	}
	b := &batch{slices.Clone(finals), slices.Clone(events)}
	f.subscribers = slices.DeleteFunc(f.subscribers, func(queue chan *batch) bool {
		select {
		case queue <- b:
			return false
		default:
			close(queue)
			return true
		}
	})
}

// subscribe returns a queue of all that is published from now on. The queue is
// closed if it overflows.
func (f *feed) subscribe() (batches <-chan *batch, cancel func()) {
	queue := make(chan *batch, maxBacklog)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.subscribers = append(f.subscribers, queue)
	return queue, func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.subscribers = slices.DeleteFunc(f.subscribers, func(q chan *batch) bool { return q == queue })
	}
}

// nextExecution returns a channel that is closed when a block is next executed.
func (f *feed) nextExecution() <-chan struct{} {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.executed == nil {
		f.executed = make(chan struct{})
	}
	return f.executed
}
