package audit

import (
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
)

// Committee returns a slot's draw on the chain that ends in the tips, one per
// thread, or nil if no node has shown the blocks that it depends on.
func (a *Auditor) Committee(slot chain.Slot, tips []chain.Ref) *draw.Committee {
	var blocks []int
	if slot.Period() >= 2*uint64(a.params.Epoch) {
		for _, tip := range tips {
			blocks = append(blocks, a.graph.number(tip))
		}
	}
	if table := a.tables.of(slot, blocks); table != nil {
		return table.Draw(slot)
	}
	return nil
}
