package consensus

import (
	"fmt"
	"reflect"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
)

func TestAFoldedCertificateIsTheOneThatWasMade(t *testing.T) {
	var crowd []*chain.Signer
	w := newWorld(t, func(g *chain.Genesis) {
		for i := range 80 {
			crowd = append(crowd, newSigner(fmt.Sprint("crowd-", i)))
			g.Accounts = append(g.Accounts, chain.Allocation{Name: fmt.Sprint("crowd-", i), Key: crowd[i].Key, Stake: 100})
		}
	})
	w.stakers = append(w.stakers, crowd...)
	w.chain.Share()
	b := w.healthy(1)[0]
	for _, blockFirst := range []bool{true, false} {
		n := w.node(observer).until(time.Second)
		if blockFirst {
			n.give(b)
		}
		for _, m := range w.table.Draw(b.Slot).Members { // some come after the threshold
			n.vote(w.signer(m.Key), b.Slot, b.Ref())
		}
		e := n.find(b.Ref())
		if !e.isFolded() {
			t.Fatal("the certificate was not folded")
		}
		n.give(b)
		n.until(1100 * time.Millisecond)
		n.receive(2, &chain.Message{Requests: []chain.Ref{b.Ref()}})
		var relayed, answered []*chain.Certificate
		for _, d := range n.sent {
			if d.to == 2 {
				relayed = append(relayed, d.Certificates...)
				for _, a := range d.Answers {
					answered = append(answered, a.Certificates...)
				}
			}
		}
		body, _ := n.Draft(slotAt(2, 0), []chain.Ref{b.Ref(), w.g1})
		if len(relayed) != 1 || !reflect.DeepEqual(answered, relayed) || !reflect.DeepEqual(body.Certificates, relayed) {
			t.Errorf("block first: %t; relayed %v, answered %v, drafted %v", blockFirst, relayed, answered, body.Certificates)
		}
		if got, want := n.answerSize(e), n.answer(e, false).Size(); got != want {
			t.Errorf("block first: %t; an answer of %d bytes is counted as %d", blockFirst, want, got)
		}
	}
}
