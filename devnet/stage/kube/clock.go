package kube

import (
	"fmt"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
)

const (
	// A clock may be off by this part of a period.
	clockShare = 10
	// A clock is read this often, and if the round trips are too slow, for this long.
	readings    = 8
	readingTime = 2 * time.Second
)

// A reading compares a pod's clocks with the supervisor's, at the middle of a round trip.
type reading struct {
	ahead, drift time.Duration // by the wall clock, and in the time from genesis
	trip         time.Duration
}

func (r reading) offset() record.Offset {
	return record.Offset{AheadUS: r.ahead.Microseconds(), RoundTripUS: r.trip.Microseconds()}
}

// readClock returns the reading with the shortest round trip, which is the most exact.
func (p *pod) readClock() (best reading, ok bool) {
	for n, began := 0, time.Now(); n < readings || best.trip/2 > p.stage.tolerance && time.Since(began) < readingTime; n++ {
		sent := time.Now()
		c := p.send(order{Verb: readClock})
		x := p.await(c)
		if x == nil || c.Verb != readClock {
			return best, false
		}
		if trip := c.answered.Sub(sent); n == 0 || trip < best.trip {
			middle := sent.Add(trip / 2)
			best = reading{time.Unix(0, x.UnixNS).Sub(middle), x.At - middle.Sub(p.stage.genesis), trip}
		}
	}
	return best, true
}

// checkClock refuses a pod whose clock would spoil the run. The time from genesis
// is corrected for a smaller offset, but the stamps on log lines are not.
func (p *pod) checkClock() error {
	r, ok := p.readClock()
	switch limit := p.stage.tolerance; {
	case !ok:
		return p.stage.Err()
	case r.trip/2 > limit:
		return fmt.Errorf("a round trip to %v takes %v, so its clock cannot be read to within %v, a tenth of a period; use a longer period, or workers that are closer or less busy", p, round(r.trip), limit)
	case r.ahead.Abs()-r.trip/2 > limit:
		return fmt.Errorf("the clock of %v is %s, more than %v, a tenth of a period; synchronise the workers' clocks, or use a longer period", p, ahead(r.ahead), limit)
	}
	p.clock.Start = r.offset()
	return nil
}

// recheckClock fails a run in which a pod's clock was set, or drifted.
func (p *pod) recheckClock() {
	r, ok := p.readClock()
	if !ok {
		return
	}
	p.clock.End = new(r.offset())
	for _, off := range []time.Duration{r.ahead, r.drift} {
		if limit := p.stage.tolerance; off.Abs()-r.trip/2 > limit {
			p.stage.Abandon(fmt.Errorf("by the end the clock of %v was %s, more than %v, a tenth of a period, so its nodes' times cannot be trusted; synchronise the workers' clocks, or use a longer period", p, ahead(off), limit))
		}
	}
}

func round(d time.Duration) time.Duration { return d.Round(100 * time.Microsecond) }

func ahead(d time.Duration) string {
	if d < 0 {
		return fmt.Sprint(round(-d), " behind the supervisor's")
	}
	return fmt.Sprint(round(d), " ahead of the supervisor's")
}
