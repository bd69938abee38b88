package ledger

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
)

var everyone = []*chain.Signer{payer, shop, pat}

// randomBlock follows a slot, sometimes after a stall. Its operations and
// proofs come from a small range, so that later blocks repeat them.
func randomBlock(rng *rand.Rand, p *chain.Params, after chain.Slot) *chain.Block {
	slot := max(p.Next(after), chain.OnePeriod)
	if rng.IntN(8) == 0 {
		slot += chain.Slot(rng.IntN(14)) * chain.OnePeriod
	}
	someone := func() *chain.Signer { return everyone[rng.IntN(len(everyone))] }
	var body chain.Body
	for range rng.IntN(6) {
		body.Operations = append(body.Operations, someone().Operation(chain.Order{
			Action: chain.Action(1 + rng.IntN(5)), Fee: rng.Uint64N(2) * 40, Expiry: uint32(slot.Period() | 3),
			To: someone().Key, Amount: rng.Uint64N(3) * 75, Key: "k", Value: fmt.Sprint(rng.IntN(2)),
		}))
	}
	if rng.IntN(4) == 0 {
		body.Denunciations = append(body.Denunciations, offence(someone(), slot.Period()&^3))
	}
	if rng.IntN(2) == 0 {
		votes := []chain.Vote{{Signer: someone().Key, Seats: uint16(rng.IntN(10))}}
		body.Certificates = append(body.Certificates, &chain.Certificate{Block: chain.Ref{Slot: after}, Votes: votes})
	}
	return someone().Block(slot, body)
}

func state(l *Ledger) string {
	epoch := l.params.EpochOf(l.Last.Slot)
	return fmt.Sprint(l.Totals, maps.Collect(l.accounts.all()), l.data, l.unbonding, l.tips, l.Table(epoch).Stakers(), l.Table(epoch+1).Stakers(), l.Table(epoch+2).Stakers())
}

func rewardingGenesis() *chain.Genesis {
	g := testGenesis()
	g.Params.BlockReward, g.Params.SeatReward = 10, 5
	return g
}

func TestSupplyIsGenesisPlusMintedMinusBurned(t *testing.T) {
	for seed := range uint64(100) {
		rng, l, minted, burned := rand.New(rand.NewPCG(seed, 0)), New(rewardingGenesis()), uint64(0), uint64(0)
		for range 200 {
			b := randomBlock(rng, l.params, l.Last.Slot)
			for _, s := range l.Execute(b) {
				burned += s.Burned
			}
			minted += 10
			for _, c := range b.Certificates {
				minted += 5 * uint64(c.Seats())
			}
			var sum uint64
			for _, a := range l.accounts.all() {
				sum += a.Balance + a.Stake
			}
			for _, u := range l.unbonding {
				sum += u.amount
			}
			if sum != 2300+minted-burned || l.Supply != sum || l.Minted != minted || l.Burned != burned {
				t.Fatalf("seed %d: accounts hold %d after minting %d and burning %d; totals: %+v", seed, sum, minted, burned, l.Totals)
			}
		}
		if len(l.history) > 2*historyPeriods+1 || len(l.tables) > chain.KeptTables || len(l.receipts) > 8 || len(l.punished) > 24 {
			t.Fatalf("seed %d: kept %d undos, %d tables, %d expiries, %d offences", seed, len(l.history), len(l.tables), len(l.receipts), len(l.punished))
		}
	}
}

func TestARewoundCloneIsTheLedgerOfTheEarlierBlocks(t *testing.T) {
	for seed := range uint64(300) {
		rng, l, fresh := rand.New(rand.NewPCG(seed, 0)), New(rewardingGenesis()), New(rewardingGenesis())
		var blocks []*chain.Block
		for range 1 + rng.IntN(30) {
			blocks = append(blocks, randomBlock(rng, l.params, l.Last.Slot))
			l.Execute(blocks[len(blocks)-1])
		}
		kept, before, fork := max(0, len(blocks)-1-rng.IntN(9)), state(l), l.Clone()
		from := blocks[kept].Slot
		if ok := fork.Rewind(from); ok != (from+historyPeriods*chain.OnePeriod >= l.Last.Slot) {
			t.Fatalf("seed %d: Rewind from %s to %s = %t", seed, l.Last.Slot, from, ok)
		} else if !ok {
			kept = len(blocks) // a refusal changes nothing
		}
		for _, b := range blocks[:kept] {
			fresh.Execute(b)
		}
		for range 5 {
			if state(fork) != state(fresh) {
				t.Fatalf("seed %d: got\n%s\nwant\n%s", seed, state(fork), state(fresh))
			}
			b := randomBlock(rng, l.params, fresh.Last.Slot)
			fork.Execute(b)
			fresh.Execute(b)
		}
		if state(l) != before {
			t.Fatalf("seed %d: the clone changed its original", seed)
		}
	}
}

func TestRewindingOverAStallRepeatsNothing(t *testing.T) {
	l, o, p := New(testGenesis()), order(payer, chain.Transfer, 10), offence(payer, 1)
	run(l, 1, o)
	denounce(l, 2, p)
	run(l, 100)
	if !l.Rewind(chain.SlotAt(3, 0)) {
		t.Fatal("cannot rewind one block")
	}
	run(l, 3, o)
	denounce(l, 4, p)
	expect(t, l, payer, 990, 49, 0)
}
