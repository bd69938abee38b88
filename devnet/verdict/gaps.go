package verdict

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"sort"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/record/spill"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict/envelope"
	"github.com/cliquenet/cliquenet/faults"
)

// hiccup is a gap that a real machine may cause without any node noticing.
const hiccup = 2 * time.Second

// gaps is what a search for times without finality found.
type gaps struct {
	late    findings // the first gap of each node that was too long
	stalls  []stall  // the same
	lasting bool     // some node had not recovered from one at the end

	nodes   int      // that were judged
	judged  []window // in which some node would have failed had it finalized nothing
	longest int64    // gap in them
	allowed int64    // to that gap; 0 if the rest of its window
}

// gaps looks at every time in which the protocol owes an honest node progress.
func (j *judge) gaps(played *scenario.Plan) *gaps {
	g, promise := new(gaps), new(envelope.Promise)
	if j.watches != nil {
		promise.Terms = envelope.Quorums(played)
	} else {
		promise = envelope.Owed(played)
	}
	for _, n := range j.honest {
		times := j.finalTimes(n)
		judged, failed := false, false
		for _, w := range j.owed(n, promise.Terms[n], &times[0]) {
			if _, ok := j.due(promise, w, envelope.AnyThread); !ok {
				continue
			}
			judged, g.judged = true, append(g.judged, w)
			for i := range times {
				thread, where := envelope.AnyThread, ""
				if i > 0 {
					thread, where = i-1, fmt.Sprint(" in thread ", i-1)
				}
				for gap := range w.between(&times[i]) {
					if i == 0 && gap.to-gap.from > g.longest {
						g.longest, g.allowed = gap.to-gap.from, 0
						if due, ok := j.due(promise, window{from: gap.from, to: w.to}, thread); ok {
							g.allowed = due - gap.from
						}
					}
					if due, late := j.due(promise, gap, thread); late {
						if g.lasting = g.lasting || gap.to == j.end; !failed {
							g.late.add(due, "%s finalized nothing%s %s, where %s allows %s", j.nodes[n].Name, where, gap, j.allower(), clock(due-gap.from))
							g.stalls = append(g.stalls, stall{n, thread, gap})
						}
						failed = true
					}
				}
			}
		}
		if judged {
			g.nodes++
		}
	}
	return g
}

// allower names what bounds a gap.
func (j *judge) allower() string {
	if j.watches != nil {
		return "the program's period"
	}
	return "chance"
}

// due returns when a block was due in a window without any, if one was.
func (j *judge) due(promise *envelope.Promise, w window, thread int) (ms int64, ok bool) {
	at, ok := max(duration(w.from)+j.plan.Recovery(), j.reconnected(w.from)), true
	if j.watches == nil {
		at, ok = promise.Due(duration(w.from), duration(w.to), thread)
	}
	if j.run.Mode == record.Real {
		at = max(at, duration(w.from)+hiccup)
	}
	return at.Milliseconds(), ok && at < duration(w.to)
}

// reconnected returns when programs are in touch again after the link faults
// that ended by some time. TCP doubles its wait at each loss, so CometBFT
// stayed silent for over 20 s after a partition of 31 s.
func (j *judge) reconnected(ms int64) (at time.Duration) {
	const longestWait = 2 * time.Minute // Linux's
	if j.watches == nil {
		return 0
	}
	for i := range j.plan.Faults {
		f := &j.plan.Faults[i]
		silences := f.Kind == faults.Partition || f.Kind == faults.Cut || f.Kind == faults.Link
		if w, applied := j.inForce(i); applied && silences && w.to <= ms+j.params.Period.Milliseconds() {
			at = max(at, duration(w.to)+min(duration(w.to-w.from), longestWait)+j.params.Horizon())
		}
	}
	return at
}

// moments are times in order.
type moments struct{ spill.List[int64] }

// add takes a time, which is seldom earlier than the last.
func (m *moments) add(ms int64) {
	i := m.Len()
	for ; i > 0 && m.Get(i-1) > ms; i-- {
		m.Set(i, m.Get(i-1))
	}
	m.Set(i, ms)
}

// before counts those that are earlier than a time.
func (m *moments) before(ms int64) int {
	return sort.Search(m.Len(), func(i int) bool { return m.Get(i) >= ms })
}

// between cuts a window at some times.
func (w window) between(times *moments) iter.Seq[window] {
	return func(yield func(window) bool) {
		all := times.Reader()
		for i := times.before(w.from); i < times.Len(); i++ {
			at := *all.At(i)
			if at >= w.to {
				break
			}
			if !yield(window{from: w.from, to: at}) {
				return
			}
			w.from = at
		}
		yield(w)
	}
}

