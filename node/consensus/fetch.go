package consensus

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// A fetch is given up after this many requests in a row that bring nothing.
const maxSilences = 4

// A fetch is the snapshot that one neighbour has offered, with proof. Each
// neighbour has its own, so one that lies or stalls holds up no other. They only
// share pieces, which are known by their hashes.
type fetch struct {
	offer    *chain.Catchup
	pieces   [][]byte   // nil where missing
	asked    []chain.ID // and not yet received
	batch    int        // how many to ask for at once
	heard    chain.Slot // when a piece last came or was asked for
	patience chain.Slot
	silences int
}

// behind reports whether a checkpoint is ahead of this node, and the node late
// enough to need it. One that is keeping up must not be made to drop its graph.
func (m *Machine) behind(checkpoint chain.Slot) bool {
	return m.unsettled < checkpoint && m.plausible(checkpoint) && m.params.Start(m.unsettled)+2*m.params.Horizon() < m.now
}

func (m *Machine) onOffer(offer *chain.Catchup, from int) {
	p := m.peers[from]
	if !m.behind(offer.Checkpoint) || p.fetch != nil && p.fetch.silences == 0 {
		return
	}
	if err := m.proves(offer); err != nil {
		m.refuse(offer, from, err)
		return
	}
	if p.fetch != nil && p.fetch.offer.Seal == offer.Seal {
		return
	}
	f := &fetch{offer: offer, pieces: make([][]byte, len(offer.Hashes)), batch: 1, patience: chain.OnePeriod}
	for _, n := range m.cfg.Neighbours {
		if other := m.peers[n].fetch; other != nil && other.offer.Seal == offer.Seal {
			copy(f.pieces, other.pieces)
		}
	}
	p.fetch = f
	m.proceed(from)
}

// proves checks an offer, before a byte of it is fetched.
func (m *Machine) proves(offer *chain.Catchup) error {
	if !vouched(offer.Vouchers, m.trusted()) {
		signed, total := backing(offer.Vouchers, m.trusted())
		return fmt.Errorf("its signers hold %d of the %d staked coins that this node knows of, and it takes more than a third", signed, total)
	}
	if chain.Seal(offer.Hashes) != offer.Seal {
		return errors.New("its pieces are not those that were signed")
	}
	return nil
}

// refuse reports a neighbour's offer, at most once a period.
func (m *Machine) refuse(offer *chain.Catchup, from int, why error) {
	if p := m.peers[from]; p.refused != m.current.Period() {
		p.refused = m.current.Period()
		m.emit(evidence.Event{Kind: evidence.Refused, Slot: offer.Checkpoint, What: why.Error()})
	}
}

// proceed asks a neighbour for more pieces, or takes its snapshot if none is missing.
func (m *Machine) proceed(from int) {
	f := m.peers[from].fetch
	f.asked, f.heard = nil, m.current
	// Each neighbour begins at another place, so that they seldom send the same.
	rank, _ := slices.BinarySearch(m.cfg.Neighbours, from)
	for n := 0; n < len(f.pieces) && len(f.asked) < f.batch; n++ {
		if i := (n + rank*len(f.pieces)/len(m.cfg.Neighbours)) % len(f.pieces); f.pieces[i] == nil {
			f.asked = append(f.asked, f.offer.Hashes[i])
		}
	}
	if len(f.asked) > 0 {
		m.Send([]int{from}, catchup(chain.Catchup{Kind: chain.Fetching, Checkpoint: f.offer.Checkpoint, Seal: f.offer.Seal, Hashes: slices.Clone(f.asked)}))
		return
	}
	m.peers[from].fetch = nil
	if !m.behind(f.offer.Checkpoint) {
		return
	}
	c, err := f.offer.Assemble(f.pieces)
	if err == nil {
		err = m.jump(c, f.offer.Vouchers)
	}
	if err != nil {
		m.refuse(f.offer, from, err)
		return
	}
	m.askRange(m.unsettled, from)
}

func (m *Machine) onPiece(piece []byte, from int) {
	if m.peers[from].fetch == nil {
		return
	}
	hash := chain.ID(sha256.Sum256(piece))
	for _, n := range m.cfg.Neighbours {
		f := m.peers[n].fetch
		if f == nil {
			continue
		}
		whole := f.take(piece, hash)
		if i := slices.Index(f.asked, hash); i >= 0 && n == from {
			f.asked, f.heard, f.silences = slices.Delete(f.asked, i, i+1), m.current, 0
		}
		if whole || len(f.asked) == 0 {
			f.batch = min(2*f.batch, maxBatch)
			m.proceed(n)
		}
	}
}

// take keeps a piece if it belongs, and reports whether none is missing.
func (f *fetch) take(piece []byte, hash chain.ID) (whole bool) {
	whole = true
	for i := range f.pieces {
		if f.offer.Hashes[i] == hash {
			f.pieces[i] = piece
		}
		whole = whole && f.pieces[i] != nil
	}
	return whole
}

// tendFetches runs once a slot, and asks again for pieces that have not come.
// The link may be thin, so it then asks for one, and waits longer.
func (m *Machine) tendFetches() {
	for _, n := range m.cfg.Neighbours {
		switch f := m.peers[n].fetch; {
		case f == nil:
		case f.silences == maxSilences || f.offer.Checkpoint <= m.unsettled:
			m.peers[n].fetch = nil
		case f.heard+f.patience <= m.current || f.heard > m.current:
			f.batch, f.patience, f.silences = 1, min(2*f.patience, window), f.silences+1
			m.proceed(n)
		}
	}
}
