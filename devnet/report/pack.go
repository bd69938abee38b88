package report

import (
	"cmp"
	"encoding/hex"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// packBlocks writes each block that some view holds once, and returns their rows.
func (b *builder) packBlocks(d *dag, seen [][]*sighting) map[chain.ID]int64 {
	var blocks []*evidence.Block
	rows := make(map[chain.ID]int64, len(seen[0]))
	for _, s := range slices.Concat(seen...) {
		if _, ok := rows[s.block.ID]; !ok {
			rows[s.block.ID], blocks = 0, append(blocks, s.block)
		}
	}
	slices.SortStableFunc(blocks, func(x, y *evidence.Block) int { return cmp.Compare(x.Slot(), y.Slot()) })
	for i, block := range blocks {
		rows[block.ID] = int64(i)
	}

	var ids []byte
	var previous int64
	producers := map[string]int64{}
	d.Blocks = make([][]int64, len(blocks))
	for i, block := range blocks {
		if _, ok := producers[block.Producer]; !ok {
			producers[block.Producer] = int64(len(d.Producers))
			d.Producers = append(d.Producers, block.Producer)
		}
		ids = hex.AppendEncode(ids, block.ID[:4])
		if _, ok := b.named[string(ids[len(ids)-8:])]; ok {
			d.Named = append(d.Named, block.ID.Short())
		}
		slot := b.number(block.Slot())
		d.Blocks[i] = blockRow(block, slot-previous, producers[block.Producer], rows)
		previous = slot
	}
	d.IDs = string(ids)
	return rows
}

func blockRow(block *evidence.Block, slots, producer int64, rows map[chain.ID]int64) []int64 {
	row := make([]int64, 0, 4+2*len(block.Certificates)+len(block.Parents))
	row = append(row, slots, producer, int64(block.Operations), int64(len(block.Certificates)))
	for _, c := range block.Certificates {
		row = append(row, int64(block.Period-c.Period), int64(c.Seats))
	}
	own := rows[block.ID]
	for _, id := range block.Parents {
		back := int64(0)
		if parent, ok := rows[id]; ok {
			back = max(own-parent, 0)
		}
		row = append(row, back)
	}
	return row
}

func (b *builder) packView(v *view, seen []*sighting, rows map[chain.ID]int64) {
	v.Blocks, v.Certificates = make([][]int64, len(seen)), make([][4]int64, 0, len(seen))
	var lastBlock, lastEndorsed int64
	for i, s := range seen {
		row := rows[s.block.ID]
		times := []int64{row - lastBlock, s.at[admitted], s.at[final], s.at[stale], s.at[lapsed]}
		for len(times) > 2 && times[len(times)-1] == never {
			times = times[:len(times)-1]
		}
		v.Blocks[i], lastBlock = times, row
		for _, c := range s.certificates {
			periods := int64(c.slot.Period() - s.block.Period)
			v.Certificates = append(v.Certificates, [4]int64{row - lastEndorsed, periods, int64(c.seats), c.atMS - b.startMS(c.slot)})
			lastEndorsed = row
		}
	}
}