// finalTimes returns when a node finalized a block: in any thread, and then in each.
func (j *judge) finalTimes(node int) []moments {
	times := slices.Repeat([]moments{{spill.NewList[int64](j.scratch)}}, 1+j.params.Threads)
	if j.watches != nil {
		for ms := range j.watches[node].gains {
			times[0].add(ms)
		}
		return times[:1]
	}
	for l := range j.finality.of(node) {
		if times[0].add(l.atMS); l.Slot.Thread() < j.params.Threads {
			times[1+l.Slot.Thread()].add(l.atMS)
		}
	}
	return times
}

// owed takes the stalls that the scenario expects out of a node's terms. One that
// lasts to the end is expected from wherever in its term it set in.
func (j *judge) owed(node int, terms []envelope.Term, finals *moments) (owed []window) {
	stalls := j.expectedStalls(node)
	for _, term := range terms {
		w := window{from: (term.From + time.Millisecond - 1).Milliseconds(), to: term.To.Milliseconds()}
		if w.from = max(w.from, j.gone[node]); j.gone[node] > w.to {
			continue
		}
		for _, stall := range stalls {
			if stall.from >= w.to || stall.to <= w.from {
				continue
			}
			if before := finals.before(stall.from); stall.open && before == 0 {
				stall.from = 0
			} else if stall.open {
				stall.from = finals.Get(before - 1)
			}
			owed, w.from = append(owed, window{from: w.from, to: stall.from}), stall.to
		}
		owed = append(owed, w)
	}
	return owed
}

// asPlayed returns the plan with its faults at the times at which they really
// acted, and with a pause wherever a process was starting or was held up. It
// ends with the run, or where finality split.
func (j *judge) asPlayed(agreement outcome) *scenario.Plan {
	p := *j.plan
	p.Duration, p.Faults = duration(slices.Min(append([]int64{j.end}, agreement.times...))), nil
	add := func(f faults.Fault, w window) {
		f.At = duration(max(w.from, 0))
		f.For = duration(max(min(w.to, j.end)-max(w.from, 0), 1))
		p.Faults = append(p.Faults, f)
	}
	for i, f := range j.plan.Faults {
		if w, applied := j.inForce(i); applied {
			if f.Kind == faults.Restart {
				f, w.from = pause(f.Nodes...), min(w.from, f.At.Milliseconds())
			}
			add(f, w)
		}
	}
	for n := range j.nodes {
		for _, sleep := range j.run.Sleeps {
			add(pause(n), window{from: sleep.AtMS, to: sleep.AtMS + sleep.ForMS})
		}
		if j.watches != nil {
			for _, w := range j.watches[n].startup {
				if w.to > 0 {
					add(pause(n), w)
				}
			}
		}
		for atMS, h := range j.holdups(n) {
			switch {
			case j.run.Mode != record.Real || duration(atMS) < j.params.Period: // period 0 has no blocks
			case h.start || duration(h.byMS) > max(j.params.Period, hiccup/2):
				add(pause(n), window{from: atMS - h.byMS, to: atMS})
			}
		}
	}
	slices.SortStableFunc(p.Faults, func(a, b faults.Fault) int { return cmp.Compare(a.At, b.At) })
	return &p
}

func pause(nodes ...int) faults.Fault {
	return faults.Fault{Kind: faults.Pause, Nodes: nodes, Imposes: faults.Condition{Paused: true}}
}

// describeGaps says what was judged.
func (j *judge) describeGaps(g *gaps) string {
	slices.SortFunc(g.judged, func(a, b window) int { return cmp.Compare(a.from, b.from) })
	var when []string
	for rest := g.judged; len(rest) > 0; {
		w := rest[0]
		for ; len(rest) > 0 && rest[0].from <= w.to; rest = rest[1:] {
			w.to = max(w.to, rest[0].to)
		}
		when = append(when, w.String())
	}
	who := count(g.nodes, "honest node")
	if g.nodes < len(j.honest) {
		who = fmt.Sprintf("%d of %s", g.nodes, count(len(j.honest), "honest node"))
	}
	allowed := ""
	if g.allowed > 0 {
		allowed = ", where " + j.allower() + " allows " + clock(g.allowed)
	}
	return fmt.Sprintf("%s kept finalizing while in touch, %s; the longest gap was %s%s", who, list(when), clock(g.longest), allowed)
}
