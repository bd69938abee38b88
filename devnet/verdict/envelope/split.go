package envelope

import (
	"cmp"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
)

// exactGroups is the most groups for which every split is tried.
const exactGroups = 10

// A holding is the most stake that some keys may have, and by how much that
// exceeds the least. The two differ after a stake fault, because each side of a
// split may or may not have executed it.
type holding struct{ most, slack float64 }

func (h holding) plus(o holding) holding { return holding{h.most + o.most, h.slack + o.slack} }

// A table is the stake of each node's key during a stretch.
type table struct {
	of    []holding // by node; of a key's twins, only one that is up holds its stake
	least float64   // in all
}

// share is the largest share of the draws that a holding can have: all of its
// own stake against the least of everyone else's.
func (t *table) share(h holding) float64 {
	if h.most <= 0 {
		return 0
	}
	return min(h.most/(t.least+h.slack), 1)
}

// keys ties a plan's nodes to the accounts that they sign for.
type keys struct {
	plan    *scenario.Plan
	account []int // by node; -1 if it has none
}

func newKeys(p *scenario.Plan) *keys {
	byName := make(map[string]int, len(p.Nodes))
	for i, a := range p.Accounts {
		if a.Role == scenario.Validator {
			byName[a.Name] = i + 1
		}
	}
	k := &keys{plan: p, account: make([]int, len(p.Nodes))}
	for i := range p.Nodes {
		k.account[i] = byName[p.Nodes[i].Key] - 1
	}
	return k
}

// restakes reports whether a fault sends an operation that changes a stake.
func restakes(f *faults.Fault) bool {
	return f.Restakes || f.Order != nil && (f.Order.Action == chain.Stake || f.Order.Action == chain.Unstake)
}

// stakes returns the range of each key's stake at a time, by account.
func (k *keys) stakes(now time.Duration) (least, most []uint64) {
	p := k.plan
	least = make([]uint64, len(p.Accounts))
	for i := range p.Accounts {
		least[i] = p.Accounts[i].Stake
	}
	most = slices.Clone(least)
	for i := range p.Faults {
		f := &p.Faults[i]
		if !restakes(f) || drawnFrom(&p.Params, f.At) > now {
			continue
		}
		if a := slices.IndexFunc(p.Accounts, func(a scenario.Account) bool { return a.Name == f.Sender }); a >= 0 && f.Order.Action == chain.Stake {
			most[a] += f.Order.Amount
		} else if a >= 0 {
			least[a] -= min(least[a], f.Order.Amount)
		} else {
			for _, n := range f.Nodes {
				if a := k.account[n]; a >= 0 {
					least[a], most[a] = min(least[a], f.Amount), max(most[a], f.Amount)
				}
			}
		}
	}
	return least, most
}

// tables returns the stake during a stretch. If offenders may have been slashed,
// which raises everyone else's share, a second table leaves them out.
func (k *keys) tables(s *stretch) []table {
	least, most := k.stakes(s.from)
	tables := []table{k.table(s, least, most)}
	slashed := false
	for n, a := range k.account {
		if c := &s.nodes[n]; a >= 0 && c.slashable && !c.double {
			least[a], most[a], slashed = 0, 0, true
		}
	}
	if slashed {
		tables = append(tables, k.table(s, least, most))
	}
	return tables
}

func (k *keys) table(s *stretch, least, most []uint64) table {
	t := table{of: make([]holding, len(s.nodes))}
	for _, stake := range least {
		t.least += float64(stake)
	}
	held := make([]bool, len(least))
	for n, a := range k.account {
		if a >= 0 && s.nodes[n].up && !held[a] {
			held[a] = true
			t.of[n] = holding{float64(most[a]), float64(most[a] - least[a])}
		}
	}
	return t
}

// sum adds up the stake of the running nodes that a test picks.
func (t *table) sum(pick func(node int) bool) holding {
	var total holding
	for n, h := range t.of {
		if h.most > 0 && pick(n) {
			total = total.plus(h)
		}
	}
	return total
}

// A split puts each group on one of two sides. Keys that sign twice count on both.
type split struct {
	light            []bool // by group: on the side with less stake
	heavier, lighter float64
	double           float64
}

// worstSplit returns the split whose lighter side is heaviest, since that side
// decides whether both can finalize. If together is set, every group is on one side.
func worstSplit(s *stretch, g *grouping, t *table, together bool) split {
	double := t.sum(func(n int) bool { return s.nodes[n].double })
	groups := make([]holding, g.groups)
	for n, group := range g.of {
		if group >= 0 && !s.nodes[n].double {
			groups[group] = groups[group].plus(t.of[n])
		}
	}
	shares := func(light []bool) (heavier, lighter float64) {
		a, b := double, double
		for i, h := range groups {
			if light[i] {
				b = b.plus(h)
			} else {
				a = a.plus(h)
			}
		}
		return t.share(a), t.share(b)
	}
	best := split{light: make([]bool, g.groups), double: t.share(double)}
	best.heavier, best.lighter = shares(best.light)
	try := func(light []bool) {
		heavier, lighter := shares(light)
		if min(heavier, lighter) > best.lighter {
			for i := range light {
				best.light[i] = light[i] == (lighter <= heavier)
			}
			best.heavier, best.lighter = max(heavier, lighter), min(heavier, lighter)
		}
	}
	switch {
	case together:
	case g.groups > exactGroups:
		try(balance(groups))
	default:
		light := make([]bool, g.groups)
		for mask := 2; mask < 1<<g.groups; mask += 2 {
			for i := range light {
				light[i] = mask>>i&1 == 1
			}
			try(light)
		}
	}
	return best
}

// balance deals many groups to two sides, the largest first, each to the side that has less.
func balance(groups []holding) []bool {
	order := make([]int, len(groups))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(groups[b].most, groups[a].most) })
	second := make([]bool, len(groups))
	lead := 0.0
	for _, i := range order {
		if second[i] = lead > 0; second[i] {
			lead -= groups[i].most
		} else {
			lead += groups[i].most
		}
	}
	return second
}
