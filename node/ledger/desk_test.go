package ledger

import (
	"math/rand/v2"
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
)

func TestSharedLedgersAgreeWithLoneOnesOnAndOffAFork(t *testing.T) {
	for seed := range uint64(20) {
		rng, root := rand.New(rand.NewPCG(seed, 0)), New(rewardingGenesis())
		root.Share()
		shared, lone := [2]*Ledger{root.Clone(), root.Clone()}, [2]*Ledger{New(rewardingGenesis()), New(rewardingGenesis())}
		for step := range 30 {
			b := randomBlock(rng, root.params, shared[0].Last.Slot)
			for i := range shared {
				if i == 1 && step == 15 {
					b = everyone[0].Block(b.Slot, chain.Body{Extra: 1})
				}
				shared[i].Execute(b)
				lone[i].Execute(b)
				got, want := shared[i].Clone(), lone[i].Clone()
				same := state(got) == state(want)
				if got.Rewind(b.Slot) != want.Rewind(b.Slot) || !same || state(got) != state(want) {
					t.Fatalf("seed %d: ledger %d differs at step %d", seed, i, step)
				}
			}
		}
	}
}
