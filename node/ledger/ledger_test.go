package ledger

import (
	"maps"
	"math"
	"slices"
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
)

func signer(name string) *chain.Signer {
	return chain.NewSigner(chain.SecretFor(1, name), chain.Domain{StandIn: true})
}

// Payer and Shop start with 1000 coins and a stake of 150. Pat produces.
var payer, shop, pat = signer("payer"), signer("shop"), signer("pat")

func testGenesis() *chain.Genesis {
	return &chain.Genesis{
		Params:   chain.Params{Threads: 2, Endorsers: 10, Epoch: 4, Penalty: 101, OperationLifetime: 8, ProofLifetime: 5},
		Accounts: []chain.Allocation{{Key: payer.Key, Balance: 1000, Stake: 150}, {Key: shop.Key, Balance: 1000, Stake: 150}},
	}
}

// run executes a block of Pat's in thread 0.
func run(l *Ledger, period uint64, operations ...*chain.Operation) {
	l.Execute(pat.Block(chain.SlotAt(period, 0), chain.Body{Operations: operations}))
}

func denounce(l *Ledger, period uint64, proofs ...*chain.Proof) []Slash {
	return l.Execute(pat.Block(chain.SlotAt(period, 0), chain.Body{Denunciations: proofs}))
}

func offence(s *chain.Signer, period uint64) *chain.Proof {
	slot := chain.SlotAt(period, 0)
	return chain.NewProof(s.Block(slot, chain.Body{}).Claim(), s.Block(slot, chain.Body{Extra: 1}).Claim())
}

func order(s *chain.Signer, action chain.Action, amount uint64) *chain.Operation {
	return s.Operation(chain.Order{Action: action, Amount: amount, To: shop.Key, Expiry: 8})
}

func expect(t *testing.T, l *Ledger, s *chain.Signer, balance, stake, unbonding uint64) {
	t.Helper()
	if a := l.Account(s.Key); a != (Account{balance, stake}) || l.Unbonding(s.Key) != unbonding {
		t.Errorf("got %+v and %d unbonding, want %d, %d and %d", a, l.Unbonding(s.Key), balance, stake, unbonding)
	}
}

func TestActionsAndTheirFailures(t *testing.T) {
	for name, c := range map[string]struct {
		order                            chain.Order
		outcome                          Outcome
		balance, stake, unbonding, toBob uint64
	}{
		"transfer all":      {chain.Order{Action: chain.Transfer, Fee: 3, Amount: 997, To: shop.Key}, Applied, 0, 150, 0, 997},
		"transfer to self":  {chain.Order{Action: chain.Transfer, Fee: 3, Amount: 500, To: payer.Key}, Applied, 997, 150, 0, 0},
		"transfer too much": {chain.Order{Action: chain.Transfer, Fee: 3, Amount: 998, To: shop.Key}, NoFunds, 997, 150, 0, 0},
		"sum would wrap":    {chain.Order{Action: chain.Transfer, Fee: 3, Amount: math.MaxUint64, To: shop.Key}, NoFunds, 997, 150, 0, 0},
		"fee too high":      {chain.Order{Action: chain.SetData, Fee: 1001, Key: "k"}, NoFee, 1000, 150, 0, 0},
		"stake":             {chain.Order{Action: chain.Stake, Fee: 3, Amount: 997}, Applied, 0, 1147, 0, 0},
		"stake too much":    {chain.Order{Action: chain.Stake, Fee: 3, Amount: 998}, NoFunds, 997, 150, 0, 0},
		"unstake":           {chain.Order{Action: chain.Unstake, Fee: 3, Amount: 150}, Applied, 997, 0, 150, 0},
		"unstake too much":  {chain.Order{Action: chain.Unstake, Fee: 3, Amount: 151}, NoStake, 997, 150, 0, 0},
		"delete nothing":    {chain.Order{Action: chain.DeleteData, Fee: 1000, Key: "k"}, Applied, 0, 150, 0, 0},
	} {
		t.Run(name, func(t *testing.T) {
			l, o, fee := New(testGenesis()), payer.Operation(c.order), c.order.Fee
			run(l, 1, o)
			if c.outcome == NoFee {
				fee = 0
			}
			expect(t, l, payer, c.balance, c.stake, c.unbonding)
			expect(t, l, shop, 1000+c.toBob, 150, 0)
			expect(t, l, pat, fee, 0, 0)
			if r, _ := l.Receipt(o.ID); r != (Receipt{chain.OnePeriod, c.outcome}) || len(l.Data(payer.Key)) > 0 {
				t.Errorf("receipt %+v, data %v", r, l.Data(payer.Key))
			}
		})
	}
}

