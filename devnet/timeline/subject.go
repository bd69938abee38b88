package timeline

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
)

// Load that finds this many requests open at its node is refused, not queued.
const maxOpenRequests, maxOpenCommands = 256, 16

// A subject is one node under the probes.
type subject struct {
	prober  *Prober
	plan    *scenario.Plan
	on      Programs
	node    int
	profile *scenario.Profile
	http    *http.Client
	closed  bool

	sending              sync.WaitGroup
	open, taken, refused atomic.Int64 // of the load

	mutex   sync.Mutex
	file    *os.File
	process *process // nil while the node is down; only the timeline sets it
	paused  bool
	errors  map[string]complaint // by probe, while it fails
}

// A process is one life of a node.
type process struct {
	ctx     context.Context
	cancel  func()
	closing chan struct{} // the run is over
	risen   chan struct{} // its head changed; closed after the last

	answered, leading bool
	head              uint64
}

// A complaint is how a probe has been failing.
type complaint struct {
	text                 string
	answered, understood bool
	since, written       time.Time
}

// write puts a sighting on record. The caller holds the mutex.
func (s *subject) write(seen record.Sighting) {
	seen.AtMS = s.prober.nowMS()
	if err := json.NewEncoder(s.file).Encode(&seen); err != nil {
		s.prober.failure.CompareAndSwap(nil, new(fmt.Errorf("recording the probes: %w", err)))
	}
}

// note writes a sighting of a process, unless that has been ended.
func (s *subject) note(p *process, seen record.Sighting) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.process != p {
		return
	}
	if seen.Kind == record.Head {
		p.answered, p.head = true, seen.Height
	}
	if seen.Kind == record.Leads {
		p.leading = seen.Leading
	}
	s.write(seen)
}

func failure(probe string, err error) record.Sighting {
	return record.Sighting{Kind: record.Failed, Probe: probe, Error: err.Error(), Answered: errors.As(err, new(answerError))}
}

// outcome records that a probe has begun to fail, or fails in another way. It reports whether the probe has just recovered.
func (s *subject) outcome(p *process, probe string, err error) (recovered bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	c, failing := s.errors[probe]
	switch {
	case s.process != p || p.ctx.Err() != nil || s.paused:
		return false
	case err == nil:
		delete(s.errors, probe)
		return failing
	}
	wrong, answered := errors.AsType[answerError](err)
	if !failing || c.answered != answered || c.understood != wrong.understood {
		c = complaint{answered: answered, understood: wrong.understood, since: time.Now()}
	}
	if c.written.IsZero() || c.text != err.Error() && time.Since(c.written) > s.plan.Params.Horizon() {
		c.written = time.Now()
		s.write(failure(probe, err))
	}
	c.text = err.Error()
	s.errors[probe] = c
	return false
}

func (s *subject) state() (p *process, head uint64, awake bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.process == nil {
		return nil, 0, false
	}
	return s.process, s.process.head, !s.paused
}

func (s *subject) begin(wiped bool) {
	p := &process{closing: make(chan struct{}), risen: make(chan struct{}, 1)}
	p.ctx, p.cancel = context.WithCancel(context.Background())
	s.end()
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.process, s.paused = p, false
	clear(s.errors)
	s.write(record.Sighting{Kind: record.Launched, Version: record.SightingsVersion, Wiped: wiped})
	s.prober.working.Go(func() { s.followHead(p) })
	if s.profile.Block != nil {
		s.prober.working.Go(func() { s.followBlocks(p) })
	}
	if s.profile.Leader != nil {
		s.prober.working.Go(func() { s.followLeader(p) })
	}
}

func (s *subject) end() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.process != nil {
		s.process.cancel()
		s.process = nil
		s.write(record.Sighting{Kind: record.Halted})
		s.http.CloseIdleConnections()
	}
}

func (s *subject) hold(paused bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.paused = paused; paused {
		s.write(record.Sighting{Kind: record.Halted})
	} else {
		s.write(record.Sighting{Kind: record.Resumed})
	}
}

// interval returns how often a probe is made: four times a period, or twice if it costs a process.
func (s *subject) interval(q *scenario.Question) time.Duration {
	if s.executes(q) {
		return min(max(s.plan.Params.Period/2, 100*time.Millisecond), 500*time.Millisecond)
	}
	return min(max(s.plan.Params.Period/4, 20*time.Millisecond), 250*time.Millisecond)
}

func (s *subject) executes(q *scenario.Question) bool {
	request, _ := q.Expand(s.on.Facts(s.node)) // asking tells of the error
	return request.Exec != nil
}

