package verdict

import (
	"errors"
	"fmt"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

var errNoLoad = errors.New("an older build began the run, and kept no record of them")

// A census is every operation that was offered in a run, and what is known of it.
type census struct {
	offers  map[chain.ID]offer
	batches []record.Batch // with Sent reduced to those that no node took in
	final   map[chain.ID]bool
	held    map[chain.ID]bool // in a block that may yet become final
	period  uint64            // the first in which a block may still be made
	err     error             // why there is no census
}

// An offer is an operation that reached a node, once or more often.
type offer struct {
	atMS   int64
	expiry uint32
	taken  bool
}

// operations accounts for the whole run, or returns nothing if the evidence does not allow that.
func (j *judge) operations() (o Operations, warnings []string) {
	c := j.takeCensus()
	if errors.Is(c.err, errNoLoad) {
		return o, nil
	}
	if c.err != nil {
		return o, []string{fmt.Sprintf("operations are not counted: %v", c.err)}
	}
	o = j.fates(c, j.window(0, 0).hasOrTrails)
	o.none = o.Offered == 0
	if lost := o.Refused + o.Expired; lost > 0 {
		warnings = []string{fmt.Sprintf("%d of %s offered were lost: %d refused, %d expired", lost, count(o.Offered, "operation"), o.Refused, o.Expired)}
	}
	patience := 2 * j.params.Horizon()
	if overdue := j.fates(c, func(ms int64) bool { return duration(j.end-ms) > patience }).Pending; overdue > 0 {
		warnings = append(warnings, fmt.Sprintf("%d of %s offered had waited for more than %s when the run ended", overdue, count(o.Offered, "operation"), patience))
	}
	return o, warnings
}

func (j *judge) expectOperations(e *scenario.Expectation, w window) outcome {
	c := j.takeCensus()
	if c.err != nil {
		return unproven("operations are not counted: %v", c.err)
	}
	last := j.end - j.params.Horizon().Milliseconds()
	o := j.fates(c, func(ms int64) bool { return w.has(ms) && ms <= last })
	if o.Offered == 0 {
		return unproven("no operation was offered %s, leaving out the last %s of the run", w, j.params.Horizon())
	}
	share := float64(o.Final) / float64(o.Offered)
	found := fmt.Sprintf("%d of %s became final (%d refused, %d expired, %d pending)", o.Final, count(o.Offered, "operation"), o.Refused, o.Expired, o.Pending)
	if b := boundsOf(e); !b.admit(share) {
		failure := fail("expected a share of %s of the operations offered %s to become final, but it is %.4g: %s", b, w, share, found)
		failure.slow = b.below(share)
		return failure
	}
	return pass("%s", found)
}

// fates counts the operations that were first offered at the chosen times.
func (j *judge) fates(c *census, chosen func(ms int64) bool) (sum Operations) {
	for id, o := range c.offers {
		switch {
		case !chosen(o.atMS):
		case c.final[id]:
			sum.Final++
		case !o.taken:
			sum.Refused++
		case c.held[id] || uint64(o.expiry) >= c.period:
			sum.Pending++
		default:
			sum.Expired++
		}
	}
	for _, b := range c.batches {
		if !chosen(b.AtMS) {
			continue
		}
		sum.Refused += b.Unsent
		if duration(j.end-b.AtMS) < j.params.Horizon() { // it may have been on its way
			sum.Pending += b.Sent
		} else {
			sum.Refused += b.Sent
		}
	}
	sum.Offered = sum.Refused + sum.Final + sum.Expired + sum.Pending
	return sum
}

func (j *judge) takeCensus() *census {
	if j.census == nil {
		j.census = &census{offers: map[chain.ID]offer{}, final: map[chain.ID]bool{}, held: map[chain.ID]bool{}}
		j.census.err = j.fill(j.census)
	}
	return j.census
}

func (j *judge) fill(c *census) (err error) {
	if j.run.Load == nil {
		return errNoLoad
	}
	if c.batches, err = j.run.Load.Batches(); err != nil {
		return fmt.Errorf("the load in %s cannot be read: %w", record.RunFile, err)
	}
	if j.run.Mode == record.Sim && len(c.batches) == 0 {
		return nil // a simulation has no clients
	}
	awaited := map[record.Mark][]*record.Batch{}
	for i := range c.batches {
		if b := &c.batches[i]; b.Sent > 0 {
			awaited[b.Mark] = append(awaited[b.Mark], b)
		}
	}
	history := j.finals()
	var latest [chain.MaxThreads]uint64 // the period of each thread's last final block
	for _, b := range history.blocks {
		latest[b.Thread] = b.Period
	}
	c.period = j.params.SlotAtTime(duration(j.end)).Period()

	shown := map[chain.ID]bool{}
	for n := range j.nodes {
		whole, err := j.eachExhibit(n, func(x evidence.Exhibit) {
			if len(x.Offers) > 0 {
				mark := record.MarkOf(x.Offers[0].ID)
				if batches := awaited[mark]; len(batches) > 0 {
					x.AtMS, batches[0].Sent, awaited[mark] = batches[0].AtMS, max(batches[0].Sent-len(x.Offers), 0), batches[1:]
				}
				c.addOffers(x)
			}
			if b := x.Block; b != nil && !shown[b.ID] {
				shown[b.ID] = true
				if history.byID[b.ID] != nil {
					addOperations(c.final, b)
				} else if b.Slot.Period() > latest[b.Slot.Thread()] {
					addOperations(c.held, b)
				}
			}
		})
		switch name := j.nodes[n].Name; {
		case errors.Is(err, record.ErrNoExhibits) && len(j.nodes[n].Events) == 0: // it never started
		case errors.Is(err, record.ErrNoExhibits), err == nil && !whole && j.honest.Has(n):
			return fmt.Errorf("exhibits of %s are missing; older builds keep none, nor does the directory of a simulated run", name)
		case err != nil:
			return fmt.Errorf("the exhibits of %s cannot be read: %w", name, err)
		}
	}
	return nil
}

// eachExhibit reads a node's exhibits, and reports whether they show every block that its events say it admitted.
func (j *judge) eachExhibit(node int, each func(evidence.Exhibit)) (whole bool, err error) {
	if j.nodes[node].Exhibits == nil {
		return false, record.ErrNoExhibits
	}
	unshown := map[chain.ID]bool{}
	for e := range j.events(node, evidence.Admitted) {
		unshown[e.ID] = true
	}
	err = j.nodes[node].Exhibits(func(x evidence.Exhibit) {
		if x.Block != nil {
			delete(unshown, x.Block.ID)
		}
		each(x)
	})
	return len(unshown) == 0, err
}

func (c *census) addOffers(x evidence.Exhibit) {
	for _, o := range x.Offers {
		known, again := c.offers[o.ID]
		if !again || x.AtMS < known.atMS {
			known.atMS = x.AtMS
		}
		c.offers[o.ID] = offer{known.atMS, o.Expiry, known.taken || !o.Refused}
	}
}

func addOperations(set map[chain.ID]bool, b *chain.Block) {
	for _, o := range b.Operations {
		set[o.ID] = true
	}
}
