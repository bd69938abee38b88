package byzantine_test

import (
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func distinct(sent map[int][]*chain.Block) map[chain.ID]*chain.Block {
	blocks := map[chain.ID]*chain.Block{}
	for _, list := range sent {
		for _, b := range list {
			blocks[b.ID] = b
		}
	}
	return blocks
}

func TestWithoutOrdersItIsHonest(t *testing.T) {
	n := newNetwork(t)
	n.order(doing(faults.WithholdBlocks, faults.WithholdEndorsements))
	n.step(rogue, consensus.Input{Instruction: []byte("unreadable")})
	n.runTo(5 * time.Second)
	if len(n.blocks()) != nodes-1 || len(distinct(n.blocks())) != 1 || len(n.votes()) != 1 {
		t.Errorf("it sent the blocks %v and the votes %v", n.blocks(), n.votes())
	}
	for _, b := range faults.Behaviours() {
		n.wantActs(b, 0)
	}
}

func TestEachWithholdingLeavesTheOtherDutyAlone(t *testing.T) {
	n := attack(t, doing(faults.WithholdBlocks))
	if len(n.blocks()) != 0 || len(n.votes()) != 1 || len(n.saw(rogue, evidence.Acted)) != 1 {
		t.Errorf("withholding blocks, it sent %v and %v", n.blocks(), n.votes())
	}
	n = attack(t, doing(faults.WithholdEndorsements))
	if len(n.blocks()) == 0 || len(n.votes()) != 0 || len(n.saw(rogue, evidence.Acted)) != 1 {
		t.Errorf("withholding endorsements, it sent %v and %v", n.blocks(), n.votes())
	}
}

func TestOffendersAreCaughtWithoutTheirOwnHelp(t *testing.T) {
	for _, c := range []struct {
		does          faults.Behaviour
		blocks, votes int
		count         int64
	}{{faults.Equivocate, 3, 1, 1}, {faults.Flood, 50, 1, 50}, {faults.DoubleEndorse, 1, 2, 1}} {
		n := attack(t, faults.Orders{Does: []faults.Behaviour{c.does}, FloodSize: 50})
		if blocks, votes := len(distinct(n.blocks())), len(n.votes()); blocks != c.blocks || votes != c.votes {
			t.Errorf("%s: %d blocks and %d votes, want %d and %d", c.does, blocks, votes, c.blocks, c.votes)
		}
		if acts := n.saw(rogue, evidence.Acted); len(acts) != 1 || acts[0].Count != c.count {
			t.Errorf("%s: counted %+v, want %d", c.does, acts, c.count)
		}
		for i := 1; i < nodes; i++ {
			if len(n.saw(i, evidence.Proven)) != 1 {
				t.Errorf("%s: node %d has no proof", c.does, i)
			}
		}
		n.order(faults.Orders{})
		n.runTo(8 * time.Second)
		for _, p := range n.tapped {
			denounces := slices.ContainsFunc(p.Blocks, func(b *chain.Block) bool { return b.Producer == n.rogueKey() && len(b.Denunciations) > 0 })
			if len(p.Proofs) > 0 || denounces {
				t.Fatalf("%s: it gave itself away at %v", c.does, p.at)
			}
		}
	}
}

func TestAFloodVariesItsParentsAndItsOrder(t *testing.T) {
	sent := attack(t, faults.Orders{Does: []faults.Behaviour{faults.Flood}, FloodSize: 50}).blocks()
	firsts, parents := map[chain.ID]bool{}, map[[4]chain.Ref]bool{}
	for _, blocks := range sent {
		firsts[blocks[0].ID] = true
		for _, b := range blocks {
			parents[[4]chain.Ref(b.Parents)] = true
		}
	}
	if len(firsts) != nodes-1 || len(parents) < 4 {
		t.Errorf("%d different first blocks, on %d sets of parents", len(firsts), len(parents))
	}
}

func TestALateBlockSplitsTheCommittee(t *testing.T) {
	n := attack(t, doing(faults.Late))
	endorsed := map[chain.ID]int{}
	for i := 1; i < nodes; i++ {
		endorsed[n.saw(i, evidence.Endorsed)[0].ID]++
	}
	if len(endorsed) != 2 || len(n.saw(1, evidence.Certified)) != 0 {
		t.Errorf("the honest votes went %v, and certified %v", endorsed, n.saw(1, evidence.Certified))
	}
	for _, at := range n.votes() {
		if at != 4990*time.Millisecond {
			t.Errorf("its own vote went out at %v", at)
		}
	}
	if len(n.votes()) != 1 || len(n.saw(rogue, evidence.Acted)) != 2 {
		t.Errorf("it voted %v and counted %v", n.votes(), n.saw(rogue, evidence.Acted))
	}
}

func TestAForkSkipsTheLastBlockAndIsBacked(t *testing.T) {
	n := attack(t, doing(faults.Fork))
	b := n.blocks()[1][0]
	// Every block of period 3 descends from the victim, in slot 3.0.
	for k, parent := range b.Parents {
		if parent.Slot != chain.SlotAt(2, k) {
			t.Errorf("parent %d is in slot %v", k, parent.Slot)
		}
	}
	if _, backed := n.votes()[b.Ref()]; !backed || len(n.saw(1, evidence.Admitted)) != 1 {
		t.Errorf("it voted for %v, and a neighbour admitted %v", n.votes(), n.saw(1, evidence.Admitted))
	}
	if len(n.saw(rogue, evidence.Acted)) != 1 {
		t.Errorf("it counted %v", n.saw(rogue, evidence.Acted))
	}
}

func TestACensorNeitherIncludesNorRelays(t *testing.T) {
	for _, censors := range []bool{false, true} {
		n := newNetwork(t)
		n.runTo(4*time.Second - tick)
		if censors {
			n.order(doing(faults.Censor))
		}
		sender := n.machines[slices.IndexFunc(n.machines, func(m *consensus.Machine) bool { return m.Config().Signer.Key.Thread(4) == 0 })]
		op := sender.Config().Signer.Operation(chain.Order{Action: chain.Transfer, Amount: 1, Expiry: 10})
		n.step(rogue, consensus.Input{From: consensus.Self, Message: &chain.Message{Operations: []*chain.Operation{op}}})
		n.runTo(4500 * time.Millisecond)
		included := len(n.blocks()[1][0].Operations) > 0
		relayed := slices.ContainsFunc(n.tapped, func(p parcel) bool { return len(p.Operations) > 0 })
		if included == censors || relayed == censors || censors != (n.acts(faults.Censor) == 2) {
			t.Errorf("censoring %v: included %v, relayed %v, counted %d", censors, included, relayed, n.acts(faults.Censor))
		}
	}
}

func TestAPrivateChainCountsOnlyOnceRevealed(t *testing.T) {
	n := attack(t, faults.Orders{Does: []faults.Behaviour{faults.PrivateChain}, Leads: true})
	if len(n.blocks()) > 0 || len(n.votes()) > 0 {
		t.Errorf("it let out %v and %v", n.blocks(), n.votes())
	}
	n.wantActs(faults.PrivateChain, 0)
	n.tapped = nil
	n.order(faults.Orders{})
	if len(n.tapped) < nodes-1 || len(n.tapped[0].Answers) == 0 || n.tapped[0].Answers[0].Block.Slot != target {
		t.Fatalf("it revealed %v", n.tapped)
	}
	n.wantActs(faults.PrivateChain, int64(len(n.tapped[0].Answers)))
}

func TestAnUncertifiedParentIsNamedOnlyIfThereIsOne(t *testing.T) {
	if acts := attack(t, doing(faults.UncertifiedParents)).saw(rogue, evidence.Acted); len(acts) > 0 {
		t.Errorf("with every block certified, it counted %v", acts)
	}
	n := newNetwork(t)
	n.order(doing(faults.UncertifiedParents))
	for n.runTo(3750 * time.Millisecond); n.now < 4*time.Second; n.runTo(n.now + tick) {
		// The rogue gets the block of slot 3.3, and none of its votes.
		for i, p := range n.inFlight {
			if p.to == rogue {
				n.inFlight[i].Message = &chain.Message{Blocks: p.Blocks}
			}
		}
	}
	if parent := n.blocks()[1][0].Parents[3]; parent.Slot != chain.SlotAt(3, 3) {
		t.Errorf("its parent in thread 3 is %v", parent)
	}
	n.wantActs(faults.UncertifiedParents, 1)
}

func TestUnderTheFirstRulesEveryInvalidBlockCrossesTheWireAndIsRefused(t *testing.T) {
	n := newNetwork(t)
	n.order(doing(faults.Invalid, faults.Late))
	n.runTo(40 * time.Second)
	sent := map[chain.ID]bool{}
	for _, p := range n.tapped {
		if _, err := chain.DecodeMessage(p.Append(nil), nil); err != nil {
			t.Errorf("at %v: %v", p.at, err)
		}
		for _, b := range p.Blocks {
			if b.Producer == n.rogueKey() || n.machines[1].Config().Chain.Name(b.Producer) == b.Producer.String() {
				sent[b.ID] = true
			}
		}
	}
	if len(sent) < 20 {
		t.Fatalf("%d blocks are too few to try every breach", len(sent))
	}
	n.wantActs(faults.Invalid, int64(len(sent)))
	for _, e := range slices.Concat(n.events[:]...) {
		if e.Kind == evidence.Admitted && sent[e.ID] {
			t.Errorf("the block of slot %v was admitted", e.Slot)
		}
	}
}

func TestBreachesHarmNoHonestNode(t *testing.T) {
	n := newNetwork(t)
	n.order(faults.Orders{Does: []faults.Behaviour{faults.Invalid}, Rules: 2})
	n.runTo(40 * time.Second)
	// Any other breach must get past the decoder, or no check on a real node would meet it.
	refusedByTheDecoder := regexp.MustCompile(`repeated or out of order|unknown action|a list of (257|2049) items`)
	undecodable := 0
	for _, p := range n.tapped {
		if _, err := chain.DecodeMessage(p.Append(nil), nil); err != nil {
			undecodable++
			if !refusedByTheDecoder.MatchString(err.Error()) {
				t.Errorf("at %v: %v", p.at, err)
			}
		}
	}
	if undecodable == 0 || n.acts(faults.Invalid) < 300 {
		t.Errorf("it made %d breaches, of which %d cannot be decoded", n.acts(faults.Invalid), undecodable)
	}
	for i := 1; i < nodes; i++ {
		if stats := n.machines[i].Stats(); stats.Proofs > 0 || stats.FinalBlocks < 80 {
			t.Errorf("node %d holds %d proofs and %d final blocks", i, stats.Proofs, stats.FinalBlocks)
		}
	}
}
