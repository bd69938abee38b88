package supervisor

import (
	"fmt"
	"strings"
	"syscall"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
)

const (
	// beat is how often the supervisor looks at its directory, its clocks and the nodes that it waits for.
	beat = 200 * time.Millisecond
	// frozen is the time between two beats that no busy machine explains.
	frozen = time.Second
	// slowStart is how long a node may take to get ready before anyone is told.
	slowStart = 3 * time.Second
)

// watch runs beside the timeline, which may be busy for seconds.
func (s *Supervisor) watch() {
	for tick := time.Tick(beat); ; {
		select {
		case <-tick:
		case <-s.closed:
			return
		}
		if _, err := s.options.Claim.Path(); err != nil {
			s.abort(err)
			continue
		}
		s.mu.Lock()
		s.readClocks()
		for _, m := range s.members {
			// Counted in beats, so that time spent frozen is not held against a node.
			if p := m.process; p.starting() && !p.paused.Load() && time.Duration(p.waited.Add(int64(beat))) >= p.Patience {
				p.gaveUp.Store(true)
				p.Signal(syscall.SIGKILL)
			}
		}
		s.mu.Unlock()
	}
}

// abort abandons the devnet, since no process has anywhere left to write.
func (s *Supervisor) abort(cause error) {
	s.Abandon(cause)
	s.mu.Lock()
	defer s.mu.Unlock()
	if !closed(s.lost) {
		close(s.lost)
	}
}

// Abandon fails the devnet, and kills every process at once. It is safe from any goroutine.
func (s *Supervisor) Abandon(cause error) {
	s.stopExecs()
	s.fail(cause)
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, m := range s.members {
		if m.process != nil {
			m.process.ordered.Store(true)
			m.process.Signal(syscall.SIGKILL)
		}
	}
}

// readClocks notices that time has passed without the supervisor. It needs the lock.
func (s *Supervisor) readClocks() {
	if now, last := time.Now(), s.lastBeat; !last.IsZero() {
		s.lastBeat = now
		s.elapse(last.Sub(s.genesis), now.Sub(last), now.Round(0).Sub(last.Round(0)))
	}
}

// elapse takes what the two clocks say of the time since the last beat. A
// frozen process sees both jump. In a suspend only the wall clock does, and the
// devnet's time, which is monotonic, loses just the moments at either end.
func (s *Supervisor) elapse(at, monotonic, wall time.Duration) {
	suspended := wall-monotonic >= frozen
	if suspended {
		s.warnings = append(s.warnings, fmt.Sprintf("the machine slept for %v at %v, or its clock was set; the devnet's time stood still, so later log lines are stamped that much ahead of it",
			(wall-monotonic).Round(time.Second), at.Round(beat/2)))
	}
	if monotonic >= frozen || suspended && monotonic >= 2*beat {
		s.sleeps = append(s.sleeps, record.Gap{AtMS: at.Milliseconds(), ForMS: monotonic.Milliseconds()})
	}
}

// Waiting says whom the supervisor has long been waiting for, or nothing. It is
// safe from any goroutine.
func (s *Supervisor) Waiting() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	var names []string
	var limit time.Duration
	for _, m := range s.members {
		if p := m.process; p.slow() {
			names, limit = append(names, fmt.Sprintf("%s (%s)", m.totals.Name, p.Cmd.Args[0])), max(limit, p.Patience)
		}
	}
	if len(names) == 0 {
		return ""
	}
	if len(names) > 4 {
		names = append(names[:3], fmt.Sprintf("%d more", len(names)-3))
	}
	return fmt.Sprintf("waiting up to %v for %s to get ready", limit, strings.Join(names, ", "))
}
