// Package draw picks each slot's producer and endorsers, in proportion to stake.
//
// It is part of cliquenet's implementation and is not for import.
package draw

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
)

// A Staker is one row of a stake table.
type Staker struct {
	Key   chain.PublicKey
	Stake uint64
}

// Rules are what a draw depends on besides the slot and the stakes.
type Rules struct {
	seed      uint64
	threads   uint64
	endorsers int
	pins      map[chain.Slot]chain.PublicKey
}

// NewRules takes the rules from a genesis.
func NewRules(g *chain.Genesis) *Rules {
	r := &Rules{seed: g.Seed, threads: uint64(g.Params.Threads), endorsers: g.Params.Endorsers, pins: map[chain.Slot]chain.PublicKey{}}
	for _, pin := range g.Pins {
		r.pins[pin.Slot] = pin.Producer
	}
	return r
}

// cachedDraws is more than the slots that a node works on at once.
const cachedDraws = 256

// A Table is the stakes that the slots of an epoch are drawn from. It caches
// its draws, so it is not safe for concurrent use.
type Table struct {
	rules   *Rules
	stakers []Staker
	ends    []uint64                // running totals of stake
	cache   [cachedDraws]*Committee // a ring, in slot order
}

// NewTable returns the table of the stakers, in whatever order they come, or
// nil if none has stake.
func NewTable(rules *Rules, stakers []Staker) *Table {
	stakers = slices.DeleteFunc(slices.Clone(stakers), func(s Staker) bool { return s.Stake == 0 })
	if len(stakers) == 0 {
		return nil
	}
	slices.SortFunc(stakers, func(a, b Staker) int { return bytes.Compare(a.Key[:], b.Key[:]) })
	t := &Table{rules: rules, stakers: stakers}
	var total uint64
	for _, s := range stakers {
		total += s.Stake
		t.ends = append(t.ends, total)
	}
	return t
}

// Stakers returns the rows by ascending key. The caller must not change them.
func (t *Table) Stakers() []Staker { return t.stakers }

// Draw returns a slot's committee.
func (t *Table) Draw(slot chain.Slot) *Committee {
	c := &t.cache[slot.Ordinal(int(t.rules.threads))%cachedDraws]
	if *c == nil || (*c).slot != slot {
		*c = t.draw(slot)
	}
	return *c
}

func (t *Table) draw(slot chain.Slot) *Committee {
	input := binary.BigEndian.AppendUint64([]byte("cliquenet draw "), t.rules.seed)
	sum := sha256.Sum256(binary.BigEndian.AppendUint64(input, uint64(slot)))
	// Only PCG's raw output is used: unlike rand's helpers, it is fixed for good.
	source := rand.NewPCG(binary.BigEndian.Uint64(sum[:]), binary.BigEndian.Uint64(sum[8:]))
	pick := func() int {
		coin, _ := bits.Mul64(source.Uint64(), t.ends[len(t.ends)-1])
		// A binary search for the first end above the coin, without branches to mispredict.
		row := 0
		for n := len(t.ends); n > 1; n -= n / 2 {
			_, above := bits.Sub64(coin, t.ends[row+n/2-1], 0)
			row += n / 2 & (int(above) - 1)
		}
		return row
	}

	c := &Committee{Producer: t.stakers[pick()].Key, slot: slot}
	if pinned, ok := t.rules.pins[slot]; ok {
		c.Producer = pinned
	}
	seats, members := make([]uint16, len(t.stakers)), 0
	for range t.rules.endorsers {
		row := pick()
		if seats[row]++; seats[row] == 1 {
			members++
		}
	}
	c.Members = slices.Grow(c.Members, members)
	for row, n := range seats {
		if key := &t.stakers[row].Key; n > 0 {
			c.Members = append(c.Members, Member{*key, int(n)})
			c.starts[bucket(key)+1]++
		}
	}
	for b := range buckets {
		c.starts[b+1] += c.starts[b]
	}
	return c
}

// A Member is a key and its seats in one slot.
type Member struct {
	Key   chain.PublicKey `json:"key"`
	Seats int             `json:"seats"`
}

// A Committee is the outcome of one slot's draw.
type Committee struct {
	Producer chain.PublicKey
	Members  []Member // by ascending key
	slot     chain.Slot
	// The members whose keys begin alike are those from starts[b] to starts[b+1].
	starts [buckets + 1]uint16
}

const buckets = 64

func bucket(key *chain.PublicKey) int { return int(key[0]) * buckets / 256 }

// Find returns a key's index in Members, or -1.
func (c *Committee) Find(key *chain.PublicKey) int {
	b := bucket(key)
	for i := int(c.starts[b]); i < int(c.starts[b+1]); i++ {
		if c.Members[i].Key.Is(key) {
			return i
		}
	}
	return -1
}

// Seats returns how many seats a key holds.
func (c *Committee) Seats(key *chain.PublicKey) int {
	if i := c.Find(key); i >= 0 {
		return c.Members[i].Seats
	}
	return 0
}
