package verdict

import (
	"cmp"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/verdict/envelope"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
	"github.com/cliquenet/cliquenet/topology"
)

// A fate is what became of a slot, as the node that stalled saw it.
type fate int

const (
	filledSlot  fate = iota // its block was certified within a period
	tooFewSeats             // with or without a block
	noBlock                 // though the seats were there
	deafWitness             // the node itself could not take it in
)

// A slotStory is what the record says of one slot.
type slotStory struct {
	slot    chain.Slot
	startMS int64
	blocks  []act
	votes   []act
	seen    map[int]int64 // when each node first admitted a block of the slot
	proven  []act         // the witness's certificates

	fate     fate
	producer string // a key, or empty if the draw is unknown
	reached  int    // seats
	estimate bool   // reached leaves out seats that may have got through
	losses   []loss // the gravest first
	decisive int    // how many of them it takes to explain the fate
}

// An act is a deed of one node.
type act struct {
	deed
	node int
	atMS int64
}

// A loss is the seats that one cause kept away.
type loss struct {
	cause
	nodes topology.Set
	seats int // 0 if the draw is unknown
}

func (s *slotStory) lose(c cause, node, seats int) {
	i := slices.IndexFunc(s.losses, func(l loss) bool { return l.cause == c })
	if i < 0 {
		i, s.losses = len(s.losses), append(s.losses, loss{cause: c})
	}
	s.losses[i].nodes, s.losses[i].seats = append(s.losses[i].nodes, node), s.losses[i].seats+seats
}

// An inquiry goes through the slots of a stall.
type inquiry struct {
	*judge
	witness int
	keys    map[chain.PublicKey]string
	holders map[string][]int // the processes of each key
	tables  []stakeTable
	routes  map[route][]int64
}

type stakeTable struct {
	*draw.Table
	stakes map[string]uint64
}

// inquire returns the stories of the slots that could have ended a stall: all, or an even sample.
func (j *judge) inquire(s stall) []*slotStory {
	from, last := s.from-j.params.Horizon().Milliseconds(), int64(0)
	for f := range j.finality.of(s.node) {
		if f.atMS <= s.from && (s.thread == envelope.AnyThread || f.Slot.Thread() == s.thread) {
			last = max(last, f.atMS)
		}
	}
	// The slots that made its last block final were sound.
	from = max(from, min(last, s.to-2*j.params.Period.Milliseconds()))
	var all []chain.Slot
	for n := max(slotsBefore(j.params, duration(from)), j.params.Threads); n < slotsBefore(j.params, duration(s.to)-j.params.Period); n++ {
		if thread := n % j.params.Threads; s.thread == envelope.AnyThread || thread == s.thread {
			all = append(all, chain.SlotAt(uint64(n/j.params.Threads), thread))
		}
	}
	// Each slot may take a search of every link.
	sample := min(len(all), max(8, min(200, 1_000_000/(len(j.nodes)*len(j.nodes)))))
	stories, bySlot := make([]*slotStory, sample), map[chain.Slot]*slotStory{}
	for i := range stories {
		slot := all[i*len(all)/sample]
		stories[i] = &slotStory{slot: slot, startMS: j.params.Start(slot).Milliseconds(), seen: map[int]int64{}}
		bySlot[slot] = stories[i]
	}
	each := func(t trail[deed], node int, take func(*slotStory, act)) {
		for atMS, d := range t(node) {
			if story := bySlot[d.slot]; story != nil {
				take(story, act{*d, node, atMS})
			}
		}
	}
	for n := range j.nodes {
		each(j.deeds.produced, n, func(s *slotStory, a act) { s.blocks = append(s.blocks, a) })
		each(j.deeds.endorsed, n, func(s *slotStory, a act) { s.votes = append(s.votes, a) })
		each(j.deeds.admitted, n, func(s *slotStory, a act) { s.seen[n] = min(cmp.Or(s.seen[n], never), a.atMS) })
	}
	each(j.deeds.certified, s.node, func(s *slotStory, a act) { s.proven = append(s.proven, a) })
	q := j.newInquiry(s.node)
	for _, story := range stories {
		q.examine(story)
	}
	return stories
}

func (j *judge) newInquiry(witness int) *inquiry {
	q := &inquiry{judge: j, witness: witness, keys: map[chain.PublicKey]string{}, holders: map[string][]int{}, routes: map[route][]int64{}}
	for i, n := range j.plan.Nodes {
		q.holders[n.Key] = append(q.holders[n.Key], i)
	}
	genesis := j.plan.Genesis()
	rules := draw.NewRules(genesis)
	note := func() {
		var stakers []draw.Staker
		stakes := map[string]uint64{}
		for _, a := range genesis.Accounts {
			if q.keys[a.Key], stakes[a.Name] = a.Name, a.Stake; a.Stake > 0 {
				stakers = append(stakers, draw.Staker{Key: a.Key, Stake: a.Stake})
			}
		}
		if table := draw.NewTable(rules, stakers); table != nil {
			q.tables = append(q.tables, stakeTable{table, stakes})
		}
	}
	note()
	for _, f := range j.plan.Faults {
		if !f.Restakes || len(q.tables) > 16 {
			continue
		}
		for i, a := range genesis.Accounts {
			if slices.ContainsFunc(q.holders[a.Name], f.Nodes.Has) {
				genesis.Accounts[i].Stake = f.Amount
			}
		}
		note()
	}
	return q
}

