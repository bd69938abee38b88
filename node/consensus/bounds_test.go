package consensus

import (
	"encoding/binary"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// footprint counts the items in every map and slice that a value reaches, so a
// buffer that is added later is counted too. Draws have their own bound.
func footprint(v reflect.Value, seen map[uintptr]bool) (items int) {
	switch v.Kind() {
	case reflect.Pointer:
		if !v.IsNil() && !seen[v.Pointer()] && v.Type() != reflect.TypeFor[*draw.Table]() {
			seen[v.Pointer()] = true
			return footprint(v.Elem(), seen)
		}
	case reflect.Struct:
		for i := range v.NumField() {
			items += footprint(v.Field(i), seen)
		}
	case reflect.Map, reflect.Slice:
		if v.Type().Elem().Kind() != reflect.Uint8 {
			for _, item := range v.Seq2() {
				items += 1 + footprint(item, seen)
			}
		}
	}
	return items
}

func garbage(slot chain.Slot, i int) chain.Ref {
	ref := chain.Ref{Slot: slot}
	binary.BigEndian.PutUint64(ref.ID[:], uint64(i))
	return ref
}

// Each flood makes its i-th message for a slot near the present.
var floods = map[string]func(w *world, slot chain.Slot, i int) *chain.Message{
	"garbage heads": func(_ *world, slot chain.Slot, i int) *chain.Message {
		first := slotAt(slot.Period(), 0)
		return &chain.Message{Heads: []chain.Ref{garbage(first, i), garbage(first+1, i)}}
	},
	"garbage announcements": func(_ *world, slot chain.Slot, i int) *chain.Message {
		return &chain.Message{Announced: []chain.Ref{garbage(slot, i), garbage(slot+2, i)}}
	},
	"far-future slots": func(w *world, _ chain.Slot, i int) *chain.Message {
		slot := slotAt(uint64(1000+i), 0)
		return &chain.Message{
			Blocks: w.rivals(slot, 1), Endorsements: []*chain.Endorsement{w.stakers[0].Endorse(slot, w.g0)},
			Certificates: []*chain.Certificate{w.certificate(slot, w.g0)}, Proofs: []*chain.Proof{proofAgainst(w.producer(slot), slot)},
			Announced: []chain.Ref{garbage(slot, i)}, Heads: []chain.Ref{garbage(slot, i), garbage(slot+1, i)}, Range: slot, More: slot,
		}
	},
	"rival blocks on unknown parents": func(w *world, slot chain.Slot, i int) *chain.Message {
		before := slotAt(slot.Period()-1, 0)
		parents := [2]chain.Ref{garbage(before, i), garbage(before+1, i)}
		parents[slot.Thread()] = w.chain.Roots[slot.Thread()]
		b := w.block(slot, parents[0], parents[1], variant(i))
		return &chain.Message{Blocks: []*chain.Block{b}, Answers: []chain.Answer{{Block: b}}}
	},
	"rival blocks": func(w *world, slot chain.Slot, i int) *chain.Message {
		return &chain.Message{Blocks: []*chain.Block{w.block(slot, w.g0, w.g1, variant(i)), observer.Block(slot, chain.Body{Extra: uint32(i)})}}
	},
	"rival endorsements": func(w *world, slot chain.Slot, i int) *chain.Message {
		return &chain.Message{Endorsements: []*chain.Endorsement{w.stakers[0].Endorse(slot, garbage(slot, i)), observer.Endorse(slot, garbage(slot, i))}}
	},
	"empty certificates and strangers' proofs": func(_ *world, slot chain.Slot, i int) *chain.Message {
		p := proofAgainst(observer, slot)
		p.Signer = chain.PublicKey(garbage(0, i).ID)
		return &chain.Message{Certificates: []*chain.Certificate{{Slot: slot, Block: garbage(slot, i)}}, Proofs: []*chain.Proof{p}}
	},
	"requests and unpaid operations": func(_ *world, slot chain.Slot, i int) *chain.Message {
		o := observer.Operation(chain.Order{Action: chain.Stake, Expiry: uint32(slot.Period() + 9), Nonce: uint64(i)})
		return &chain.Message{Requests: []chain.Ref{garbage(slot, i)}, Operations: []*chain.Operation{o}}
	},
}

// endure floods a node while the chain goes on, or stalls, and returns its
// largest footprint without the archive, which grows with the chain.
func endure(w *world, healthy bool, periods, rate int, flood func(*world, chain.Slot, int) *chain.Message) (peak int, n *node) {
	n, i := w.node(observer), 0
	for _, b := range w.healthy(periods) {
		if n.until(n.params.Start(b.Slot)); healthy {
			n.follow(b)
		}
		for range rate {
			i++
			// From 9 periods back to 3 ahead, which is past both ends of the window.
			period := max(1, int(b.Slot.Period())-9+i%13)
			n.receive(2, flood(w, slotAt(uint64(period), i%2), i))
		}
		if b.Slot.Period()%4 == 0 {
			peak = max(peak, footprint(reflect.ValueOf(n.Machine), map[uintptr]bool{})-len(n.archive)-footprint(reflect.ValueOf(n.pending), map[uintptr]bool{}))
		}
		n.sent, n.events = nil, nil
	}
	return peak, n
}

func TestMemoryGrowsWithNeitherTheRateNorTheLengthOfAFlood(t *testing.T) {
	for name, flood := range floods {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, func(g *chain.Genesis) { g.Params.ProofLifetime = 8 })
			for _, healthy := range []bool{false, true} {
				base, _ := endure(w, healthy, 24, 52, flood)
				faster, _ := endure(w, healthy, 24, 260, flood)
				longer, n := endure(w, healthy, 96, 52, flood)
				if max(faster, longer) > base*5/4 {
					t.Errorf("healthy: %t; %d items, %d at five times the rate, %d for four times as long", healthy, base, faster, longer)
				}
				if healthy {
					equal(t, "final blocks", n.Stats().FinalBlocks, 2*96-5)
				}
			}
		})
	}
}

