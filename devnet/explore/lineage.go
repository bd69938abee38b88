package explore

import (
	"maps"
	"math"
	"math/bits"
	"math/rand/v2"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// A lineage is every sixtieth schedule, for some generations. Each learns only
// from its own earlier schedules, so it does not matter which core or shard has
// it, or when. Most numbers of shards divide sixty, and so take every nth schedule.
const (
	stride      = 60
	generations = 32
	// mutatedPercent of the schedules that can are made from a kept one.
	mutatedPercent = 40
	stateBits      = 14
)

func lineageOf(n int) int { return n/(stride*generations)*stride + n%stride }

// firstOfShard returns the first schedule from n on that falls to a shard.
func firstOfShard(n, shard, shards int) int {
	for lineageOf(n)%shards != shard {
		// Of very many shards, most have no lineage among those under way.
		if first := lineageOf(n) / stride * stride; (shard-first%shards+shards)%shards >= stride {
			wanted := first + (shard-first%shards+shards)%shards
			return min(wanted/stride, math.MaxInt/(2*stride*generations))*stride*generations + wanted%stride
		}
		n++
	}
	return n
}

type lineage struct {
	seen stateSet
	kept []keepsake
}

// A keepsake is a schedule that reached states that were new to its lineage, and when it did.
type keepsake struct {
	*draft
	moments []time.Duration
}

type stateSet [1 << stateBits / 64]uint64

// add reports whether the state is new.
func (s *stateSet) add(key uint16) bool {
	word, bit := &s[key/64], uint64(1)<<(key%64)
	fresh := *word&bit == 0
	*word |= bit
	return fresh
}

// A State is a kind of situation, and when a node was first in it.
type State struct {
	Key uint16
	At  time.Duration
}

// states is the fold that finds them. A situation is an event, roughly how long
// after its slot it came, and the kind of the node's event before.
type states struct {
	params   *chain.Params
	previous []evidence.Kind // by node
	seen     stateSet
	reached  []State
}

func (*states) Wants() record.Parts { return record.Events }

func (s *states) Feed(entry *record.Entry) {
	e := entry.Event
	at := time.Duration(e.AtMS) * time.Millisecond
	hash := uint64(bits.Len64(uint64(max(at-s.params.Start(e.Slot), 0) * 2 / s.params.Period)))
	if e.Kind == evidence.Cliques || e.Kind == evidence.Crowded {
		hash += uint64(bits.Len64(uint64(e.Count))) << 8
	}
	for _, word := range [...]string{string(e.Kind), e.What, string(s.previous[entry.Node])} {
		for i := range len(word) {
			hash = (hash + uint64(word[i])) * 0x9e3779b97f4a7c15
		}
	}
	s.previous[entry.Node] = e.Kind
	if key := uint16(hash >> (64 - stateBits)); s.seen.add(key) {
		s.reached = append(s.reached, State{key, at})
	}
}

// learn keeps a schedule that passed, if it reached a new state.
func (l *lineage) learn(t *draft, reached []State) {
	k := keepsake{draft: t}
	for _, state := range reached {
		if l.seen.add(state.Key) {
			k.moments = append(k.moments, state.At)
		}
	}
	if len(k.moments) > 0 {
		l.kept = append(l.kept, k)
	}
}

// mutate changes a kept schedule. It keeps the seed, so the run goes as before up
// to the change, and adds a fault at a moment when something new happened.
func (l *lineage) mutate(random *rand.PCG, own int) *draft {
	pick := scenario.Dice{Random: random}
	k := l.kept[max(pick.Below(len(l.kept)), pick.Below(len(l.kept)))] // the later, the rarer its states
	t := &draft{scenario: scenario.Clone(k.scenario), dice: k.dice, producers: k.producers}
	s, d := t.scenario, &t.dice
	d.Random, d.Stakes = random, maps.Clone(d.Stakes)
	for drawn := len(s.Faults) - own; drawn >= maxDrawnFaults+maxOperations || drawn > 1 && d.Chance(25); drawn-- {
		removeFault(own + d.Below(drawn))(s)
	}
	d.Narrow()
	w := window{}.next(d)
	w.at = max(oneOf(d, k.moments...)+d.Periods(-0.5, 0.25), 0)
	if w = t.add(w); d.Chance(40) {
		t.add(w.next(d))
	}
	return t
}
