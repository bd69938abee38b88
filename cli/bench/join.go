package main

import (
	"fmt"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func (b *bench) lateJoin() error {
	const short = 4600
	less, err := b.joinAfter(short)
	if err != nil {
		return err
	}
	more, err := b.joinAfter(10 * short)
	if err == nil {
		row("a late join under `retain`, after ten times the chain", "%.0f ms", more, less, "≤ 2×", more <= 2*less)
	}
	return err
}

// joinAfter has five nodes join a loaded devnet in turn, and returns the median time from
// the order to start one until it has all the blocks that the first node then had final.
func (b *bench) joinAfter(ms int64) (float64, error) {
	const validators, joiners, apart = 4, 5, 250
	nodes := fmt.Sprintf("{count: %d}", validators)
	for i := range int64(joiners) {
		nodes += fmt.Sprintf(", {name: late-%d, stake: 0, start: %dms}", i, ms+i*apart)
	}
	// The run ends within retain of the first join, so the record has them all. In a
	// star none asks another that has yet to start.
	o, err := b.pass(nil, fmt.Sprintf("{duration: %dms, retain: 2400ms, protocol: {period: 150ms, operation_lifetime: 16}, load: 200, topology: star, nodes: [%s]}", ms+2300, nodes))
	if err != nil {
		return 0, err
	}
	r, err := record.Open(o.dir)
	if err != nil {
		return 0, err
	}
	finals := make([][]evidence.Final, validators+joiners)
	if err := r.Run.Stream(record.Each(record.Finals, func(e *record.Entry) { finals[e.Node] = append(finals[e.Node], *e.Final) })); err != nil {
		return 0, err
	}
	var times []float64
	for i, own := range finals[validators:] {
		start := ms + int64(i)*apart
		next := slices.IndexFunc(finals[0], func(f evidence.Final) bool { return f.AtMS > start })
		reached := slices.IndexFunc(own, func(f evidence.Final) bool {
			return next >= 0 && r.Plan.Params.Next(f.Slot()) >= finals[0][next].Slot()
		})
		if reached < 0 {
			return 0, fmt.Errorf("late-%d did not catch up", i)
		}
		times = append(times, float64(own[reached].AtMS-start))
	}
	slices.Sort(times)
	return times[joiners/2], nil
}
