package sim

import (
	"errors"
	"reflect"
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

func TestAJournalGivesBackWhatItNoLongerHasInMemory(t *testing.T) {
	d := newDisk(t.TempDir())
	defer d.store.Close()
	signer := chain.NewSigner(chain.SecretFor(1, "a"), chain.Domain{StandIn: true})
	j := d.newJournal(true)
	var want []consensus.Record
	for n := range uint64(3 * recent) {
		parents := 1
		if n == 7 {
			parents = chain.MaxThreads + 1 // which does not decode
		}
		b := signer.Block(chain.SlotAt(n+1, 0), chain.Body{Parents: make([]chain.Ref, parents)})
		c := &chain.Certificate{Slot: b.Slot, Block: b.Ref(), Votes: []chain.Vote{{Signer: signer.Key}}}
		for _, r := range []consensus.Record{{Block: b}, {Certificate: d.share(c)}, {Final: &consensus.Finality{Block: b.Ref(), AtMS: int64(n) - 1}}} {
			j.add(r)
			want = append(want, r)
		}
	}
	if held := max(len(j.latest), len(d.blocks), len(d.certificates), len(d.shared)); held > recent || len(j.forged) != 1 || j.len() != len(want) {
		t.Errorf("%d of %d records are in memory, and %d forged ones", held, j.len(), len(j.forged))
	}
	for i, w := range want {
		got, err := j.read(uint32(i + 1))
		if err != nil || w.Block != nil && got.Block.ID != w.Block.ID || w.Block == nil && !reflect.DeepEqual(got, w) {
			t.Fatalf("record %d is %+v, %v; want %+v", i+1, got, err, w)
		}
	}
	first := want[1].Certificate
	if got := d.share(&chain.Certificate{Slot: first.Slot, Block: first.Block}); !reflect.DeepEqual(got, first) {
		t.Errorf("a laggard shares %+v, and the others %+v", got, first)
	}
	j.first = 2
	if _, err := j.read(1); !errors.Is(err, consensus.ErrPruned) {
		t.Errorf("a pruned record gives %v", err)
	}
}
