package consensus

import (
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
)

// Each node puts a certificate together from the votes that reach it first. In
// a large simulation those copies would be most of the memory, while all nodes
// share the endorsements. So there a node folds a block's own-slot certificate
// away, and makes it again on the rare occasion that its votes are wanted.

// leastFolded is the number of votes from which that pays.
const leastFolded = 24

// A folded certificate is the tally as it stood when it reached the threshold.
type folded struct {
	tally
	blank chain.Certificate // without votes; it stands among the entry's certificates
	size  int               // of the whole
}

// fold folds a certificate that has just been made from a tally, if it was kept.
func (m *Machine) fold(c *chain.Certificate, t *tally) {
	if !m.cfg.Chain.shared || len(c.Votes) < leastFolded {
		return
	}
	if e := m.find(c.Block); e != nil && c.Slot == e.Slot && len(e.certificates) > 0 && e.certificates[0] == c {
		e.folded = &folded{tally: *t, blank: chain.Certificate{Slot: c.Slot, Block: c.Block}, size: c.Size()}
		e.folded.counted.high, e.certificates[0] = slices.Clone(t.counted.high), &e.folded.blank
	}
}

func (e *entry) isFolded() bool {
	return e.folded != nil && len(e.certificates) > 0 && e.certificates[0] == &e.folded.blank
}

// unfolded returns the block's certificates with their votes.
func (e *entry) unfolded() []*chain.Certificate {
	if !e.isFolded() {
		return e.certificates
	}
	return append([]*chain.Certificate{e.folded.certificate(e.Slot)}, e.certificates[1:]...)
}

// answerSize returns the size of a block with its own-slot certificate.
func (m *Machine) answerSize(e *entry) int {
	if e.isFolded() {
		return chain.Answer{Block: e.block}.Size() + e.folded.size
	}
	return m.answer(e, false).Size()
}
