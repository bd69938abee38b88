package shadow

import (
	"crypto/subtle"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// window is for how long a node takes a slot's messages without a certificate.
const window = 8 * chain.OnePeriod

// A choice is the state of the fork choice between steps.
type choice struct {
	changed bool // the graph, since the last decision
	// capped is whether the last decision had too many cliques to be judged. The
	// node is then taken at its word, and its blockclique is unknown.
	capped bool
	// What the rules gave, and the node has yet to say.
	stale, final []*block
	// The last decision: the cliques that the node found, and that there are.
	claimed, cliques int
	sameClique       bool

	unplaced []*block // restored, and not yet in the graph
	placed   bool
}

func (n *Node) hold(body *chain.Block) *block {
	b := &block{Ref: body.Ref(), body: body, since: n.current, certified: !n.params.Defence}
	n.blocks[b.Ref], n.changed = b, true
	return b
}

func (n *Node) restored(body *chain.Block, standing int) {
	if body.Slot.Thread() >= n.params.Threads {
		n.breach(ForkChoice, "restored block %s, which is in no thread", body.Ref())
		return
	}
	switch b := n.hold(body); standing {
	case evidence.StandsFinal:
		n.appendFinal(b)
		n.enqueue(body)
	case evidence.StandsLapsed:
		b.lapsed = true
	default:
		n.unplaced = append(n.unplaced, b)
	}
}

// place links the restored blocks, once all final ones are known.
func (n *Node) place() {
	for _, b := range n.unplaced {
		if !n.viable(b.body) {
			n.breach(ForkChoice, "restored block %s to its graph, though it is stale", b.Ref)
			return
		}
		n.link(b)
	}
	n.unplaced, n.placed = nil, true
	n.resume()
}

func (n *Node) admitted(ref chain.Ref) {
	switch {
	case n.shown == nil || n.shown.Ref() != ref:
		n.breach(ForkChoice, "admitted block %s, and did not show it", ref)
	case n.blocks[ref] != nil:
		n.breach(ForkChoice, "admitted block %s twice", ref)
	case !n.viable(n.shown):
		n.breach(ForkChoice, "admitted block %s, though it is stale or lacks an ancestor", ref)
	default:
		n.link(n.hold(n.shown))
		n.unstored++
		n.noteAdmitted(n.shown)
	}
}

func (n *Node) counted(slot chain.Slot, ref chain.Ref, size int) {
	b := n.blocks[ref]
	if b == nil {
		return
	}
	i, known := b.find(slot)
	if known {
		return
	}
	b.certificates = slices.Insert(b.certificates, i, certificate{slot, size})
	b.certified = b.certified || slot == b.Slot
	if !n.working {
		return
	}
	n.unstored++
	if b.lapsed && b.certified && !b.final {
		switch {
		case b.vertex != nil:
		case n.viable(b.body):
			n.link(b)
		default:
			return
		}
		b.lapsed = false
	}
	n.changed = n.changed || !b.lapsed && !b.final
}

func (b *block) find(slot chain.Slot) (int, bool) {
	return slices.BinarySearchFunc(b.certificates, slot, func(c certificate, s chain.Slot) int { return int(c.slot) - int(s) })
}

func (n *Node) overdue(b *block) bool {
	return n.params.Defence && n.params.Repairs.Lapse && !b.certified && b.Slot+chain.OnePeriod <= n.current
}

func (n *Node) lapsed(ref chain.Ref) {
	b := n.blocks[ref]
	if b == nil || b.vertex == nil || b.lapsed || !n.overdue(b) {
		n.breach(ForkChoice, "let block %s lapse, though it was not in its graph and uncertified a period after its slot", ref)
		return
	}
	b.lapsed, n.changed = true, true
	n.sweep()
}

func (n *Node) dropped(ref chain.Ref, standing int) {
	b := n.blocks[ref]
	if b != nil && b.vertex != nil && n.capped {
		n.retire([]*vertex{b.vertex})
		b = nil
	}
	if standing == evidence.StandsStale {
		n.stale = slices.DeleteFunc(n.stale, func(s *block) bool { return s.Ref == ref })
	}
	switch {
	case b == nil:
	case b.final:
		n.breach(ForkChoice, "dropped block %s, which is one of its last final blocks", ref)
	case !b.lapsed || b.vertex != nil || n.viable(b.body) && (b.certified || b.Slot+window > n.current):
		n.breach(ForkChoice, "dropped block %s, which is not stale", ref)
	}
	delete(n.blocks, ref)
}

// retire makes blocks stale, with their descendants. A node need not say so of lapsed ones.
func (n *Node) retire(stale []*vertex) {
	for _, x := range n.graph {
		x.marked = slices.Contains(stale, x) || slices.ContainsFunc(x.parents, func(p *vertex) bool { return p.marked && !p.left })
	}
	for _, x := range n.graph {
		if x.marked && !x.left {
			if x.unlink(); !x.lapsed {
				n.stale = append(n.stale, x.block)
			}
			delete(n.blocks, x.Ref)
		}
	}
	n.sweep()
}

// confirm makes blocks final, which are in slot order, and their rivals stale.
func (n *Node) confirm(final []*vertex) {
	var rivals []*vertex
	for _, x := range final {
		rivals = append(rivals, x.rivals...)
		x.unlink()
		n.appendFinal(x.block)
		n.enqueue(x.body)
		n.final = append(n.final, x.block)
	}
	n.retire(rivals)
}

// decide applies the rules, and returns the number of cliques, or 0 if they are too many.
func (n *Node) decide() int {
	n.changed = false
	n.weigh()
	c, ok := n.contest()
	if !ok {
		return 0
	}
	if behind := c.outweighed(n.params.Finality); len(behind) > 0 {
		n.retire(behind)
		c, _ = n.contest()
	}
	best := c.blockclique()
	// A block has less above it than each ancestor, so a mark for falling short is inherited.
	var final []*vertex
	for _, x := range n.graph {
		x.chosen = x.active() && x.bit&^best == 0
		x.marked = slices.ContainsFunc(x.parents, func(p *vertex) bool { return p.marked && !p.left }) ||
			x.active() && (x.bit != 0 || c.above(x, n.graph) <= n.params.Finality)
		if !x.marked && x.active() {
			final = append(final, x)
		}
	}
	for i := 0; i < len(final); i++ { // with their lapsed ancestors
		for _, p := range final[i].parents {
			if !p.left && !slices.Contains(final, p) {
				final = append(final, p)
			}
		}
	}
	if len(final) > 0 {
		slices.SortFunc(final, func(a, b *vertex) int { return int(a.Slot) - int(b.Slot) })
		n.confirm(final)
	}
	return len(c.cliques)
}

func (n *Node) decided(cliques int, blockclique chain.ID) {
	// The node's search may also run out of steps, but not among a few blocks.
	if cliques == 0 {
		if c, listed := n.contest(); !listed || len(c.blocks) > 16 {
			n.capped, n.changed = true, false
			n.Reports[ForkChoice].Unjudged++
			return
		}
	}
	want := n.decide()
	if n.capped = want == 0; n.capped {
		n.Reports[ForkChoice].Unjudged++
		return
	}
	n.Reports[ForkChoice].Judged++
	var sum chain.ID
	for _, x := range n.graph {
		if x.chosen {
			subtle.XORBytes(sum[:], sum[:], x.ID[:])
		}
	}
	n.claimed, n.cliques, n.sameClique = cliques, want, sum == blockclique
}

func (n *Node) finalized(ref chain.Ref) {
	n.unstored, n.mustStore = n.unstored+1, true
	if b := n.blocks[ref]; n.capped && b != nil && b.vertex != nil && !slices.ContainsFunc(b.vertex.parents, func(p *vertex) bool { return !p.left }) {
		n.confirm([]*vertex{b.vertex})
	}
	if len(n.final) == 0 || n.final[0].Ref != ref {
		n.breach(ForkChoice, "finalized block %s, %s", ref, n.whyNotFinal(ref))
		return
	}
	n.final = n.final[1:]
}

func (n *Node) whyNotFinal(ref chain.Ref) string {
	switch b := n.blocks[ref]; {
	case b == nil || b.final || b.vertex == nil || b.lapsed:
		return "which was not next to be final in its graph"
	case b.vertex.bit != 0:
		return "which is not in every clique"
	}
	return "whose descendants do not weigh more than Δf in any clique"
}

// endDecision holds what the node said after a decision against what it should have.
func (n *Node) endDecision() {
	switch {
	case n.working && !n.placed:
		n.place()
	case len(n.final) > 0:
		n.breach(ForkChoice, "did not finalize block %s, which is in every clique and has more than Δf above it", n.final[0].Ref)
	case len(n.stale) > 0:
		n.breach(ForkChoice, "kept block %s, which is stale", n.stale[0].Ref)
	case n.claimed != n.cliques:
		n.breach(ForkChoice, "found %d cliques where there are %d", n.claimed, n.cliques)
	case n.cliques > 0 && !n.sameClique:
		n.breach(ForkChoice, "took another blockclique than the fittest of its %d cliques", n.cliques)
	}
}

// upToDate is for the moments at which a node acts on its fork choice.
func (n *Node) upToDate(lapses bool) {
	if n.changed && !n.capped {
		n.capped = n.decide() == 0
		n.endDecision()
	}
	for _, x := range n.graph {
		if lapses && !x.lapsed && n.overdue(x.block) {
			n.breach(ForkChoice, "kept block %s in its graph, uncertified a period after its slot", x.Ref)
		}
	}
}
