// Package intake turns the bytes that neighbours send into inputs for the
// state machine: it queues, decodes, drops copies, and verifies every
// signature that is left.
package intake

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

// Small messages from all neighbours share one lane, which takes a little from
// each in turn and verifies it as one batch. Each neighbour's large messages
// have a lane of their own. So nobody can hold up another's votes.
const (
	smallMessage = 32 << 10
	turnBytes    = 64 << 10
	maxRoom      = 128 << 10

	// Bounds on one neighbour's queue in one lane.
	maxQueued      = 2048
	maxQueuedBytes = 2 * chain.MaxMessageSize
)

// An Arrival is a verified message.
type Arrival struct {
	From    int
	Message *chain.Message
	At      time.Time // when its bytes came in
}

type raw struct {
	from  int
	data  []byte
	at    time.Time
	again bool // it holds spares
}

type queue struct {
	items []raw
	bytes int
}

type lane struct {
	queues  map[int]*queue
	waiting []*queue // those that are not empty
	wake    chan struct{}
	// Small messages are copied to the end of room, which is used again whenever the lane is idle.
	room []byte
}

func (l *lane) keep(data []byte) []byte {
	if len(data) > smallMessage {
		return slices.Clone(data)
	}
	if len(data) > cap(l.room)-len(l.room) {
		l.room = make([]byte, 0, min(2*(cap(l.room)+len(data)), maxRoom))
	}
	l.room = append(l.room, data...)
	return l.room[len(l.room)-len(data):]
}

// An Intake is safe for concurrent use.
type Intake struct {
	Verifier                     *chain.Verifier
	Received, Dropped, Malformed atomic.Uint64

	ctx      context.Context
	log      hclog.Logger
	sieve    *sieve
	arrivals chan []Arrival
	running  sync.WaitGroup

	mu     sync.Mutex
	lanes  map[int]*lane // by neighbour, and under sharedLane
	spares []spare
}

const sharedLane = consensus.Self - 1

// New returns an intake that works until the context ends.
func New(ctx context.Context, params *chain.Params, domain chain.Domain, log hclog.Logger) *Intake {
	return &Intake{
		Verifier: chain.NewVerifier(domain), ctx: ctx, log: log, sieve: newSieve(params),
		arrivals: make(chan []Arrival, 4), lanes: map[int]*lane{},
	}
}

// Wait returns once the context has ended and all work has stopped.
func (in *Intake) Wait() { in.running.Wait() }

// Arrivals delivers the verified messages.
func (in *Intake) Arrivals() <-chan []Arrival { return in.arrivals }

// Put queues a copy of a message without blocking, or drops it if its sender's queue is full.
func (in *Intake) Put(from int, data []byte) {
	in.Received.Add(1)
	in.put(from, data, false)
}

func (in *Intake) put(from int, data []byte, again bool) {
	key := from
	if len(data) <= smallMessage {
		key = sharedLane
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.ctx.Err() != nil {
		return
	}
	l := in.lanes[key]
	if l == nil {
		l = &lane{queues: map[int]*queue{}, wake: make(chan struct{}, 1)}
		in.lanes[key] = l
		in.running.Go(func() { in.work(l) })
	}
	q := l.queues[from]
	if q == nil {
		q = new(queue)
		l.queues[from] = q
	}
	if len(q.items) >= maxQueued || q.bytes+len(data) > maxQueuedBytes {
		in.Dropped.Add(1)
		return
	}
	if len(q.items) == 0 {
		l.waiting = append(l.waiting, q)
	}
	q.items, q.bytes = append(q.items, raw{from, l.keep(data), time.Now(), again}), q.bytes+len(data)
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

// take gives each waiting neighbour one turn. The batch before must be done with.
func (in *Intake) take(l *lane) (batch []raw) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if len(l.waiting) == 0 {
		l.room = l.room[:0]
	}
	still := l.waiting[:0]
	for _, q := range l.waiting {
		for taken := 0; len(q.items) > 0 && taken < turnBytes; q.items = q.items[1:] {
			batch = append(batch, q.items[0])
			taken, q.bytes = taken+len(q.items[0].data), q.bytes-len(q.items[0].data)
			q.items[0] = raw{}
		}
		if len(q.items) > 0 {
			still = append(still, q)
		}
	}
	l.waiting = still
	return batch
}

func (in *Intake) work(l *lane) {
	sifting := in.sieve.newSifting()
	for in.ctx.Err() == nil {
		batch := in.take(l)
		if len(batch) == 0 {
			select {
			case <-l.wake:
			case <-in.ctx.Done():
			}
		} else if arrivals := in.process(batch, sifting); len(arrivals) > 0 {
			select {
			case in.arrivals <- arrivals:
			case <-in.ctx.Done():
			}
		}
	}
}

func (in *Intake) process(batch []raw, sifting *sifting) (arrivals []Arrival) {
	var messages []*chain.Message
	sifting.begin()
	for _, r := range batch {
		msg, err := sifting.decode(r.data)
		if err != nil {
			// Only at powers of two, so that garbage cannot fill the log.
			if n := in.Malformed.Add(1); n&(n-1) == 0 {
				in.log.Warn("dropped a malformed message", "from", r.from, "error", err, "so_far", n)
			}
			continue
		}
		if in.setAside(r, msg, sifting); !msg.Empty() {
			messages, arrivals = append(messages, msg), append(arrivals, Arrival{From: r.from, At: r.at})
		}
	}
	for i, msg := range in.Verifier.Screen(messages...) {
		arrivals[i].Message = msg
		in.sieve.remember(msg)
	}
	return arrivals
}

// Certified says that the machine holds a certificate, so that others of the
// same identity need not be verified.
func (in *Intake) Certified(slot chain.Slot, block chain.ID) { in.sieve.certified(slot, block) }

// Late says that the node came late to a slot. It then sheds, unverified, the
// endorsements that can no longer fill a slot in time.
func (in *Intake) Late(slot chain.Slot) { in.sieve.cameLate(slot) }

// Age forgets old messages. Call it every few periods.
func (in *Intake) Age() {
	in.sieve.age()
	in.Verifier.Age()
}
