package verdict

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/record/spill"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func init() {
	invariants["agreement"] = func(j *judge) func() outcome {
		if j.watches != nil {
			return j.heightsAgree
		}
		j.followExecutions()
		return j.agreement
	}
}

// agreement pools the final blocks of every database of every honest node, so
// a conflict within one node is found in the same way as one between two.
func (j *judge) agreement() outcome {
	h := j.history()
	var f findings
	// Each step relies on what the steps before it have shown.
	for _, step := range []func(*history, *findings){j.malformed, j.threadForks, j.crossConflicts, j.holes, j.skipped} {
		if step(h, &f); !f.none() {
			o := f.failure("one final history")
			o.detail += ". " + j.blame()
			return o
		}
	}
	if h.ordered.Len() == 0 {
		return skip("no block became final")
	}
	return pass("no conflict among %s on %s", count(h.ordered.Len(), "final block"), count(len(j.honest), "honest node"))
}

// An execution is a block and the ledger after it.
type execution struct {
	chain.Ref
	evidence.Ledger
}

func (j *judge) followExecutions() {
	if j.executions == nil {
		j.executions = follow(j, func(e *evidence.Event) (execution, bool) {
			return execution{chain.Ref{Slot: e.Slot, ID: e.ID}, *cmp.Or(e.Ledger, &evidence.Ledger{})}, e.Ledger != nil
		}, evidence.Executed)
	}
}

func (j *judge) blame() string {
	a, p := j.envelope(), j.params
	switch {
	case !a.Inside:
		return fmt.Sprintf("The scenario is outside the safety envelope (chance of a split %.2g), so this is a finding about the protocol", a.Chance)
	case p.Defence && p.Repairs != chain.DefaultParams().Repairs:
		return "The scenario is inside the safety envelope but switches repairs off, so this is a finding about the paper's rules, unless it also happens with every repair on"
	}
	return fmt.Sprintf("The scenario is inside the safety envelope (chance of a split %.2g), so this is a bug in cliquenet", a.Chance)
}

// malformed finds lines that describe no block of this chain, or one block in two ways.
func (j *judge) malformed(h *history, f *findings) {
	impossible := func(d *description) bool {
		return d.Slot.Period() == 0 || d.Slot.Thread() >= j.params.Threads || d.parents != j.params.Threads
	}
	sound := true
	for _, d := range h.blocks.All {
		sound = sound && !impossible(&d) && d.place == d.first
	}
	if sound {
		return
	}
	for node, db := range h.databases {
		for l := range h.lines(*db) {
			switch name := j.nodes[node].Name; {
			case impossible(l.description):
				f.add(l.atMS, "%s finalized %s with %s, which cannot be a block of %s", name, l.Ref, count(l.parents, "parent"), count(j.params.Threads, "thread"))
			case l.place != h.block(l).place:
				f.add(l.atMS, "%s gives %s another slot or other parents than an earlier record of it", name, l.Ref)
			}
		}
	}
}

func (j *judge) conflict(f *findings, a, b finalBlock, why string) {
	f.add(max(a.firstMS, b.firstMS), "block %s (final on %s) conflicts with block %s (final on %s): %s", a.Ref, holders{j, a.ID}, b.Ref, holders{j, b.ID}, why)
}

// followsGap reports whether the history lacks a block's thread parent for a reason:
// the block came in a snapshot, or the lines before it were dropped.
func (h *history) followsGap(b *finalBlock) bool {
	if !b.leap {
		return false
	}
	_, known := h.byID(h.parents.Get(b.parentsAt + b.Slot.Thread()))
	return !known
}

// threadForks checks that each thread's final blocks form one chain.
func (j *judge) threadForks(h *history, f *findings) {
	last, parents := make([]finalBlock, j.params.Threads), h.parents.Reader()
	for _, b := range h.ordered.All {
		switch a := last[b.Slot.Thread()]; {
		case a.inAll == 0:
		case a.Slot == b.Slot:
			j.conflict(f, a, b, "both fill slot "+a.Slot.String())
		case *parents.At(b.parentsAt + b.Slot.Thread()) != a.ID && !h.followsGap(&b):
			j.conflict(f, a, b, "they share a thread and the second does not build on the first")
		}
		last[b.Slot.Thread()] = b
	}
}

// A gap is the slots of a thread between two blocks, in which others may be final unseen.
type gap struct {
	from, to chain.Slot
	blocks   int32 // of the thread, before it
}

func (j *judge) unseen(h *history) [][]gap {
	gaps, last := make([][]gap, j.params.Threads), make([]gap, j.params.Threads)
	for _, b := range h.ordered.All {
		t := b.Slot.Thread()
		if last[t].to = b.Slot; h.followsGap(&b) {
			gaps[t] = append(gaps[t], last[t])
		}
		last[t] = gap{from: b.Slot, blocks: b.inThread}
	}
	var blind uint64
	for _, db := range h.databases {
		blind |= db.blind
	}
	for t, g := range last {
		if g.to = chain.SlotAt(chain.MaxPeriod, t); blind>>t&1 != 0 {
			gaps[t] = append(gaps[t], g)
		}
	}
	return gaps
}