func TestParkedBlocksAreBounded(t *testing.T) {
	w := newWorld(t, defenceOff)
	n := w.node(observer).until(1500 * ms)
	for i := range maxParked + 50 {
		n.give(w.block(slotAt(1, 1), garbage(slotAt(1, 0), i), w.g1))
	}
	equal(t, "parked", n.Stats().ParkedBlocks, maxParked)
	equal(t, "wanted", len(n.wants), maxWants)
}

func TestThePoolIsBoundedAndDrains(t *testing.T) {
	n := newWorld(t).node(observer)
	order := chain.Order{Action: chain.SetData, Expiry: 2, Key: "k", Value: string(make([]byte, chain.MaxDataValue))}
	for ; order.Nonce < maxPoolBytes/chain.MaxDataValue; order.Nonce++ {
		n.Step(Input{From: 1, Message: &chain.Message{Operations: []*chain.Operation{users[0].Operation(order)}}})
	}
	equal(t, "refusal", n.Refusal(payment(users[0], 2)), ErrPoolFull)
	equal(t, "some were refused", n.Stats().RefusedOperations > 0, true)
	n.jump(3 * time.Second)
	equal(t, "operations after their expiry", n.Stats().PoolOperations, 0)
}

func TestEndlessRequestsUseUpOnlyTheirSendersBudget(t *testing.T) {
	w := newWorld(t)
	blocks := w.healthy(5)
	tip := []chain.Ref{blocks[9].Ref()}
	for _, msg := range []*chain.Message{{Requests: slices.Repeat(tip, 100)}, {Range: chain.OnePeriod}} {
		n := w.node(observer).follow(blocks...)
		for range 1000 {
			n.receive(2, msg)
		}
		if got := len(n.heard(2).Answers); got == 0 || got > answerBudget/minAnswerCost {
			t.Errorf("answered with %d blocks in one second", got)
		}
		n.sent = nil
		n.receive(2, &chain.Message{Requests: tip})
		n.receive(3, &chain.Message{Requests: tip})
		n.until(n.clock+time.Second).receive(2, &chain.Message{Requests: tip})
		equal(t, "answers to each", [2]int{len(n.heard(2).Answers), len(n.heard(3).Answers)}, [2]int{1, 1})
	}
}

func TestRejectionsAreCountedAndOnlyAFewReported(t *testing.T) {
	n := newWorld(t).node(observer).until(1000 * ms)
	n.give(slices.Repeat([]*chain.Block{observer.Block(slotAt(1, 0), chain.Body{})}, 500)...)
	equal(t, "counted", n.Stats().RejectedBlocks, 500)
	equal(t, "reported", len(n.reported(evidence.Rejected)), maxRejections)
}
