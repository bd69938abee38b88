package shadow

import (
	"math/big"
	"math/bits"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
)

const (
	cliqueCap    = 1024
	maxContested = 64
)

// A contest is the blocks in the graph that have a rival there, and their
// maximal cliques as sets of bits. Every other block is in all cliques.
type contest struct {
	blocks  []*vertex
	rivals  []uint64
	cliques []uint64
}

// contest reports false if there are too many blocks or cliques to list.
func (v *view) contest() (c contest, ok bool) {
	for _, x := range v.graph {
		if x.bit = 0; x.active() && slices.ContainsFunc(x.rivals, (*vertex).active) {
			x.bit, c.blocks = 1<<(len(c.blocks)%maxContested), append(c.blocks, x)
		}
	}
	if len(c.blocks) > maxContested {
		return c, false
	}
	c.rivals = make([]uint64, len(c.blocks))
	for i, x := range c.blocks {
		for _, rival := range x.rivals {
			if rival.active() {
				c.rivals[i] |= rival.bit
			}
		}
	}
	c.list(0, 1<<len(c.blocks)-1, 0)
	return c, len(c.cliques) <= cliqueCap
}

// list adds the maximal cliques that have the blocks in, any of those in open, and none of those out.
func (c *contest) list(in, open, out uint64) {
	if open|out == 0 {
		c.cliques = append(c.cliques, in)
		return
	}
	// Whichever block is picked, a maximal clique has it or one of its rivals.
	choices := open
	for rest := open | out; rest != 0; rest &= rest - 1 {
		i := bits.TrailingZeros64(rest)
		if these := open & (c.rivals[i] | 1<<i); bits.OnesCount64(these) < bits.OnesCount64(choices) {
			choices = these
		}
	}
	for ; choices != 0 && len(c.cliques) <= cliqueCap; choices &= choices - 1 {
		i := bits.TrailingZeros64(choices)
		open &^= 1 << i
		c.list(in|1<<i, open&^c.rivals[i], out&^c.rivals[i])
		out |= 1 << i
	}
}

func (c *contest) weight(set uint64) (weight int) {
	for ; set != 0; set &= set - 1 {
		weight += c.blocks[bits.TrailingZeros64(set)].weight
	}
	return weight
}

func (c *contest) sumOfIDs(set uint64) *big.Int {
	var sum, id big.Int
	for ; set != 0; set &= set - 1 {
		sum.Add(&sum, id.SetBytes(c.blocks[bits.TrailingZeros64(set)].ID[:]))
	}
	return &sum
}

func (c *contest) blockclique() uint64 {
	best := c.cliques[0]
	for _, clique := range c.cliques[1:] {
		if lead := c.weight(clique) - c.weight(best); lead > 0 || lead == 0 && c.sumOfIDs(clique&^best).Cmp(c.sumOfIDs(best&^clique)) < 0 {
			best = clique
		}
	}
	return best
}

// outweighed returns the blocks whose every clique is more than a margin behind the blockclique.
func (c *contest) outweighed(margin int) (behind []*vertex) {
	var near uint64
	fitness := c.weight(c.blockclique())
	for _, clique := range c.cliques {
		if fitness-c.weight(clique) <= margin {
			near |= clique
		}
	}
	for _, x := range c.blocks {
		if x.bit&near == 0 {
			behind = append(behind, x)
		}
	}
	return behind
}

// above returns the most that an uncontested block's descendants weigh in one clique.
func (c *contest) above(x *vertex, graph []*vertex) int {
	var contested uint64
	certain, most := 0, 0
	for _, d := range graph {
		if d.active() && descends(d.body, x.Slot) {
			if contested |= d.bit; d.bit == 0 {
				certain += d.weight
			}
		}
	}
	for _, clique := range c.cliques {
		most = max(most, c.weight(clique&contested))
	}
	return certain + most
}

// weigh gives each block 1, and each certificate to the block that it endorses.
// In the paper it goes to the blocks that include it, if there are any.
func (n *Node) weigh() {
	for _, x := range n.graph {
		x.weight = 1 + len(x.certificates)
	}
	if n.params.Repairs.AnchoredWeight {
		return
	}
	moved := map[ballot]bool{}
	for _, x := range n.graph {
		for _, c := range x.body.Certificates {
			if x.active() {
				x.weight, moved[ballot{c.Slot, c.Block}] = x.weight+1, true
			}
		}
	}
	for _, x := range n.graph {
		for _, c := range x.certificates {
			if moved[ballot{c.slot, x.Ref}] {
				x.weight--
			}
		}
	}
}

// A ballot is the identity of a certificate.
type ballot struct {
	slot  chain.Slot
	block chain.Ref
}