func TestEachAccountHasItsOwnData(t *testing.T) {
	l := New(testGenesis())
	set := func(s *chain.Signer, key, value string) *chain.Operation {
		return s.Operation(chain.Order{Action: chain.SetData, Key: key, Value: value})
	}
	run(l, 1, set(payer, "a", "1"), set(payer, "a", "2"), set(payer, "b", "3"), set(payer, "c", ""), set(shop, "b", "4"),
		payer.Operation(chain.Order{Action: chain.DeleteData, Key: "b"}))
	if a, b := l.Data(payer.Key), l.Data(shop.Key); !maps.Equal(a, map[string]string{"a": "2", "c": ""}) || !maps.Equal(b, map[string]string{"b": "4"}) {
		t.Errorf("Payer has %v, and Shop %v", a, b)
	}
}

func TestAnOperationExecutesOnceAndIsForgottenAfterItsExpiry(t *testing.T) {
	l, o := New(testGenesis()), order(payer, chain.Transfer, 10)
	for period := range uint64(o.Expiry) {
		run(l, period+1, o, o)
	}
	expect(t, l, payer, 990, 150, 0)
	for period := range uint64(historyPeriods + 3) {
		run(l, uint64(o.Expiry)+1+period)
	}
	if _, kept := l.Receipt(o.ID); kept {
		t.Error("the receipt is still kept")
	}
}

func TestRewardsAreSharedThreeWays(t *testing.T) {
	g := testGenesis()
	g.Params.BlockReward, g.Params.SeatReward = 10, 4
	l, first := New(g), signer("first")
	votes := []chain.Vote{{Signer: payer.Key, Seats: 6}, {Signer: shop.Key, Seats: 2}}
	// The genesis block has no producer, so that third stays with the includer.
	b := first.Block(chain.SlotAt(2, 0), chain.Body{Certificates: []*chain.Certificate{{Slot: chain.OnePeriod, Votes: votes}}})
	l.Execute(b)
	expect(t, l, first, 10+32-8-2, 0, 0)
	l.Execute(signer("in another thread").Block(chain.SlotAt(2, 1), chain.Body{}))
	l.Execute(pat.Block(chain.SlotAt(3, 0), chain.Body{Certificates: []*chain.Certificate{{Slot: b.Slot, Block: b.Ref(), Votes: votes}}}))
	expect(t, l, payer, 1000+8+8, 150, 0)
	expect(t, l, shop, 1000+2+2, 150, 0)
	expect(t, l, first, 32+8+2, 0, 0)
	expect(t, l, pat, 10+32-10-10, 0, 0)
	if l.Minted != 3*10+2*32 {
		t.Errorf("minted %d", l.Minted)
	}
}

func TestSlashingTakesThePenaltyOncePerOffence(t *testing.T) {
	l, p := New(testGenesis()), offence(payer, 1)
	run(l, 1, order(payer, chain.Unstake, 90))
	if got := denounce(l, 2, p, p); !slices.Equal(got, []Slash{{p.Offence, 51, 50}}) {
		t.Errorf("got %+v", got)
	}
	for period := uint64(3); period <= 6; period++ { // the proof's whole lifetime
		denounce(l, period, p)
	}
	expect(t, l, payer, 1000, 0, 49)
	second := offence(payer, 6)
	if got := denounce(l, 7, second, offence(payer, 7)); !slices.Equal(got, []Slash{{second.Offence, 25, 24}}) {
		t.Errorf("with 49 coins left: got %+v", got)
	}
	expect(t, l, payer, 1000, 0, 0)
	expect(t, l, pat, 74, 0, 0)
	if l.Burned != 76 || l.Supply != 2300-76 {
		t.Errorf("totals: %+v", l.Totals)
	}
}