// crossConflicts finds blocks at least t0 apart of which neither is the other's
// ancestor. Threads are chains by now, so a block's ancestors in a thread are
// that chain's first so many, and only the next one needs a look.
func (j *judge) crossConflicts(h *history, f *findings) {
	threads, gaps, earliest := j.params.Threads, j.unseen(h), h.ordered.Get(0)
	genesis := h.parentsOf(&earliest.description, nil) // the earliest final block can only stand on those
	chains := make([]spill.List[finalBlock], threads)
	for t := range chains {
		chains[t] = spill.NewList[finalBlock](h.scratch)
	}
	find := func(id chain.ID, thread int) (finalBlock, bool) {
		for c, back := &chains[thread], 1; back <= min(c.Len(), 4); back++ {
			if b := c.Get(c.Len() - back); b.ID == id {
				return b, true
			}
		}
		return h.byID(id)
	}
	covered, own := spill.NewList[int32](h.scratch), make([]int32, threads) // per block and thread: its ancestors, and itself
	ancestors, parents := covered.Reader(), h.parents.Reader()
	for _, b := range h.ordered.All {
		clear(own)
		for k := range threads {
			id := *parents.At(b.parentsAt + k)
			parent, known := find(id, k)
			if !known {
				if g := slices.IndexFunc(gaps[k], func(g gap) bool { return g.from < b.Slot && b.Slot < g.to+chain.OnePeriod }); g >= 0 {
					own[k] = max(own[k], gaps[k][g].blocks)
					continue
				} else if id == genesis[k] {
					continue
				}
			}
			if !known || parent.inAll >= b.inAll || parent.Slot.Thread() != k {
				f.add(b.firstMS, "block %s is final on %s, yet its parent %s is no earlier final block of thread %d", b.Ref, holders{j, b.ID}, id.Short(), k)
				return
			}
			for t := range own {
				own[t] = max(own[t], *ancestors.At(int(parent.inAll-1)*threads + t))
			}
		}
		for t, n := range own {
			if int(n) < chains[t].Len() {
				if next := chains[t].Get(int(n)); next.Slot+chain.OnePeriod <= b.Slot {
					j.conflict(f, next, b, "they are at least a period apart and neither is the other's ancestor")
				}
			}
		}
		chains[b.Slot.Thread()].Append(b)
		own[b.Slot.Thread()] = b.inThread
		for _, n := range own {
			covered.Append(n)
		}
	}
}

// holes finds a database that settles a slot as empty, by holding a later block
// of its thread, while a block in that slot is final elsewhere.
func (j *judge) holes(h *history, f *findings) {
	for node, db := range h.databases {
		if h.isRegular(db) {
			continue
		}
		held := spill.NewList[bool](h.scratch)
		var latest [chain.MaxThreads]struct {
			chain.Ref
			atMS int64
		}
		for l := range j.held(*db) {
			held.Set(int(l.first), true)
			if last := &latest[l.Slot.Thread()]; last.Slot < l.Slot {
				last.Ref, last.atMS = l.Ref, l.atMS
			}
		}
		for _, b := range h.ordered.All {
			if l := latest[b.Slot.Thread()]; l.Slot > b.Slot && !held.Get(int(b.first)) {
				j.twoWays(f, l.atMS, b, fmt.Sprintf("%s finalized %s without it", j.nodes[node].Name, l.Ref))
				break
			}
		}
	}
}

// skipped finds a node whose execution passed over a final block, or put another in its slot.
func (j *judge) skipped(h *history, f *findings) {
	blocks := h.ordered.Reader()
	for _, n := range j.honest {
		next, previous := h.after(0), chain.Slot(0)
		for atMS, e := range j.executions(n) {
			if e.Previous < previous {
				next = h.after(e.Previous)
			}
			for previous = e.Previous; next < h.ordered.Len() && blocks.At(next).Slot <= previous; {
				next++
			}
			if next == h.ordered.Len() {
				continue
			}
			if b := blocks.At(next); b.Slot < e.Slot || b.Slot == e.Slot && b.ID != e.ID {
				j.twoWays(f, atMS, *b, fmt.Sprintf("%s executed %s straight after slot %s", j.nodes[n].Name, e.Ref, e.Previous))
				break
			}
		}
	}
}

func (j *judge) twoWays(f *findings, atMS int64, b finalBlock, otherwise string) {
	f.add(max(atMS, b.firstMS), "slot %s is settled two ways: block %s is final on %s, and %s", b.Slot, b.Ref, holders{j, b.ID}, otherwise)
}

// holders names the honest nodes on which a block is, or once was, final. It
// takes a search, which only the findings that are shown pay for.
type holders struct {
	judge *judge
	block chain.ID
}

func (h holders) String() string {
	return h.judge.names(slices.DeleteFunc(slices.Clone(h.judge.honest), func(n int) bool {
		for f := range h.judge.finality.of(n) {
			if f.ID == h.block {
				return false
			}
		}
		return true
	}))
}
