package verdict

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/chain"
)

// Under retain a run is judged in two parts. Whatever is counted over a window
// is the count in record.Judged up to its seam, plus the count of the nodes' files
// from there on. Invariants are judged on all the files that were fed, which
// begin well before the seam, and a failure in record.Judged stands beside that.

// carriedTimes is how many of the times of a violation are carried, from either end.
const carriedTimes = 32

// Carry returns what stands for the beginning of a run, so that its files may
// go, or nil if there is nothing to keep yet. The run must be as it was last fed.
func (t *Trial) Carry(run *record.Run) (*record.Judged, error) {
	j := t.judge
	t.sitOn(run)
	invariants, fresh := t.carryInvariants()
	if fresh {
		return nil, nil // the nodes' files are not read at one instant, so a failure must be found twice
	}
	// Slots are counted only once they are settled, and a file goes only if every slot that it tells of was counted.
	seam := min(j.end-j.plan.Retain.Milliseconds(), j.settledBy(j.end))
	if run.Error != "" || seam <= 0 || run.Judged != nil && seam <= run.Judged.BeforeMS {
		return withInvariants(run.Judged, invariants), j.spillErr()
	}
	if err := j.unjudged(); err != nil {
		return nil, err
	}
	for _, n := range j.nodes {
		if err := cmp.Or(n.ExhibitsErr, n.LogErr); err != nil && err != record.ErrNoExhibits { //nolint:errorlint // it is never wrapped
			return nil, err
		}
	}
	c := &record.Judged{
		Version: record.JudgedVersion, BeforeMS: seam, DropMS: min(j.settledBy(seam-1), seam), Overload: j.overloadEver(), Crowd: t.figures.crowd(j),
		Invariants: invariants, Expectations: map[int]record.Outcome{}, Stretches: map[int64]*record.Stretch{0: t.stretch(window{to: seam - 1})}, Lines: map[int][]int{},
	}
	if run.Judged != nil {
		c.DropMS = max(c.DropMS, run.Judged.DropMS)
	}
	for n := range j.nodes {
		c.Acts = append(c.Acts, j.acts(t.figures.acted, n, window{to: seam - 1}))
	}
	for i := range j.plan.Expect {
		t.carryExpectation(c, i)
	}
	return c, j.spillErr()
}

// CarryLast adds to what was carried the invariants of a run that has stopped.
func (t *Trial) CarryLast(run *record.Run) *record.Judged {
	t.sitOn(run)
	invariants, _ := t.carryInvariants()
	return withInvariants(t.run.Judged, invariants)
}

// A trial lasts for renewAfter times retain. While a node lags it goes on, up
// to lagLimit times retain or lagTime, whichever is more.
const renewAfter, lagLimit, lagTime = 2, 20, 30 * time.Minute

// MayGiveWay reports whether a trial of some age, which has just carried, may be
// replaced by one that sees only what is kept. What a node that lags finalizes
// next, and for how long it has stalled, would be held against files that are gone.
func (t *Trial) MayGiveWay(age time.Duration) bool {
	retain := t.plan.Retain
	return age/lagLimit > retain && age > lagTime || age/renewAfter > retain && !slices.ContainsFunc(t.honest, func(n int) bool {
		_, settled := t.settled(n)
		return t.params.Start(settled) < duration(t.end)-retain/2
	})
}

func withInvariants(c *record.Judged, invariants map[string]record.Outcome) *record.Judged {
	if c != nil {
		c = new(*c)
		c.Invariants = invariants
	}
	return c
}

// settledBy returns the time before which every slot was settled on some honest node, at a time.
func (j *judge) settledBy(ms int64) int64 {
	var latest [chain.OnePeriod]int64
	for _, b := range j.history().ordered.All {
		if b.firstMS <= ms {
			latest[b.Slot.Thread()] = j.params.Start(b.Slot).Milliseconds()
		}
	}
	return slices.Min(latest[:j.params.Threads])
}

