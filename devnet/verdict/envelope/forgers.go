package envelope

import "slices"

// forgers finds keys that forge snapshots and hold more than a third of the
// stake. A node that was away goes by the stakes that it last knew, so what
// they held at any earlier time counts.
type forgers struct {
	keys    *keys
	earlier []table
	risk    risk
}

func (f *forgers) run(s *stretch) {
	if f.keys.plan.Retain == 0 || f.risk.chance > 0 {
		return
	}
	everyone := &stretch{from: s.from, nodes: slices.Clone(s.nodes)}
	forging := map[int]bool{}
	for n := range everyone.nodes {
		if everyone.nodes[n].up = true; s.nodes[n].forges {
			forging[f.keys.account[n]] = true
		}
	}
	for _, t := range f.keys.tables(everyone) {
		if !slices.ContainsFunc(f.earlier, func(known table) bool { return slices.Equal(known.of, t.of) }) {
			f.earlier = append(f.earlier, t)
		}
	}
	for _, t := range f.earlier {
		if share := t.share(t.sum(func(n int) bool { return forging[f.keys.account[n]] })); share > 1.0/3 {
			f.risk = risk{chance: 1, from: s.from, to: s.to, worst: split{double: share}, forged: true}
		}
	}
}
