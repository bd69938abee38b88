package consensus

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
)

// variety picks the defence, the repairs and a short epoch from the bits of a byte.
func variety(bits byte) func(*chain.Genesis) {
	return func(g *chain.Genesis) {
		p := &g.Params
		p.Repairs = chain.Repairs{Lapse: bits&1 == 0, CertifiedParents: bits&2 == 0, AnchoredWeight: bits&4 == 0}
		p.Defence, p.Epoch, p.Finality = bits&24 != 24, 1+int(bits>>5&3), 8>>(bits>>7*2)
	}
}

// inspect calls what the API calls, and checks that the node could start again.
func (n *node) inspect() {
	n.Blocks()
	n.Cliques()
	n.Pending(chain.ID{})
	n.receive(3, &chain.Message{Range: chain.OnePeriod})
	equal(n.w.t, "a restart keeps the final blocks", n.restart(n.clock).Stats().FinalBlocks >= n.Stats().FinalBlocks, true)
}

// FuzzMessages takes every signature for good, as the machine does.
func FuzzMessages(f *testing.F) {
	for _, bits := range []byte{0, 7, 24, 0x80} {
		w := newWorld(f, variety(bits))
		b := w.healthy(5)
		f.Add(bits, (&chain.Message{
			Blocks: b[8:], Certificates: []*chain.Certificate{w.own(b[8])}, Operations: []*chain.Operation{payment(users[0], 9)},
			Answers: []chain.Answer{{Block: b[9], Certificates: []*chain.Certificate{w.own(b[9])}}}, Requests: []chain.Ref{w.g0, b[7].Ref()}, Range: 1,
		}).Append(nil))
		for _, flood := range floods {
			f.Add(bits, flood(w, slotAt(4, 1), 1).Append(nil))
		}
	}
	f.Fuzz(func(t *testing.T, bits byte, data []byte) {
		msg, err := chain.DecodeMessage(data, nil)
		if err != nil {
			return
		}
		w := newWorld(t, variety(bits))
		n := w.node(w.stakers[0]).follow(w.healthy(4)...)
		for _, wait := range []time.Duration{0, time.Second, 9 * time.Second} {
			n.until(n.clock+wait).receive(2, msg)
		}
		n.inspect()
	})
}

// FuzzHostileCommittee reaches the states that bytes alone rarely do: all the
// stake signs whatever it likes, and it arrives late, twice or never.
func FuzzHostileCommittee(f *testing.F) {
	for seed := range uint64(256) {
		f.Add(byte(seed), seed)
	}
	f.Fuzz(func(t *testing.T, bits byte, seed uint64) {
		w, rng := newWorld(t, variety(bits)), rand.New(rand.NewPCG(seed, 0))
		n := w.node(w.stakers[0]).until(time.Second)
		var blocks []*chain.Block
		lately := func() *chain.Block { return blocks[max(0, len(blocks)-1-rng.IntN(1+rng.IntN(12)))] }
		for i := range 300 {
			switch roll := rng.IntN(100); {
			case roll < 30 || i == 0:
				slot := max(chain.OnePeriod, n.params.SlotAtTime(n.clock+time.Duration(rng.IntN(2000)-1500)*ms))
				parents := n.Heads(slot)
				for i > 0 && rng.IntN(2) == 0 {
					p := lately()
					parents[p.Slot.Thread()] = p.Ref()
				}
				if blocks = append(blocks, w.block(slot, parents[0], parents[1], variant(i))); roll < 24 {
					n.give(blocks[len(blocks)-1])
				}
			case roll < 50:
				n.certify(w.own(lately()))
			case roll < 55:
				b := lately()
				n.certify(w.certificate(b.Slot+chain.Slot(rng.IntN(3))*chain.OnePeriod, b.Ref()))
			case roll < 70:
				b := lately()
				n.receive(2, &chain.Message{Answers: []chain.Answer{{Block: b, Certificates: []*chain.Certificate{w.own(lately())}}}, Requests: []chain.Ref{b.Ref()}})
			case roll < 75:
				b := lately()
				n.vote(w.stakers[rng.IntN(4)], b.Slot, b.Ref())
				n.receive(3, &chain.Message{Heads: []chain.Ref{lately().Ref(), lately().Ref()}})
			case roll < 97:
				n.until(n.clock + time.Duration(rng.IntN(900))*ms)
			case roll < 99:
				n.jump(n.clock + time.Duration(rng.IntN(12_000)-1000)*ms)
			default:
				n = n.restart(n.clock)
			}
		}
		n.inspect()
	})
}