// carryInvariants also reports whether one of them has failed since the last call.
func (t *Trial) carryInvariants() (carried map[string]record.Outcome, fresh bool) {
	j, carried, failing := t.judge, map[string]record.Outcome{}, map[string]bool{}
	for _, name := range j.invariantNames() {
		j.invariant(name)()
		o := j.outcomes[name]
		if name == "progress" && !o.ok {
			// That every node finalizes at the end is asked only of the real end.
			if o.times = slices.DeleteFunc(slices.Clone(o.times), func(ms int64) bool { return ms >= j.end }); len(o.times) == 0 {
				o = skip("not every node was finalizing at %s", clock(j.end))
			}
		}
		switch past, known := j.judgedInvariant(name); {
		case known && (!past.OK || o.skipped && !past.Skipped):
			carried[name] = past
		default:
			failing[name], fresh = !o.ok, fresh || !o.ok && !t.failing[name]
			carried[name] = j.freeze(o)
		}
	}
	_, uncounted := j.account()
	failing["operations"] = uncounted != nil
	fresh = fresh || uncounted != nil && !t.failing["operations"]
	t.failing = failing
	return carried, fresh
}

// carryExpectation keeps the outcome of one whose window is over, and the counts of one whose window has begun.
func (t *Trial) carryExpectation(c *record.Judged, i int) {
	j, written := t.judge, &t.written.Expect[i]
	e, unplaced := t.written.Place(*written)
	if unplaced != nil {
		from, begun := t.written.Time(written.Relative.From)
		if !begun {
			return
		}
		e.From, e.To = from, 0
	}
	switch w := (window{from: e.From.Milliseconds(), to: c.BeforeMS - 1}); {
	case byProbe(e.Kind): // its probes are in run.json
	case e.To > 0 && e.To.Milliseconds() < c.BeforeMS:
		c.Expectations[i] = j.freeze(t.expect(i))
	case w.from >= c.BeforeMS || j.partlyGone(&e, i, w):
	case e.Kind == scenario.Log:
		for n := range j.nodes {
			c.Lines[i] = append(c.Lines[i], j.matched(t.logs[i], i, n, w))
		}
	case c.Stretches[w.from] == nil:
		c.Stretches[w.from] = t.stretch(w)
	}
}

func byProbe(kind scenario.ExpectKind) bool {
	return kind == scenario.Balance || kind == scenario.Metric || kind == scenario.Exec
}

// stretch counts all that any check counts over a window.
func (t *Trial) stretch(w window) *record.Stretch {
	j, s := t.judge, &record.Stretch{Latencies: map[int64]int{}}
	s.Blocks, s.BlockOperations = j.finalized(w)
	s.Filled, s.Slots = j.liveness(window{from: w.from, to: w.to + 1})
	for ms, samples := range j.latencies(w) {
		s.Latencies[coarse(ms)] += samples
	}
	for n := range j.nodes {
		byThread, _ := j.gained(n, w)
		s.Gained = append(s.Gained, slices.Clone(byThread[:j.params.Threads]))
	}
	s.Slashed = j.slashedKeys(t.figures.slashings, w)
	top := j.peakCliques(t.figures.cliques, w)
	s.Cliques.Peak, s.Cliques.Capped, s.Cliques.Node, s.Cliques.AtMS = top.cliques, top.capped, top.node, top.atMS
	o, err := j.offered(w, never)
	s.Operations.Refused, s.Operations.Final, s.Operations.Expired, s.Operations.Pending = o.Refused, o.Final, o.Expired, o.Pending
	if err != nil {
		s.Operations.Uncounted = err.Error()
	}
	return s
}

// coarse rounds up to three digits, so that there are only so many latencies.
func coarse(ms int64) int64 {
	unit := int64(1)
	for ms > 1000*unit {
		unit *= 10
	}
	return (ms + unit - 1) / unit * unit
}

// past splits a window into what was counted of it before the seam, and the rest.
func (j *judge) past(w window) (*record.Stretch, window) {
	c := j.run.Judged
	if c == nil || c.Stretches[w.from] == nil || w.to < c.BeforeMS-1 {
		return new(record.Stretch), w
	}
	return c.Stretches[w.from], window{c.BeforeMS, w.to, w.open}
}

