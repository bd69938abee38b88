package consensus

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// pin makes the first staker the producer of some slots.
func pin(slots ...chain.Slot) func(*chain.Genesis) {
	return func(g *chain.Genesis) {
		for _, s := range slots {
			g.Pins = append(g.Pins, chain.Pin{Slot: s, Producer: g.Accounts[0].Key})
		}
	}
}

// alone gives the first staker all the stake, so that it runs the chain by itself.
func alone(g *chain.Genesis) {
	for i := range g.Accounts[1:] {
		g.Accounts[i+1].Stake = 0
	}
}

// endorsed returns what the node endorsed in a slot and when, or zeros.
func (n *node) endorsed(slot chain.Slot) (chain.Ref, time.Duration) {
	for _, d := range n.sent {
		for _, e := range d.Endorsements {
			if e.Slot == slot && e.Signer == n.key.Key {
				return e.Block, d.at
			}
		}
	}
	return chain.Ref{}, 0
}

func (n *node) signedSlots(kind evidence.Kind) string {
	var slots []chain.Slot
	for _, e := range n.reported(kind) {
		slots = append(slots, e.Slot)
	}
	return fmt.Sprint(slots)
}

func TestEndorsingTakesTheBlockAtOnceOrTheTipAtHalfAPeriod(t *testing.T) {
	w := newWorld(t, pin(slotAt(1, 0), slotAt(1, 1), slotAt(2, 0)))
	n, b := w.node(w.stakers[1]).until(1200*ms), w.healthy(1)
	n.follow(b[0])
	n.until(2100 * ms).give(b[1]) // too late
	n.until(2600 * ms)
	for slot, want := range map[chain.Slot]string{
		slotAt(1, 0): fmt.Sprint(b[0].Ref(), 1200*ms),
		slotAt(1, 1): fmt.Sprint(w.g1, 2000*ms),
		slotAt(2, 0): fmt.Sprint(b[0].Ref(), 2500*ms),
	} {
		equal(t, slot.String(), fmt.Sprint(n.endorsed(slot)), want)
	}
	equal(t, "slots endorsed", n.signedSlots(evidence.Endorsed), "[1.0 1.1 2.0]")
}

func TestALateNodeKeepsTheDeadlines(t *testing.T) {
	for wake, want := range map[time.Duration][2]bool{1500 * ms: {true, true}, 1501 * ms: {false, true}, 1999 * ms: {false, true}, 2001 * ms: {false, false}} {
		w := newWorld(t, alone)
		n := w.node(w.stakers[0])
		n.jump(wake)
		inFirst := func(e evidence.Event) bool { return e.Slot == slotAt(1, 0) }
		got := [2]bool{slices.ContainsFunc(n.reported(evidence.Produced), inFirst), slices.ContainsFunc(n.reported(evidence.Endorsed), inFirst)}
		equal(t, fmt.Sprint("produced and endorsed, woken at ", wake), got, want)
	}
	w := newWorld(t, pin(slotAt(1, 0), slotAt(1, 1), slotAt(2, 0)))
	n := w.node(w.stakers[1]).until(1100 * ms)
	n.jump(2001 * ms)
	equal(t, "endorsed after sleeping through an open slot", n.signedSlots(evidence.Endorsed), "[1.1]")
}

func TestProducingBuildsOnCertifiedBlocksAndTakesOperationsByFee(t *testing.T) {
	w := newWorld(t, pin(slotAt(1, 0), slotAt(1, 1), slotAt(2, 0), slotAt(2, 1)), func(g *chain.Genesis) {
		g.Pins = append(g.Pins, chain.Pin{Slot: slotAt(3, 0), Producer: g.Accounts[1].Key})
	})
	fee := func(from *chain.Signer, fee uint64) *chain.Operation {
		return from.Operation(chain.Order{Action: chain.Transfer, Fee: fee, Expiry: 9})
	}
	parent := w.block(slotAt(1, 0), w.g0, w.g1, carrying(fee(users[0], 9)))
	n := w.node(w.stakers[1]).follow(parent).until(2500 * ms)
	n.certify(w.certificate(slotAt(2, 0), parent.Ref()))
	n.give(w.block(slotAt(2, 1), parent.Ref(), w.g1)) // never certified
	n.receive(1, &chain.Message{Operations: []*chain.Operation{
		fee(users[0], 1), fee(users[0], 9), fee(users[0], 5), fee(users[1], 7), fee(users[0], 1001), payment(users[0], 2),
	}})
	equal(t, "produced early", n.until(2999*ms).Stats().ProducedBlocks, 0)
	n.sent = nil
	want := w.block(slotAt(3, 0), parent.Ref(), w.g1,
		including(w.own(parent), w.certificate(slotAt(2, 0), parent.Ref())), carrying(fee(users[0], 5), fee(users[0], 1)))
	if got := n.until(3000 * ms).heard(1).Blocks; len(got) != 1 || got[0].ID != want.ID {
		t.Errorf("produced %+v, want %+v", got, want.Body)
	}
}

