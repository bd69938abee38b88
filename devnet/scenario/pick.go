package scenario

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"time"

	"gopkg.in/yaml.v3"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
	"github.com/cliquenet/cliquenet/topology"
)

// A selector that picks is the word pick:WHAT, and then the words of its of. No name has a colon.
const pickPrefix = "pick:"

// The picks that only a running devnet can answer.
const (
	Producer = "producer"
	Leader   = "leader"
)

// Pick returns the selector {pick: what, of: of}.
func Pick(what string, of ...string) Selector { return append(Selector{pickPrefix + what}, of...) }

func (s Selector) pick() (what string, of Selector, ok bool) {
	if len(s) == 0 {
		return "", nil, false
	}
	if what, ok = strings.CutPrefix(s[0], pickPrefix); len(s) > 1 {
		of = s[1:]
	}
	return what, of, ok
}

// picking is a pick as a file writes it.
type picking struct {
	Pick string   `yaml:"pick" strict:"required" doc:"A number of nodes, a share of stake such as 33%, producer (of the next slot) or leader (of programs)."`
	Of   Selector `yaml:"of" doc:"The nodes to pick from. Default all."`
}

func isPick(n *yaml.Node) bool {
	for i := 0; n.Kind == yaml.MappingNode && i < len(n.Content); i += 2 {
		if n.Content[i].Value == "pick" {
			return true
		}
	}
	return false
}

// decodeScript reads a mapping where a selector belongs, and a time where a trigger does.
func decodeScript(d *strictyaml.Decoder, n *yaml.Node, path string, v reflect.Value) (bool, error) {
	if e, ok := v.Addr().Interface().(*Expect); ok && n.Kind == yaml.ScalarNode && (strings.HasSuffix(path, "until") || strings.HasSuffix(path, "when")) {
		e.At = Time(n.Value)
		return true, nil
	}
	if v.Type() == reflect.TypeFor[string]() && n.Kind == yaml.MappingNode && isPick(n) {
		return true, d.Errorf(n, path, "a pick stands alone, where a fault takes nodes; write {pick: 2, of: [a, b, c]}")
	}
	if v.Type() != reflect.TypeFor[Selector]() || n.Kind != yaml.MappingNode {
		return false, nil
	}
	var p picking
	err := d.Decode(n, path, reflect.ValueOf(&p).Elem())
	if err == nil && p.Of != nil && len(p.Of) == 0 {
		err = d.Errorf(n, strictyaml.Key(path, "of"), "no node is named; write a node, a group or all")
	}
	v.Set(reflect.ValueOf(Pick(p.Pick, p.Of...)))
	return true, err
}

// Roles says which of some nodes is the Producer of the first slot after a time
// that one of them is drawn for, or is the Leader. It returns none if it cannot.
type Roles func(role string, at time.Duration, among topology.Set) topology.Set

// A choice is a checked pick: of a count, a share or a role.
type choice struct {
	pool  topology.Set
	count int
	share float64
	role  string
}

func (r *resolver) choice(at path, what string, of Selector) choice {
	c := choice{pool: r.nodes(at.key("of"), orAll(of))}
	at = at.key("pick")
	count, notCount := strictyaml.ParseInt(what)
	switch {
	case r.err != nil:
	case what == Producer && r.programs:
		r.failf(at, "programs choose their own producers; write pick: leader")
	case what == Leader && !r.programs:
		r.failf(at, "validators have no leader; write pick: producer for the one that produces the next slot")
	case what == Leader && !slices.ContainsFunc(c.pool, func(n int) bool { return r.plan.Nodes[n].Program.Leader != nil }):
		r.failf(at, "the program has no leader probe; add one, or pick a number of nodes")
	case what == Producer && len(r.plan.stakes(c.pool)) == 0:
		r.failf(at, "none of these nodes has stake, so none produces; pick from others")
	case what == Producer, what == Leader:
		c.role = what
	case notCount == nil:
		c.count = r.within(at, count, 1, len(c.pool))
	case strings.HasSuffix(what, "%"):
		// 33% of three equal nodes is meant to be one, and may be while the devnet as a whole loses no more than that share.
		share, least := *r.rate(at, Rate(what), parseShare), math.Inf(1)
		for _, k := range r.plan.stakes(c.pool) {
			least = min(least, float64(k.stake))
		}
		if least > share*rounding*r.plan.stakeOf(r.nodes(at, orAll(nil))) {
			r.failf(at, "no node's stake fits in %s, even of all the stake; write a larger share, or pick: 1", what)
		}
		c.share = max(share, least/r.plan.stakeOf(c.pool))
	default:
		r.failf(at, "cannot pick %s; write a number of nodes, a share of stake such as 33%%, producer or leader", strictyaml.Quote(what))
	}
	return c
}

