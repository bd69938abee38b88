package consensus

import (
	"fmt"
	"reflect"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
)

func (n *node) standing() string {
	cliques, _ := n.Cliques()
	return fmt.Sprint(n.Ledger().Totals, n.Stats().FinalBlocks, n.Heads(n.current+1), cliques)
}

func TestRestoreGivesTheSameStateAndTheSameFuture(t *testing.T) {
	for _, periods := range []time.Duration{2, 9, 300} {
		w := newWorld(t, alone, func(g *chain.Genesis) { g.Params.Epoch = 2 })
		n := w.node(w.stakers[0])
		n.receive(Self, &chain.Message{Operations: []*chain.Operation{payment(users[0], 9)}})
		again := n.until(periods * time.Second).restart(n.clock)
		equal(t, "restored", again.standing(), n.standing())
		if !reflect.DeepEqual(again.lines, n.lines) {
			t.Errorf("after %d periods the restored final blocks differ", periods)
		}
		later := n.clock + 10*time.Second
		equal(t, "later", again.until(later).standing(), n.until(later).standing())
		equal(t, "final blocks", n.Stats().FinalBlocks, 2*int(periods+10)-6)
	}
}

func TestRestoreKeepsRivalsAndSpeculativeCertificates(t *testing.T) {
	w := newWorld(t, pin(slotAt(1, 0), slotAt(1, 1), slotAt(2, 0), slotAt(2, 1), slotAt(3, 0)))
	b := w.rivals(slotAt(1, 0), 2)
	n := w.node(w.stakers[1]).follow(b...).until(2000 * ms)
	n.certify(w.certificate(slotAt(2, 0), b[1].Ref()))
	again := n.until(3000 * ms).restart(n.clock)
	equal(t, "restored", again.standing(), n.standing())
	equal(t, "weights", [2]int{again.view(b[0]).Weight, again.view(b[1]).Weight}, [2]int{2, 3})
}

func TestRestoreRefusesRecordsThatDoNotFit(t *testing.T) {
	w := newWorld(t)
	fresh := func() *Machine { return New(Config{Chain: w.chain, Signer: observer}) }
	for name, r := range map[string]Record{
		"an unknown final block":     {Final: &Finality{Block: w.healthy(1)[0].Ref()}},
		"a block of another network": {Block: observer.Block(slotAt(1, 0), chain.Body{})},
	} {
		if _, err := fresh().Restore(r); err == nil {
			t.Errorf("%s was restored", name)
		}
	}
	if fresh().Start(Boot{Signed: SigningRecord{1}}) == nil {
		t.Error("a signing record of another network was taken")
	}
}