// partlyGone reports whether a part of an expectation's window is neither counted nor in the files that were fed.
func (j *judge) partlyGone(e *scenario.Expectation, index int, w window) bool {
	c, whole := j.run.Judged, j.begin
	if c != nil && j.begin <= c.DropMS && w.to >= c.BeforeMS-1 {
		if e.Kind == scenario.Log && c.Lines[index] != nil || e.Kind != scenario.Log && c.Stretches[w.from] != nil {
			return false
		}
	}
	if c != nil && e.Kind == scenario.Operations {
		whole = max(whole, c.DropMS) // so far the load is dropped
	}
	return w.from < whole && !byProbe(e.Kind)
}

// unjudged tells of files that are gone, and that nobody is known to have judged.
func (j *judge) unjudged() error {
	if gone := slices.Max(append(j.gone, 0)); gone > 0 && (j.run.Judged == nil || j.run.Judged.DropMS < gone) {
		return fmt.Errorf("the nodes' files before %s are gone, and %s does not say what was judged of them", clock(gone), record.JudgedFile)
	}
	return nil
}

func (j *judge) freeze(o outcome) record.Outcome {
	times := slices.Sorted(slices.Values(o.times))
	if len(times) > 2*carriedTimes {
		times = slices.Delete(times, carriedTimes, len(times)-carriedTimes)
	}
	return record.Outcome{OK: o.ok, Skipped: o.skipped, Detail: o.detail, Slow: o.slow, TimesMS: times, AtMS: o.atMS, SinceMS: j.begin}
}

func thaw(o record.Outcome) outcome {
	return outcome{ok: o.OK, skipped: o.Skipped, detail: o.Detail, slow: o.Slow, times: o.TimesMS, atMS: o.AtMS}
}

// judgedInvariant returns how an invariant stood, unless this judge has seen all that this was found on.
func (j *judge) judgedInvariant(name string) (past record.Outcome, known bool) {
	if j.run.Judged != nil && j.begin > 0 {
		past, known = j.run.Judged.Invariants[name]
	}
	return past, known && (past.OK || past.SinceMS < j.begin)
}

// withPast extends the outcome of an invariant over the files that are gone.
func (j *judge) withPast(name string, o outcome) outcome {
	switch past, known := j.judgedInvariant(name); {
	case !known:
	case !past.OK:
		before := thaw(past)
		before.times, before.slow = slices.Concat(before.times, o.times), before.slow && (o.ok || o.slow)
		return before
	case o.skipped && !past.Skipped:
		return skip("since %s: %s. Before: %s", clock(j.begin), o.detail, past.Detail)
	case o.ok && name != "no-crash": // which run.json tells of whole
		o.detail += fmt.Sprintf("; that is since %s, and no violation had been found before", clock(j.begin))
	}
	return o
}

// expect judges one of the plan's expectations, unless its outcome stands.
func (t *Trial) expect(i int) outcome {
	if c := t.run.Judged; c != nil {
		if o, stands := c.Expectations[i]; stands {
			return thaw(o)
		}
	}
	return t.expectations[i](i, &t.plan.Expect[i])
}

// overloadEver is overload, also for the files that are gone.
func (j *judge) overloadEver() string {
	if c := j.run.Judged; c != nil && j.begin > 0 {
		return cmp.Or(j.overload(), c.Overload)
	}
	return j.overload()
}

// acts counts what a node did of each Byzantine behaviour, in a window from genesis.
func (j *judge) acts(acted trail[misdeed], node int, w window) map[string]int64 {
	counts := map[string]int64{}
	if c := j.run.Judged; c != nil {
		maps.Copy(counts, c.Acts[node])
		w.from = c.BeforeMS
	}
	for atMS, a := range acted(node) {
		if w.hasOrTrails(atMS) {
			counts[a.behaviour] += a.count
		}
	}
	return counts
}