const rounding = 1 + 1e-12 // 29% of 100 is 29

// A holding is the processes of one key, and its stake at genesis.
type holding struct {
	nodes topology.Set
	stake uint64
}

func (p *Plan) stakes(pool topology.Set) (all []holding) {
	for _, a := range p.Accounts {
		nodes := slices.DeleteFunc(slices.Clone(p.Names[a.Name]), func(n int) bool { return !pool.Has(n) })
		if a.Stake > 0 && len(nodes) > 0 {
			all = append(all, holding{nodes, a.Stake})
		}
	}
	return all
}

// fit takes keys in a random order, each if it still fits in a share of the pool's stake.
func (p *Plan) fit(pool topology.Set, share float64, below func(int) int) (picked topology.Set) {
	keys, room := p.stakes(pool), 0.0
	for _, k := range keys {
		room += float64(k.stake)
	}
	room *= share * rounding
	for _, i := range topology.Shuffled(len(keys), below) {
		if stake := float64(keys[i].stake); stake <= room {
			picked, room = append(picked, keys[i].nodes...), room-stake
		}
	}
	return picked
}

// choose replaces the picks of a fault by nodes. A pick avoids the nodes that
// the fault names elsewhere, and those that have yet to join, while enough are left.
func (r *resolver) choose(f *Fault, choices map[int]choice, at time.Duration, random *rand.PCG, roles Roles) error {
	p, selectors := r.plan, Selectors(f)
	below := func(n int) int { return int(random.Uint64() % uint64(n)) }
	for i, sel := range selectors {
		c, ok := choices[i]
		if !ok {
			continue
		}
		avoid := func(unwanted func(int) bool) {
			if rest := slices.DeleteFunc(slices.Clone(c.pool), unwanted); len(rest) >= max(c.count, 1) {
				c.pool = rest
			}
		}
		whole := c.pool
		for _, other := range selectors {
			if named, unknown := p.Names.Select(*other); unknown < 0 && (f.Partition != nil || len(named) == 1) {
				avoid(named.Has)
			}
		}
		avoid(func(n int) bool { return p.Nodes[n].Start > at })
		var picked topology.Set
		switch {
		case c.role != "":
			picked = roles(c.role, at, c.pool)
		case c.count > 0:
			for _, j := range topology.Shuffled(len(c.pool), below)[:c.count] {
				picked = append(picked, c.pool[j])
			}
		default:
			picked = p.fit(c.pool, min(1, c.share*p.stakeOf(whole)/max(1, p.stakeOf(c.pool))), below)
		}
		if what, _, _ := sel.pick(); len(picked) == 0 {
			return fmt.Errorf("pick: %s found no node at %s", what, TimeOf(at))
		}
		*sel = nil
		for _, n := range slices.Sorted(slices.Values(picked)) {
			*sel = append(*sel, p.Nodes[n].Name)
		}
	}
	return nil
}

func (p *Plan) stakeOf(pool topology.Set) (total float64) {
	for _, k := range p.stakes(pool) {
		total += float64(k.stake)
	}
	return total
}