func TestUnstakedCoinsWaitForTheLastProofThatCouldTakeThem(t *testing.T) {
	l := New(testGenesis())
	run(l, 1, order(payer, chain.Unstake, 150))
	// They count in draws up to period 7, and a proof from then lives 5 more.
	denounce(l, 12, offence(payer, 7))
	expect(t, l, payer, 1000, 0, 49)
	run(l, 13)
	expect(t, l, payer, 1049, 0, 0)
}

func TestUnstakingNothingLeavesNothingBehind(t *testing.T) {
	l := New(testGenesis())
	if run(l, 1, order(signer("penniless"), chain.Unstake, 0)); len(l.unbonding) > 0 || len(maps.Collect(l.accounts.all())) != 2 {
		t.Errorf("%d accounts, and unbonding: %v", len(maps.Collect(l.accounts.all())), l.unbonding)
	}
}

func expectStakes(t *testing.T, l *Ledger, totals ...uint64) {
	t.Helper()
	got := make([]uint64, len(totals))
	for epoch := range totals {
		for _, s := range l.Table(uint64(epoch)).Stakers() {
			got[epoch] += s.Stake
		}
	}
	if !slices.Equal(got, totals) {
		t.Errorf("stake by epoch is %v, want %v", got, totals)
	}
}

func TestStakeCountsFromTheEpochAfterNext(t *testing.T) {
	l := New(testGenesis())
	run(l, 3, order(payer, chain.Stake, 1))
	expectStakes(t, l, 300, 300, 301, 301)
	run(l, 4, order(payer, chain.Stake, 10))
	expectStakes(t, l, 300, 300, 301, 311)
	run(l, 20, order(payer, chain.Stake, 100)) // in epoch 5, after a stall
	expectStakes(t, l, 300, 300, 301, 311, 311, 311, 311, 411)
}

func TestAnEmptyTableLeavesThePreviousOneAndItsCoinsSlashable(t *testing.T) {
	l := New(testGenesis())
	run(l, 1, order(payer, chain.Stake, 1))
	run(l, 4, order(payer, chain.Unstake, 151), order(shop, chain.Unstake, 150))
	run(l, 40)
	expectStakes(t, l, 300, 300, 301, 301, 301, 301, 301, 301, 301, 301, 301, 301, 301)
	expect(t, l, shop, 1000, 0, 150)
	run(l, 41, order(payer, chain.Stake, 7))
	run(l, 52)
	expectStakes(t, l, 300, 300, 301, 301, 301, 301, 301, 301, 301, 301, 301, 301, 7)
	expect(t, l, shop, 1000, 0, 150)
	run(l, 53)
	expect(t, l, shop, 1150, 0, 0)
}

// Stored runs hold digests, and a restarted node must arrive at the same.
func TestGoldenDigest(t *testing.T) {
	g := testGenesis()
	g.Params.BlockReward, g.Params.SeatReward = 10, 3
	l := New(g)
	run(l, 1, order(payer, chain.Transfer, 5), order(payer, chain.Stake, 6), order(shop, chain.Unstake, 140),
		shop.Operation(chain.Order{Action: chain.SetData, Fee: 2, Key: "k", Value: "v"}), shop.Operation(chain.Order{Action: chain.DeleteData, Key: "k"}))
	denounce(l, 2, offence(shop, 1))
	l.Execute(shop.Block(chain.SlotAt(13, 0), chain.Body{Certificates: []*chain.Certificate{{Block: l.Last, Votes: []chain.Vote{{Signer: payer.Key, Seats: 7}}}}}))
	if want := "6aa0296919e85f8e03c9766a7bdf30cb30dfabf324c7536c7cc936e19901bbf0"; l.Digest.String() != want {
		t.Errorf("digest is %s, want %s", l.Digest, want)
	}
}