// rest waits, and reports whether the process is still to be followed.
func (p *process) rest(d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-p.closing:
	case <-p.ctx.Done():
	}
	return false
}

// untilClosing returns a context for the probes that the end of the run does not wait for.
func (p *process) untilClosing() (context.Context, func()) {
	ctx, cancel := context.WithCancel(p.ctx)
	go func() {
		select {
		case <-p.closing:
			cancel()
		case <-ctx.Done():
		}
	}()
	return ctx, cancel
}

func (s *subject) followHead(p *process) {
	defer close(p.risen)
	ctx, cancel := p.untilClosing()
	defer cancel()
	q := s.profile.Head
	interval, written := s.interval(q), time.Time{}
	for wait := time.Duration(0); p.rest(wait); s.tell() {
		// The launch waits for the first answer, so that is looked for more often.
		if wait = interval; !s.prober.ticking.Load() && written.IsZero() {
			wait = interval / 8
		}
		_, head, awake := s.state()
		if !awake {
			continue
		}
		asked := time.Now()
		var height uint64
		answer, err := s.ask(ctx, q, 0, 0)
		if err == nil {
			height, err = pick(answer, q.Path, parseHeight)
		}
		if ctx.Err() != nil {
			return
		}
		if recovered := s.outcome(p, q.Key, err); err == nil && (recovered || height != head || time.Since(written) >= min(s.plan.Params.Period, time.Second)/3) {
			s.prober.origin.CompareAndSwap(0, height+1)
			s.note(p, record.Sighting{Kind: record.Head, Height: height})
			written = time.Now()
			select {
			case p.risen <- struct{}{}:
			default:
			}
		}
		wait = max(wait-time.Since(asked), wait/2)
	}
}

func (s *subject) followLeader(p *process) {
	ctx, cancel := p.untilClosing()
	defer cancel()
	known, led := false, false
	interval := 2 * s.interval(s.profile.Leader)
	for wait := time.Duration(0); p.rest(wait); {
		wait = interval
		if _, _, awake := s.state(); !awake || !s.hasAnswered(p) {
			known, wait = false, interval/16 // load may be waiting for a leader
			continue
		}
		leads, err := s.leads(ctx)
		if ctx.Err() != nil {
			return
		}
		if s.outcome(p, "leader", err); err == nil && !known || leads != led {
			s.note(p, record.Sighting{Kind: record.Leads, Leading: leads})
			known, led = true, leads
		}
	}
}

func (s *subject) hasAnswered(p *process) bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return p.answered
}

// takesLoad reports whether a node is one that its load probe is for.
func (s *subject) takesLoad() bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.profile.Load == nil || !s.profile.Load.ToLeader || s.process != nil && s.process.leading && !s.paused
}

func (s *subject) leads(ctx context.Context) (bool, error) {
	q := s.profile.Leader
	answer, err := s.ask(ctx, q, 0, 0)
	switch {
	case q.Path == "" && (err == nil || errors.Is(err, errUnmatched)):
		return err == nil, nil
	case err != nil:
		return false, err
	case q.Equals == "":
		return pick(answer, q.Path, parseTruth)
	}
	leader, err := pick(answer, q.Path, parseText)
	if err != nil {
		return false, err
	}
	own, err := pick(answer, q.Equals, parseText)
	return err == nil && own == leader, err
}

// send makes the load probe for some operations, and does not wait for it.
func (s *subject) send(first uint64, count int) {
	p, _, _ := s.state()
	q, room := s.profile.Load, 0
	if p != nil && q != nil {
		if room = maxOpenRequests; s.executes(q) {
			room = maxOpenCommands
		}
		room = min(room-int(s.open.Load()), count)
	}
	s.refused.Add(int64(count - room))
	s.open.Add(int64(room))
	for i := range uint64(room) {
		s.sending.Go(func() {
			defer s.open.Add(-1)
			_, err := s.ask(p.ctx, q, 0, first+i)
			if s.outcome(p, q.Key, err); err == nil {
				s.taken.Add(1)
			} else if !errors.Is(p.ctx.Err(), context.Canceled) { // else the node may have taken it
				s.refused.Add(1)
			}
		})
	}
}

// tell records what has become of the load since it last did.
func (s *subject) tell() {
	if taken, refused := s.taken.Swap(0), s.refused.Swap(0); taken+refused > 0 {
		s.mutex.Lock()
		defer s.mutex.Unlock()
		s.write(record.Sighting{Kind: record.Loaded, Taken: int(taken), Refused: int(refused)})
	}
}