// committee returns a slot's producer and the seats of each key. Stakes change with the
// ledger, so it takes only a draw that all that was signed in the slot bears out.
func (q *inquiry) committee(s *slotStory) (producer string, seats map[string]int, known bool) {
	for _, table := range q.tables {
		c := table.Draw(s.slot)
		producer, seats = q.keys[c.Producer], map[string]int{}
		for _, m := range c.Members {
			seats[q.keys[m.Key]] = m.Seats
		}
		if q.params.EpochOf(s.slot) < 2 ||
			!slices.ContainsFunc(s.votes, func(v act) bool { return seats[q.plan.Nodes[v.node].Key] != int(v.seats) }) &&
				!slices.ContainsFunc(s.blocks, func(b act) bool { return q.plan.Nodes[b.node].Key != producer }) {
			return producer, seats, true
		}
	}
	producer, seats = "", map[string]int{}
	for key, stake := range q.tables[len(q.tables)-1].stakes {
		if stake > 0 {
			seats[key] = 0
		}
	}
	for _, v := range s.votes {
		seats[q.plan.Nodes[v.node].Key] = int(v.seats)
	}
	if len(s.blocks) > 0 {
		producer = q.plan.Nodes[s.blocks[0].node].Key
	}
	return producer, seats, false
}

// block returns the slot's block that has most seats, or nil.
func (s *slotStory) block() *act {
	seats := map[chain.ID]int64{}
	for _, v := range s.votes {
		seats[v.block] += v.seats
	}
	if len(s.blocks) == 0 {
		return nil
	}
	return new(slices.MaxFunc(s.blocks, func(a, b act) int { return cmp.Compare(seats[a.block], seats[b.block]) }))
}

func (q *inquiry) examine(s *slotStory) {
	end := s.startMS + q.params.Period.Milliseconds()
	seenMS, seen := s.seen[q.witness]
	seen = seen && seenMS <= end
	certified := slices.ContainsFunc(s.proven, func(c act) bool {
		return c.atMS <= end && slices.ContainsFunc(s.blocks, func(b act) bool { return b.block == c.block })
	})
	if seen && (certified || !q.params.Defence) {
		return
	}
	producer, seats, known := q.committee(s)
	s.producer = producer
	blame := func(f fate, c cause) { s.fate, s.losses, s.decisive = f, []loss{{cause: c}}, 1 }
	if c, deaf := q.deafness(s); deaf {
		blame(deafWitness, c)
		return
	}
	block := s.block()
	if q.params.Defence {
		if q.countSeats(s, block, seats, known); s.reached < q.params.Threshold {
			return
		}
	}
	switch {
	case block == nil && producer == "":
		blame(noBlock, cause{how: "not to be told from the record, since the stakes had changed"})
	case block == nil:
		blame(noBlock, q.silence(s, q.holders[producer], faults.WithholdBlocks, faults.PrivateChain, faults.Invalid))
	case !seen:
		blame(deafWitness, q.missedBlock(s, block, q.witness))
	default:
		blame(deafWitness, unexplained("without a certificate, though enough seats were signed"))
	}
}

// countSeats works out how many seats reached the witness, and what kept the others away.
func (q *inquiry) countSeats(s *slotStory, block *act, seats map[string]int, known bool) {
	votes := map[int]act{}
	for _, v := range s.votes {
		if _, voted := votes[v.node]; !voted || block != nil && v.block == block.block {
			votes[v.node] = v
		}
	}
	var sent []act
	for n, node := range q.plan.Nodes {
		held, drawn := seats[node.Key]
		holders := q.holders[node.Key]
		if !drawn || holders[0] != n {
			continue
		}
		var c cause
		var voted, arrived bool
		for _, h := range holders {
			v, ok := votes[h]
			if !ok || arrived {
				continue
			}
			if lost, stopped := q.lostVote(s, v, false); stopped {
				c = lost
			} else if block != nil && v.block != block.block {
				c = q.missedBlock(s, block, h)
			} else {
				arrived, sent, s.reached = true, append(sent, v), s.reached+held
			}
			voted = true
		}
		if !voted {
			if c = q.silence(s, holders, faults.WithholdEndorsements, faults.PrivateChain); !known && c.innocent {
				continue // it may well have had no seat
			}
		}
		if !arrived {
			s.lose(c, n, held)
		}
	}
	// Loss, jitter and queues may or may not stop a vote. They are blamed only if nothing surer is.
	timely := slices.ContainsFunc(s.proven, func(c act) bool { return c.atMS <= s.startMS+q.params.Period.Milliseconds() })
	if s.reached >= q.params.Threshold && !timely {
		for _, v := range sent {
			if c, stopped := q.lostVote(s, v, true); stopped {
				s.reached -= int(v.seats)
				s.lose(c, v.node, int(v.seats))
				s.estimate = true
			}
		}
	}
	s.fate = tooFewSeats
	// The gravest faults are named until they alone would have cost the certificate.
	byFault := map[string]int{}
	for _, l := range s.losses {
		byFault[l.source()] += l.seats
	}
	slices.SortStableFunc(s.losses, func(a, b loss) int {
		return cmp.Or(cmp.Compare(byFault[b.source()], byFault[a.source()]), cmp.Compare(a.source(), b.source()), cmp.Compare(b.seats, a.seats))
	})
	for spare := q.params.Endorsers - q.params.Threshold; spare >= 0 && s.decisive < len(s.losses); s.decisive++ {
		spare -= s.losses[s.decisive].seats
	}
	if len(s.losses) == 0 {
		s.losses, s.decisive = []loss{{cause: cause{how: "drawn from changed stakes and never signed, with no fault to explain it"}}}, 1
	}
}
