package draw

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
)

func rules(seed uint64, pins ...chain.Pin) *Rules {
	return NewRules(&chain.Genesis{Params: chain.Params{Endorsers: 100}, Seed: seed, Pins: pins})
}

// stakers gives all keys the same first bytes, the hard case for Find.
func stakers(stakes ...uint64) (list []Staker) {
	for i, stake := range stakes {
		list = append(list, Staker{chain.PublicKey{31: byte(i)}, stake})
	}
	return list
}

func TestDrawsAreInProportionToStake(t *testing.T) {
	const slots = 4000
	for _, unit := range []uint64{1, chain.MaxAmount} {
		list := stakers(unit, 0, 2*unit, 7*unit)
		table := NewTable(rules(1), list)
		produced, seats := map[chain.PublicKey]int{}, map[chain.PublicKey]int{}
		for i := range slots {
			c, total := table.Draw(chain.SlotAt(uint64(i/4), i%4)), 0
			produced[c.Producer]++
			for _, s := range list {
				seats[s.Key] += c.Seats(&s.Key)
				total += c.Seats(&s.Key)
			}
			if total != 100 {
				t.Fatalf("slot %d has %d seats", i, total)
			}
		}
		for _, s := range list {
			share := float64(s.Stake) / float64(10*unit)
			for draws, got := range map[float64]int{slots: produced[s.Key], 100 * slots: seats[s.Key]} {
				if math.Abs(float64(got)-draws*share) > 4*math.Sqrt(draws*share*(1-share)) {
					t.Errorf("a share of %v won %d of %v draws", share, got, draws)
				}
			}
		}
		if len(table.cache) > cachedDraws {
			t.Errorf("%d draws are cached", len(table.cache))
		}
	}
}

func TestADrawDependsOnSeedAndSlotAndNotOnOrder(t *testing.T) {
	list, slot := stakers(5, 6, 7, 8, 9), chain.SlotAt(3, 1)
	want := NewTable(rules(1), list).Draw(slot)
	slices.Reverse(list)
	table := NewTable(rules(1), list)
	if got := table.Draw(slot); !reflect.DeepEqual(got, want) || list[0].Stake != 9 {
		t.Errorf("reversed: %v, want %v; the input is now %v", got, want, list)
	}
	for _, other := range []*Committee{table.Draw(slot + 1), table.Draw(slot + chain.OnePeriod), NewTable(rules(2), list).Draw(slot)} {
		if slices.Equal(other.Members, want.Members) {
			t.Error("another slot or seed has the same committee")
		}
	}
}

func TestAPinChangesOnlyItsSlotsProducer(t *testing.T) {
	pin := chain.Pin{Slot: chain.SlotAt(3, 1), Producer: chain.PublicKey{9}}
	plain, pinned := NewTable(rules(1), stakers(5, 6, 7)), NewTable(rules(1, pin), stakers(5, 6, 7))
	if c := pinned.Draw(pin.Slot); c.Producer != pin.Producer || c.Find(&pin.Producer) != -1 || !slices.Equal(c.Members, plain.Draw(pin.Slot).Members) {
		t.Errorf("the pinned slot has %v", c)
	}
	if !reflect.DeepEqual(pinned.Draw(pin.Slot+1), plain.Draw(pin.Slot+1)) {
		t.Error("the pin changed the next slot")
	}
}

func TestThereIsNoTableWithoutStake(t *testing.T) {
	if NewTable(rules(1), nil) != nil || NewTable(rules(1), stakers(0, 0)) != nil {
		t.Error("got a table")
	}
}

// Stored blocks are valid only under these draws.
func TestGoldenDraws(t *testing.T) {
	table, got := NewTable(rules(7), stakers(100, 200, 300)), ""
	for _, slot := range []chain.Slot{chain.SlotAt(1, 0), chain.SlotAt(1, 1), chain.SlotAt(70_000, 63)} {
		c := table.Draw(slot)
		got += fmt.Sprintf("%d:%d,%d,%d;", c.Producer[31], c.Members[0].Seats, c.Members[1].Seats, c.Members[2].Seats)
	}
	if want := "2:19,32,49;1:21,32,47;2:16,32,52;"; got != want {
		t.Errorf("draw is %s, want %s", got, want)
	}
}
