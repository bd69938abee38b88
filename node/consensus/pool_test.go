package consensus

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
)

// bid is an operation that pays a fee, with a data value of a size.
func bid(nonce, fee uint64, size int) *chain.Operation {
	sender := users[nonce%uint64(len(users))]
	return sender.Operation(chain.Order{Action: chain.SetData, Expiry: 2, Nonce: nonce, Fee: fee, Key: "k", Value: string(make([]byte, size))})
}

func TestAFullPoolGivesWayToAHigherFee(t *testing.T) {
	for bound, size := range map[string]int{"count": 0, "bytes": chain.MaxDataValue} {
		t.Run(bound, func(t *testing.T) {
			n := newWorld(t).node(observer)
			offer := func(o *chain.Operation) bool {
				n.Step(Input{From: 1, Message: &chain.Message{Operations: []*chain.Operation{o}}})
				return n.pool.has(o.ID)
			}
			cheap, last, nonce := bid(0, 1, size), bid(1, 2, size), uint64(2)
			offer(cheap)
			for offer(last); !full(len(n.pool.ids), n.pool.bytes); nonce++ {
				last = bid(nonce, 2, size)
				offer(last)
			}
			held := n.Stats().PoolOperations

			equal(t, "refusal of the lowest fee", n.Refusal(bid(nonce, 1, size)), ErrPoolFull)
			equal(t, "refusal of one that it holds", n.Refusal(cheap), nil)
			equal(t, "refusal of a higher fee", n.Refusal(bid(nonce, 2, size)), nil)
			equal(t, "the cheapest stays for the mere asking", n.pool.has(cheap.ID), true)

			second, dear := bid(nonce, 2, size), bid(nonce+1, 3, size)
			equal(t, "a higher fee is taken", offer(second), true)
			equal(t, "the cheapest stays", n.pool.has(cheap.ID), false)
			equal(t, "an equal fee is taken", offer(bid(nonce+2, 2, size)), false)
			equal(t, "a still higher fee is taken", offer(dear), true)
			equal(t, "the latest two of equal fees stay", [2]bool{n.pool.has(last.ID), n.pool.has(second.ID)}, [2]bool{true, false})
			equal(t, "operations", n.Stats().PoolOperations, held)

			thread := dear.Sender.Thread(n.params.Threads)
			picked := n.operations(slotAt(1, thread), n.lastFinal(thread).Ref, 1<<30)
			equal(t, "first for a block", picked[0], dear)
			equal(t, "an evicted one is picked", slices.Contains(picked, cheap) || slices.Contains(picked, second), false)
		})
	}
}

// The model is a list, sorted so that its end goes first.
func TestEvictionAgreesWithAModel(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	const ballast = maxPoolBytes - 20_000
	p := newPool(2)
	p.bytes = ballast
	bids := make([]*chain.Operation, 300)
	for i := range bids {
		bids[i] = bid(uint64(i), random.Uint64N(6), random.IntN(2)*random.IntN(chain.MaxDataValue))
	}
	var model []*chain.Operation
	bytes := func(list []*chain.Operation) int {
		sum := ballast
		for _, o := range list {
			sum += len(o.Encode())
		}
		return sum
	}
	for step := range 5000 {
		o := bids[random.IntN(len(bids))]
		if p.has(o.ID) {
			p.drop(o.Sender.Thread(2), func(held *chain.Operation) bool { return held == o })
			model = slices.DeleteFunc(model, func(held *chain.Operation) bool { return held == o })
			continue
		}
		kept := model
		for bytes(kept) >= maxPoolBytes && kept[len(kept)-1].Fee < o.Fee {
			kept = kept[:len(kept)-1]
		}
		_, room := p.outbid(o.Fee)
		if room != (bytes(kept) < maxPoolBytes) {
			t.Fatalf("step %d: room is %v", step, room)
		}
		if room {
			p.add(o)
			model = append(kept, o)
			slices.SortStableFunc(model, func(a, b *chain.Operation) int { return cmp.Compare(b.Fee, a.Fee) })
		}
		if len(p.ids) != len(model) || p.bytes != bytes(model) || slices.ContainsFunc(model, func(o *chain.Operation) bool { return !p.has(o.ID) }) {
			t.Fatalf("step %d: the pool holds %d in %d bytes, and the model %d in %d", step, len(p.ids), p.bytes, len(model), bytes(model))
		}
	}
}
