package report

import (
	"cmp"
	"encoding/hex"
	"slices"
)

// packBlocks writes each block that some view holds once, and returns their rows.
func (b *builder) packBlocks(d *dag, seen [][]*sighting) map[blockKey]int64 {
	var blocks []*block
	rows := make(map[blockKey]int64, len(seen[0]))
	for _, s := range slices.Concat(seen...) {
		if _, ok := rows[s.block.id]; !ok {
			rows[s.block.id], blocks = 0, append(blocks, s.block)
		}
	}
	slices.SortStableFunc(blocks, func(x, y *block) int { return cmp.Compare(x.slot, y.slot) })
	for i, block := range blocks {
		rows[block.id] = int64(i)
	}

	var ids []byte
	var previous int64
	producers := map[string]int64{}
	d.Blocks = make([][]int64, len(blocks))
	for i, block := range blocks {
		if _, ok := producers[block.producer]; !ok {
			producers[block.producer] = int64(len(d.Producers))
			d.Producers = append(d.Producers, block.producer)
		}
		ids = hex.AppendEncode(ids, block.id[:4])
		if _, ok := b.named[string(ids[len(ids)-8:])]; ok {
			d.Named = append(d.Named, block.short())
		}
		slot := b.number(block.slot)
		d.Blocks[i] = blockRow(block, slot-previous, producers[block.producer], rows)
		previous = slot
	}
	d.IDs = string(ids)
	return rows
}

func blockRow(block *block, slots, producer int64, rows map[blockKey]int64) []int64 {
	row := make([]int64, 0, 4+len(block.certificates)+len(block.parents))
	row = append(append(row, slots, producer, block.operations, int64(len(block.certificates)/2)), block.certificates...)
	own := rows[block.id]
	for _, id := range block.parents {
		back := int64(0)
		if parent, ok := rows[id]; ok {
			back = max(own-parent, 0)
		}
		row = append(row, back)
	}
	return row
}

func (b *builder) packView(v *view, seen []*sighting, rows map[blockKey]int64) {
	v.Blocks, v.Certificates = make([][]int64, len(seen)), make([][4]int64, 0, len(seen))
	var lastBlock, lastEndorsed int64
	for i, s := range seen {
		row := rows[s.block.id]
		times := []int64{row - lastBlock, s.at[admitted], s.at[final], s.at[stale], s.at[lapsed]}
		for len(times) > 2 && times[len(times)-1] == never {
			times = times[:len(times)-1]
		}
		v.Blocks[i], lastBlock = times, row
		for _, c := range s.certificates {
			periods := int64(c.slot.Period() - s.block.slot.Period())
			v.Certificates = append(v.Certificates, [4]int64{row - lastEndorsed, periods, int64(c.seats), c.atMS - b.startMS(c.slot)})
			lastEndorsed = row
		}
	}
}
