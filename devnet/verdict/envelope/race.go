package envelope

import (
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
)

// healPeriods is how long honest nodes must be in touch to settle on one chain again.
const healPeriods = 2

// goal returns c, the certificates with which a side can finalize on its own:
// 2c + T > Δf. Without certificates it takes more than Δf blocks.
func goal(p *chain.Params) int {
	if !p.Defence {
		return p.Finality + 1
	}
	return max(p.Finality-p.Threads, 0)/2 + 1
}

// certifies returns the chance that a share of the stake certifies a slot, or
// without certificates that it fills one.
func certifies(p *chain.Params, share float64) float64 {
	if !p.Defence {
		return share
	}
	return atLeast(p.Endorsers, share, p.Threshold)
}

// A risk is one way in which finality may split.
type risk struct {
	chance   float64
	from, to time.Duration
	worst    split // the stretch in which the rival was strongest
	handover bool  // the rival ran without anyone who had the main chain
	fetching bool  // the rival ran while the main chain was on its way
	secret   bool  // the rival is the faulty nodes' alone
	late     bool  // the rival is the main side's own blocks, certified behind its back
	forged   bool  // the rival is a state that forgers vouch for
	drifted  bool  // the rival is of nodes that would refuse the snapshot of the main chain
}

// A race follows the main chain and a rival from one stretch to the next, until
// the honest nodes are in touch for long enough to end it.
type race struct {
	params      *chain.Params
	main, rival tally
	// missed is what the main chain has gathered since every honest node last
	// had it. It is what counts if the absent ones take over.
	missed tally
	// onMain and onRival are the nodes that hold each chain.
	onMain, onRival []bool
	absences        []absence // by node
	healed          time.Duration
	late            float64 // the chance of late certificates while the race is open
	open            *risk
	risks           []risk
}

func newRace(p *chain.Params, nodes int) *race {
	c := goal(p)
	return &race{params: p, main: newTally(c), rival: newTally(c), missed: newTally(c),
		onMain: slices.Repeat([]bool{true}, nodes), onRival: make([]bool, nodes), absences: make([]absence, nodes)}
}

// run takes the race through a stretch. Nodes carry their chain with them, so
// the heavier side extends the main chain if any of its nodes has it.
func (r *race) run(s *stretch, g *grouping, worst split, together bool, late float64) {
	r.forget(s)
	heavy := func(n int) bool { return s.nodes[n].relays() && !worst.light[g.of[n]] }
	light := func(n int) bool { return s.nodes[n].relays() && worst.light[g.of[n]] }
	handover := r.exists(heavy) && !r.exists(func(n int) bool { return heavy(n) && r.onMain[n] })
	main, rival, onMain, onRival := worst.heavier, worst.lighter, heavy, light
	if handover {
		main, rival, onMain, onRival = rival, main, onRival, onMain
	}
	if holds := func(n int) bool { return s.nodes[n].relays() && r.onMain[n] }; handover && !r.exists(holds) {
		// Late votes count too, and no other chain competes for them.
		main, rival, onMain, onRival = worst.double, min(main+rival-worst.double, 1), holds, func(n int) bool { return heavy(n) || light(n) }
	}
	if r.exists(onMain) {
		r.spread(s, onMain, main)
	}
	r.missed.add(s.slots, certifies(r.params, main))
	if together && !handover {
		if r.heal(s); r.open == nil {
			return
		}
	} else {
		r.healed = 0
	}
	if r.open == nil {
		r.open = &risk{from: s.from, worst: worst}
	}
	if worst.lighter > r.open.worst.lighter {
		r.open.worst = worst
	}
	r.open.to, r.late = s.to, r.late+late
	r.open.handover = r.open.handover || handover
	for n := range r.onRival {
		r.onRival[n] = r.onRival[n] || onRival(n)
	}
	r.main.add(s.slots, certifies(r.params, main))
	r.rival.add(s.slots, certifies(r.params, rival))
}

func (r *race) exists(pick func(node int) bool) bool {
	for n := range r.onMain {
		if pick(n) {
			return true
		}
	}
	return false
}

// forget takes the chains from wiped nodes, which then have missed everything.
func (r *race) forget(s *stretch) {
	for n := range s.nodes {
		if s.nodes[n].wiped && s.from > r.params.Period {
			r.onMain[n], r.onRival[n], r.absences[n] = false, false, absence{slots: slotsBefore(r.params, s.from), wiped: true, down: true}
			r.missed.set(len(r.missed) - 1)
		}
	}
}

// heal counts a stretch in which the running honest nodes are in touch. A node
// that is down with the rival chain keeps the race open.
func (r *race) heal(s *stretch) {
	if r.exists(func(n int) bool { return r.onRival[n] && !s.nodes[n].up }) {
		r.healed = 0
		return
	}
	if r.healed += s.to - s.from; r.healed >= healPeriods*r.params.Period {
		r.finish()
	}
	if r.open == nil && !r.exists(func(n int) bool { return !s.nodes[n].up || r.absences[n].fetching > 0 }) {
		r.missed.set(0)
	}
}

func (r *race) finish() {
	if r.open == nil {
		return
	}
	main := r.main
	if r.open.handover {
		main = r.missed
	}
	r.open.chance = min(main.reached()*r.rival.reached(), 1)
	r.risks = append(r.risks, *r.open, risk{chance: min(main.reached(), 1) * min(r.late, 1), from: r.open.from, to: r.open.to, late: true})
	r.open, r.late = nil, 0
	r.main.set(0)
	r.rival.set(0)
	clear(r.onRival)
}