func TestCertificatesLeaveRoomForOperations(t *testing.T) {
	w := newWorld(t, func(g *chain.Genesis) { g.Params.BlockSize = chain.MinBlockSize })
	parent := w.healthy(1)[0]
	n := w.node(observer).follow(parent).until(20_000 * ms)
	for i := range uint64(100) {
		n.certify(w.certificate(slotAt(2+i%18, 0), parent.Ref()))
		n.receive(1, &chain.Message{Operations: []*chain.Operation{users[0].Operation(chain.Order{Action: chain.Stake, Expiry: 30, Nonce: i})}})
	}
	body, _ := n.Draft(slotAt(20, 0), n.Heads(slotAt(20, 0)))
	if len(body.Certificates) < 2 || len(body.Operations) < 20 || body.Size() > chain.MinBlockSize {
		t.Errorf("%d certificates and %d operations in %d bytes", len(body.Certificates), len(body.Operations), body.Size())
	}
}

func TestABlockHasHalfTheRoomForEachEmptySlot(t *testing.T) {
	const size = 8 * chain.MinBlockSize
	w := newWorld(t, func(g *chain.Genesis) { g.Params.BlockSize = size })
	for rules, budgets := range map[int][]int{2: {size, size, size}, 3: {size, size / 2, size / 4, size / 8, size / 8}} {
		n := w.boot(observer, nil, Boot{Rules: rules}).follow(w.healthy(1)[0])
		for i := range uint64(400) {
			n.receive(1, &chain.Message{Operations: []*chain.Operation{users[0].Operation(chain.Order{Action: chain.Stake, Expiry: 30, Nonce: i})}})
		}
		for empty, budget := range budgets {
			slot := slotAt(uint64(2+empty), 0)
			if body, ok := n.Draft(slot, n.Heads(slot)); !ok || body.Size() > budget || body.Size() < budget-200 {
				t.Errorf("under rules %d and after %d empty slots a block has %d bytes, want just under %d", rules, empty, body.Size(), budget)
			}
		}
	}
}

func TestAParentsCertificateMayExceedTheRoom(t *testing.T) {
	var many []*chain.Signer
	w := newWorld(t, func(g *chain.Genesis) {
		for i := range 200 {
			many = append(many, newSigner(fmt.Sprint("many-", i)))
			g.Accounts = append(g.Accounts, chain.Allocation{Name: fmt.Sprint("many-", i), Key: many[i].Key, Stake: 100})
		}
	})
	w.stakers = append(w.stakers, many...)
	n, slot := w.node(observer).follow(w.healthy(1)[0]), slotAt(20, 0)
	if body, ok := n.Draft(slot, n.Heads(slot)); !ok || body.Size() <= chain.MinBlockSize {
		t.Errorf("drafted: %t, with %d bytes", ok, body.Size())
	}
}

func TestNothingIsSignedTwice(t *testing.T) {
	for name, rewind := range map[string]func(*node) *node{
		"restart in the slot":         func(n *node) *node { return n.restart(n.clock) },
		"restart with the clock back": func(n *node) *node { return n.restart(500 * ms) },
		"clock set back":              func(n *node) *node { n.events = nil; n.jump(500 * ms); return n },
	} {
		w := newWorld(t, alone)
		n := rewind(w.node(w.stakers[0]).until(3000 * ms)).until(4000 * ms)
		equal(t, name+": produced", n.signedSlots(evidence.Produced), "[3.1 4.0]")
		equal(t, name+": endorsed", n.signedSlots(evidence.Endorsed), "[3.1 4.0]")
	}
}

func TestAWipedNodeSignsOnlyPastItsMargin(t *testing.T) {
	for margin, want := range map[time.Duration]string{0: "[3.1 4.0 4.1]", 499 * ms: "[3.1 4.0 4.1]", 500 * ms: "[4.0 4.1]", 1000 * ms: "[4.1]"} {
		w := newWorld(t, alone)
		n := w.boot(w.stakers[0], nil, Boot{Now: 3000 * ms, Margin: margin}).until(4500 * ms)
		equal(t, fmt.Sprint("produced, margin ", margin), n.signedSlots(evidence.Produced), want)
		equal(t, fmt.Sprint("endorsed, margin ", margin), n.signedSlots(evidence.Endorsed), want)
	}
}

func TestAnEndorsementLeavesWithItsRecords(t *testing.T) {
	w := newWorld(t, pin(slotAt(1, 0), slotAt(1, 1)))
	n, b := w.node(w.stakers[1]).until(1000*ms), w.healthy(1)[0]
	n.give(b)
	block, _ := n.endorsed(b.Slot)
	equal(t, "endorsed", block, b.Ref())
	again := n.restart(n.clock)
	again.expect("active", b)
	equal(t, "endorsed in the next life", again.until(1900*ms).signedSlots(evidence.Endorsed), "[]")
}
