package verdict

import (
	"fmt"
	"slices"
	"sort"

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
	if len(h.ordered) == 0 {
		return skip("no block became final")
	}
	return pass("no conflict among %s on %s", count(len(h.ordered), "final block"), count(len(j.honest), "honest node"))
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
	for node, db := range h.databases {
		for atMS, n := range db.all {
			name, final := j.nodes[node].Name, h.blocks[n]
			switch {
			case final.Period == 0 || final.Thread >= j.params.Threads || len(final.Parents) != j.params.Threads:
				f.add(atMS, "%s finalized %s with %s, which cannot be a block of %s",
					name, ref(final), count(len(final.Parents), "parent"), count(j.params.Threads, "thread"))
			case !samePlace(final, h.byNumber[n].Block):
				f.add(atMS, "%s gives %s another slot or other parents than an earlier record of it", name, ref(final))
			}
		}
	}
}

func (j *judge) conflict(f *findings, a, b *finalBlock, why string) {
	f.add(max(a.firstMS, b.firstMS), "block %s (final on %s) conflicts with block %s (final on %s): %s", ref(a.Block), holders{j, a}, ref(b.Block), holders{j, b}, why)
}

// threadForks checks that each thread's final blocks form one chain.
func (j *judge) threadForks(h *history, f *findings) {
	last := make([]*finalBlock, j.params.Threads)
	for _, b := range h.ordered {
		switch a := last[b.Thread]; {
		case a == nil:
		case a.Period == b.Period:
			j.conflict(f, a, b, "both fill slot "+a.Slot().String())
		case b.Parents[b.Thread] != a.ID:
			j.conflict(f, a, b, "they share a thread and the second does not build on the first")
		}
		last[b.Thread] = b
	}
}

// crossConflicts finds blocks at least t0 apart of which neither is the other's
// ancestor. Threads are chains by now, so a block's ancestors in a thread are
// that chain's first so many, and only the next one needs a look.
func (j *judge) crossConflicts(h *history, f *findings) {
	threads := j.params.Threads
	chains := make([][]*finalBlock, threads)
	covered := make([]int32, len(h.ordered)*threads) // per block and thread: its ancestors, and itself
	for i, b := range h.ordered {
		own := covered[i*threads:][:threads]
		for k, id := range b.Parents {
			parent := h.byID[id]
			// The earliest final block can only stand on the genesis blocks.
			if parent == nil && id == h.ordered[0].Parents[k] {
				continue
			}
			if parent == nil || parent.index >= i || parent.Thread != k {
				f.add(b.firstMS, "block %s is final on %s, yet its parent %s is no earlier final block of thread %d", ref(b.Block), holders{j, b}, id.Short(), k)
				return
			}
			for t, n := range covered[parent.index*threads:][:threads] {
				own[t] = max(own[t], n)
			}
		}
		for t, n := range own {
			if rest := chains[t][n:]; len(rest) > 0 && rest[0].Slot()+chain.OnePeriod <= b.Slot() {
				j.conflict(f, rest[0], b, "they are at least a period apart and neither is the other's ancestor")
			}
		}
		chains[b.Thread] = append(chains[b.Thread], b)
		own[b.Thread] = int32(len(chains[b.Thread]))
	}
}

// holes finds a database that settles a slot as empty, by holding a later block
// of its thread, while a block in that slot is final elsewhere.
func (j *judge) holes(h *history, f *findings) {
	held := make([]bool, len(h.ordered))
	for node, db := range h.databases {
		clear(held)
		var latest [chain.MaxThreads]evidence.Final
		for atMS, n := range db.all {
			b := h.byNumber[n]
			held[b.index] = true
			if l := &latest[b.Thread]; l.Block == nil || l.Period < b.Period {
				*l = evidence.Final{Block: b.Block, AtMS: atMS}
			}
		}
		for i, b := range h.ordered {
			if l := latest[b.Thread]; !held[i] && l.Block != nil && l.Period > b.Period {
				j.twoWays(f, l.AtMS, b, fmt.Sprintf("%s finalized %s without it", j.nodes[node].Name, ref(l.Block)))
				break
			}
		}
	}
}

// skipped finds a node whose execution passed over a final block, or put another in its slot.
func (j *judge) skipped(h *history, f *findings) {
	for _, n := range j.honest {
		for atMS, e := range j.executions(n) {
			next := sort.Search(len(h.ordered), func(i int) bool { return h.ordered[i].Slot() > e.Previous })
			if next == len(h.ordered) {
				continue
			}
			if b := h.ordered[next]; b.Slot() < e.Slot || b.Slot() == e.Slot && b.ID != e.ID {
				j.twoWays(f, atMS, b, fmt.Sprintf("%s executed %s straight after slot %s", j.nodes[n].Name, e.Ref, e.Previous))
				break
			}
		}
	}
}

func (j *judge) twoWays(f *findings, atMS int64, b *finalBlock, otherwise string) {
	f.add(max(atMS, b.firstMS), "slot %s is settled two ways: block %s is final on %s, and %s", b.Slot(), ref(b.Block), holders{j, b}, otherwise)
}

// holders names the honest nodes on which a block is, or once was, final. It
// takes a search, which only the findings that are shown pay for.
type holders struct {
	judge *judge
	block *finalBlock
}

func (h holders) String() string {
	return h.judge.names(slices.DeleteFunc(slices.Clone(h.judge.honest), func(n int) bool {
		for f := range h.judge.finality.of(n) {
			if f.ID == h.block.ID {
				return false
			}
		}
		return true
	}))
}
