package link

import (
	"slices"
	"sort"
	"sync"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/topology"
)

// maxInFlight bounds the bytes that one link holds back.
const maxInFlight = 32 << 20

// slowestLink is the longest delay that membership waits for. To it, a slower link is cut.
const slowestLink = 10 * time.Second

// Lag returns how long membership must wait for a message on a link: not at all
// if none will come.
func Lag(l topology.Link) time.Duration {
	if l.Cut || l.Delay > slowestLink {
		return 0
	}
	lag := l.Delay + l.Jitter
	if l.Reorder > 0 {
		lag += 2*l.Delay + reorderHold
	}
	return min(lag, slowestLink)
}

// Settings are one node's imperfect links.
type Settings struct {
	Out  map[int]topology.Link `json:"out,omitzero"`  // by receiver
	Deaf []int                 `json:"deaf,omitzero"` // the senders that are cut off, ascending
	// Causes are the faults behind the links to neighbours, by receiver.
	Causes map[int][]Cause `json:"causes,omitzero"`
	// Lanes are where the links to neighbours tell kinds of message apart, by receiver.
	Lanes map[int][]Lane `json:"lanes,omitzero"`
	// SlowestIn is the greatest Lag of the links that lead to the node.
	SlowestIn time.Duration `json:"slowest_in_ns,omitzero"`
}

// A Shaper applies the link model to a real node's transport. The sender
// shapes; a cut is enforced at both ends, so that it holds even for what was
// already in a socket. It is safe for concurrent use.
type Shaper struct {
	seed  uint64
	self  int
	epoch time.Time

	mu       sync.Mutex
	deaf     []int
	slowest  time.Duration
	tally    Tally
	pipes    map[int]*Pipe
	inFlight map[int]int
	held     []held // by time
	timer    *time.Timer
	// releasing keeps two firings of the timer from passing each other.
	releasing sync.Mutex
}

type held struct {
	at      time.Duration
	to      int
	of      topology.Traffic
	message []byte
	corrupt bool
	deliver func([]byte)
}

// NewShaper returns a shaper whose links are all perfect.
func NewShaper(seed uint64, self int) *Shaper {
	s := &Shaper{seed: seed, self: self, epoch: time.Now(), pipes: map[int]*Pipe{}, inFlight: map[int]int{}}
	s.timer = time.AfterFunc(time.Hour, s.release)
	s.timer.Stop()
	return s
}

// Set replaces the settings. Messages in flight keep their delay, unless their
// link is cut when they are due.
func (s *Shaper) Set(settings Settings) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.deaf, s.slowest = settings.Deaf, settings.SlowestIn
	for to, l := range settings.Out {
		s.slowest = max(s.slowest, Lag(l))
		if s.pipes[to] == nil {
			pipe := NewPipe(s.seed, s.self, to)
			s.pipes[to] = &pipe
		}
	}
	for to, pipe := range s.pipes {
		pipe.Set(settings.Out[to])
		pipe.Causes = settings.Causes[to]
		pipe.SetLanes(settings.Lanes[to])
	}
}

// Tally returns the counts so far.
func (s *Shaper) Tally() Tally {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.tally.Plus(Tally{})
}

// Blame is Tally.Blame, for what happens outside the links.
func (s *Shaper) Blame(causes []Cause, happened Harm) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tally.Blame(causes, happened)
}

// Hears reports whether messages from a node get through.
func (s *Shaper) Hears(from int) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, deaf := slices.BinarySearch(s.deaf, from)
	return !deaf
}

// RoundTrip returns how long the slowest link that still works may take to answer.
func (s *Shaper) RoundTrip() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	return 2 * s.slowest
}

// Split returns the parts of a message by their lanes, or nil if the link takes it whole.
func (s *Shaper) Split(to int, m *chain.Message) (parts map[uint8]*chain.Message) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if pipe := s.pipes[to]; pipe != nil && pipe.Laned() {
		parts = map[uint8]*chain.Message{}
		pipe.Split(m, func(of topology.Traffic, part *chain.Message) { parts[uint8(of)] = part })
	}
	return parts
}

// Send calls deliver for each copy of a message that leaves the link. Its lane is one from Split, or 0.
func (s *Shaper) Send(to int, lane uint8, message []byte, deliver func([]byte)) {
	s.mu.Lock()
	pipe, of := s.pipes[to], topology.Traffic(lane)
	if pipe != nil {
		pipe = pipe.Lane(of)
	}
	s.tally.BytesSent += int64(len(message))
	if pipe == nil || pipe.Link == (topology.Link{}) && pipe.Causes == nil {
		s.tally.BytesDelivered += int64(len(message))
		s.mu.Unlock()
		deliver(message)
		return
	}
	defer s.mu.Unlock()
	now := time.Since(s.epoch)
	for _, d := range pipe.Send(nil, now, len(message), &s.tally) {
		if s.inFlight[to]+len(message) > maxInFlight {
			s.tally.MessagesDropped++
			return
		}
		s.inFlight[to] += len(message)
		h := held{now + d.After, to, of, slices.Clone(message), d.Corrupt, deliver}
		if d.Corrupt {
			h.message[len(h.message)-1] ^= 0xff
		}
		i := sort.Search(len(s.held), func(i int) bool { return s.held[i].at > h.at })
		if s.held = slices.Insert(s.held, i, h); i == 0 {
			s.timer.Reset(d.After)
		}
	}
}

func (s *Shaper) release() {
	s.releasing.Lock()
	defer s.releasing.Unlock()
	for {
		h, ok := s.due()
		if !ok {
			return
		}
		h.deliver(h.message)
	}
}

func (s *Shaper) due() (held, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.held) > 0 {
		h := s.held[0]
		if wait := h.at - time.Since(s.epoch); wait > 0 {
			s.timer.Reset(wait)
			break
		}
		s.held[0], s.held = held{}, s.held[1:]
		s.inFlight[h.to] -= len(h.message)
		if pipe := s.pipes[h.to].Lane(h.of); h.corrupt && !pipe.Cut || !h.corrupt && pipe.Arrives(len(h.message), &s.tally) {
			return h, true
		}
	}
	return held{}, false
}
