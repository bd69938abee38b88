package books

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
	"github.com/cliquenet/cliquenet/node/ledger"
)

// newGenesis has one thread, short epochs, and four keys with a balance of 1000 and a stake of 100.
func newGenesis() (*chain.Genesis, []*chain.Signer) {
	g := &chain.Genesis{Params: chain.DefaultParams()}
	g.Params.Threads, g.Params.Epoch, g.Params.ProofLifetime, g.Params.Penalty = 1, 2, 2, 130
	var keys []*chain.Signer
	for i := range 4 {
		keys = append(keys, chain.NewSigner(chain.SecretFor(1, fmt.Sprint(i)), chain.Domain{StandIn: true}))
		g.Accounts = append(g.Accounts, chain.Allocation{Key: keys[i].Key, Balance: 1000, Stake: 100})
	}
	return g, keys
}

func offence(by *chain.Signer, slot chain.Slot) *chain.Proof {
	return chain.NewProof(by.Endorse(slot, chain.Ref{}).Claim(), by.Endorse(slot, chain.Ref{Slot: slot}).Claim())
}

func TestCoinsGoWhereTheManualSays(t *testing.T) {
	g, keys := newGenesis()
	a, b, c, d := keys[0], keys[1], keys[2], keys[3]
	l := New(g)
	transfer := b.Operation(chain.Order{Action: chain.Transfer, To: c.Key, Amount: 300, Fee: 2, Expiry: 9})
	first := a.Block(chain.SlotAt(1, 0), chain.Body{Operations: []*chain.Operation{
		transfer,
		b.Operation(chain.Order{Action: chain.Transfer, To: c.Key, Amount: 5000, Fee: 1, Expiry: 9}), // it pays only its fee
		c.Operation(chain.Order{Action: chain.Stake, Amount: 1, Fee: 5000, Expiry: 9}),               // and this not even that
		d.Operation(chain.Order{Action: chain.Unstake, Amount: 60, Expiry: 9}),
		d.Operation(chain.Order{Action: chain.Stake, Amount: 50, Expiry: 9}),
	}})
	l.Execute(first)
	before := l.Clone()
	l.Execute(b.Block(chain.SlotAt(2, 0), chain.Body{
		Certificates:  []*chain.Certificate{{Slot: first.Slot, Block: first.Ref(), Votes: []chain.Vote{{Signer: c.Key, Seats: 7}}}},
		Denunciations: []*chain.Proof{offence(d, first.Slot), offence(d, first.Slot)},
		Operations:    []*chain.Operation{transfer},
	}))
	l.Execute(a.Block(chain.SlotAt(6, 0), chain.Body{})) // the unbonding coins are free

	for i, want := range [][2]uint64{{1000 + 10 + 3 + 7 + 10, 100}, {1000 - 303 + 10 + 7 + 65, 100}, {1000 + 300 + 7, 100}, {950 + 20, 0}} {
		if got := l.accounts[keys[i].Key]; got.balance != want[0] || got.stake != want[1] {
			t.Errorf("key %d has a balance of %d and a stake of %d, want %v", i, got.balance, got.stake, want)
		}
	}
	if balance, stake := before.Least(d.Key); balance != 950 || stake != 40 {
		t.Errorf("in the clone the least is a balance of %d and a stake of %d", balance, stake)
	}
	for epoch, want := range map[uint64]bool{2: true, 3: false} {
		if got := slices.Contains(l.Table(epoch).Stakers(), draw.Staker{Key: d.Key, Stake: 90}); got != want {
			t.Errorf("the table of epoch %d is %v", epoch, l.Table(epoch).Stakers())
		}
	}
}

func TestTheNodesLedgerComesToTheSame(t *testing.T) {
	g, keys := newGenesis()
	ours, theirs, random := New(g), ledger.New(g), rand.New(rand.NewPCG(1, 1))
	anyone := func() *chain.Signer { return keys[random.IntN(len(keys))] }
	for period := uint64(1); period < 500; period += 1 + random.Uint64N(3) {
		slot := chain.SlotAt(period, 0)
		var body chain.Body
		for range random.IntN(4) {
			body.Operations = append(body.Operations, anyone().Operation(chain.Order{
				Action: chain.Transfer + chain.Action(random.IntN(5)), To: anyone().Key, Amount: random.Uint64N(200), Fee: random.Uint64N(3), Key: "k", Expiry: uint32(period),
			}))
		}
		if random.IntN(10) == 0 {
			body.Denunciations = []*chain.Proof{offence(anyone(), slot)}
		}
		b := anyone().Block(slot, body)
		ours.Execute(b)
		theirs.Execute(b)
		if epoch := period/2 + random.Uint64N(3); ours.Digest != theirs.Digest || !slices.Equal(ours.Table(epoch).Stakers(), theirs.Table(epoch).Stakers()) {
			t.Fatalf("after period %d the digests, or the tables of epoch %d, differ", period, epoch)
		}
	}
	if len(ours.tables) != keptTables+1 {
		t.Errorf("%d tables are kept", len(ours.tables))
	}
}
