package consensus

import (
	"bytes"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
)

// Blocks do not commit to the ledger, so under Retain every node signs the seal
// of each checkpoint that it comes to, and gathers the others' vouchers. Those
// are its proof to a neighbour that it can no longer give the blocks.

const (
	// keptSealed is how many of the last checkpoints a node gathers vouchers for.
	keptSealed = 2
	// maxBatch is the most pieces that one request brings.
	maxBatch = maxPageBytes / chain.PieceSize
)

// A sealed is a checkpoint as a neighbour gets it.
type sealed struct {
	offer  chain.Catchup // whose lists are replaced, and never changed
	pieces [][]byte

	due   chain.Slot // when to share its vouchers next
	pause chain.Slot // and how long to wait after that
}

type vouching struct {
	sealed []*sealed // oldest first
	// proven is the latest checkpoint with enough vouchers. No block from there on is dropped.
	proven chain.Slot
}

// proof returns the proven checkpoint as it stands now, or nil.
func (v *vouching) proof() *sealed {
	for _, s := range v.sealed {
		if s.offer.Checkpoint == v.proven {
			return &sealed{offer: s.offer, pieces: s.pieces}
		}
	}
	return nil
}

// trusted returns the stakes by which this node weighs vouchers: those in
// force at the last block that it executed.
func (m *Machine) trusted() *draw.Table { return m.ledger.Table(m.params.EpochOf(m.ledger.Last.Slot)) }

// trustedBefore returns those by which a node may weigh them that has not come
// to a checkpoint: the genesis stakes, and each table since.
func (m *Machine) trustedBefore(checkpoint chain.Slot) []*draw.Table {
	return append(m.ledger.Tables(m.params.EpochOf(checkpoint)), m.cfg.Chain.ledger.Table(0))
}

func findVoucher(vouchers []chain.Voucher, signer chain.PublicKey) (int, bool) {
	return slices.BinarySearchFunc(vouchers, signer, func(v chain.Voucher, key chain.PublicKey) int { return bytes.Compare(v.Signer[:], key[:]) })
}

func stakeOf(table *draw.Table, key chain.PublicKey) uint64 {
	rows := table.Stakers()
	if i, found := slices.BinarySearchFunc(rows, key, func(s draw.Staker, key chain.PublicKey) int { return bytes.Compare(s.Key[:], key[:]) }); found {
		return rows[i].Stake
	}
	return 0
}

// backing returns the stake of the signers, each counted once, and of everyone.
func backing(vouchers []chain.Voucher, table *draw.Table) (signed, total uint64) {
	for _, s := range table.Stakers() {
		if _, found := findVoucher(vouchers, s.Key); found {
			signed += s.Stake
		}
		total += s.Stake
	}
	return signed, total
}

// vouched reports whether the signers hold more than a third of the stake, so that one is honest.
func vouched(vouchers []chain.Voucher, table *draw.Table) bool {
	signed, total := backing(vouchers, table)
	return signed > total/3
}

// convincing reports whether a snapshot would do for a node, whenever it left.
// The present stakes are not enough: those who stayed may have added to theirs, and
// those who come back would then refuse it, and finalize a chain of their own.
func (m *Machine) convincing(s *sealed) bool {
	return !slices.ContainsFunc(m.trustedBefore(s.offer.Checkpoint), func(t *draw.Table) bool { return !vouched(s.offer.Vouchers, t) })
}

// seal signs the latest checkpoint, if it is new.
func (m *Machine) seal() {
	v := &m.vouching
	if c := m.checkpoints.latest; c != nil && !m.checkpoints.deadEnd && (len(v.sealed) == 0 || v.sealed[len(v.sealed)-1].offer.Checkpoint < c.Slot) {
		s := new(sealed)
		if s.offer, s.pieces = c.Offer(); len(s.pieces) > chain.MaxPieces {
			m.checkpoints.deadEnd = true
			return
		}
		v.sealed = append(v.sealed, s)
		m.addVouchers(s, []chain.Voucher{m.cfg.Signer.Vouch(c.Slot, s.offer.Seal)})
	}
}

// vouch runs once a slot, and shares the vouchers that are due.
func (m *Machine) vouch() {
	m.seal()
	v := &m.vouching
	latest := slices.Clone(v.sealed[max(len(v.sealed)-keptSealed, 0):])
	v.sealed = slices.DeleteFunc(v.sealed, func(s *sealed) bool {
		needed := slices.Contains(latest, s) || s.offer.Checkpoint == v.proven || slices.ContainsFunc(m.cfg.Neighbours, func(n int) bool {
			return m.peers[n].served == s.offer.Seal && m.peers[n].servedAt+window > m.current
		})
		return !needed || s.offer.Checkpoint < m.Oldest()
	})
	for _, s := range latest {
		// A clock that was set back must not hold it up.
		if s.due <= m.current || s.due > m.current+s.pause {
			m.share(s)
		}
	}
}

// share asks for more vouchers: each period until there are enough, and then
// less and less often, since a neighbour's stake table may be any between.
func (m *Machine) share(s *sealed) {
	m.Send(m.outbox.relayed, catchup(chain.Catchup{Kind: chain.Sharing, Checkpoint: s.offer.Checkpoint, Seal: s.offer.Seal, Vouchers: s.offer.Vouchers}))
	switch signed, total := backing(s.offer.Vouchers, m.trusted()); {
	case !m.convincing(s):
		s.pause = chain.OnePeriod
	case signed < total:
		s.pause = max(2*s.pause, 2*chain.OnePeriod)
	default:
		s.pause = chain.MaxPeriods * chain.OnePeriod
	}
	s.due = m.current + s.pause
}

func catchup(c chain.Catchup) *chain.Message { return &chain.Message{Catchup: &c} }

// addVouchers keeps those of stakers, present or past, and passes them on in the next slot.
func (m *Machine) addVouchers(s *sealed, vouchers []chain.Voucher) {
	all, tables := slices.Clone(s.offer.Vouchers), m.trustedBefore(s.offer.Checkpoint)
	for _, v := range vouchers {
		staked := func(t *draw.Table) bool { return stakeOf(t, v.Signer) > 0 }
		if i, known := findVoucher(all, v.Signer); !known && (staked(m.trusted()) || slices.ContainsFunc(tables, staked)) {
			all = slices.Insert(all, i, v)
		}
	}
	if len(all) == len(s.offer.Vouchers) {
		return
	}
	s.offer.Vouchers, s.due, s.pause = all, 0, 0
	if s.offer.Checkpoint > m.vouching.proven && m.convincing(s) {
		m.vouching.proven = s.offer.Checkpoint
		m.trim()
	}
}

func (m *Machine) onCatchup(c *chain.Catchup, from int) {
	var own *sealed
	for _, s := range m.vouching.sealed {
		if s.offer.Checkpoint == c.Checkpoint && s.offer.Seal == c.Seal {
			own = s
		}
	}
	switch {
	case c.Kind == chain.Offering:
		m.onOffer(c, from)
	case c.Kind == chain.Sending:
		m.onPiece(c.Piece, from)
	case own == nil:
	case c.Kind == chain.Fetching:
		m.sendPieces(own, c.Hashes, from)
	default:
		m.onVouchers(own, c, from)
	}
}

func (m *Machine) onVouchers(s *sealed, c *chain.Catchup, from int) {
	if m.addVouchers(s, c.Vouchers); c.Kind != chain.Sharing {
		return
	}
	lacked := slices.DeleteFunc(slices.Clone(s.offer.Vouchers), func(v chain.Voucher) bool {
		_, found := findVoucher(c.Vouchers, v.Signer)
		return found
	})
	// What is about to be shared anyway needs no answer.
	_, hears := slices.BinarySearch(m.outbox.relayed, from)
	if msg := catchup(chain.Catchup{Kind: chain.Adding, Checkpoint: c.Checkpoint, Seal: c.Seal, Vouchers: lacked}); len(lacked) > 0 && (s.due > 0 || !hears) && m.afford(from, msg.Size()) {
		m.Send([]int{from}, msg)
	}
}

// Offer returns the snapshot that this node has the best proof of, and its pieces, or nil.
func (m *Machine) Offer() (*chain.Catchup, [][]byte) {
	var best *sealed
	for _, s := range m.vouching.sealed {
		if s.offer.Checkpoint >= m.Oldest() && (best == nil || m.convincing(s) || !m.convincing(best)) {
			best = s
		}
	}
	if best == nil {
		return nil, nil
	}
	return new(best.offer), best.pieces
}

// offerSnapshot answers a request for blocks that are gone.
func (m *Machine) offerSnapshot(to int) {
	m.seal()
	if offer, _ := m.Offer(); offer != nil {
		m.Send([]int{to}, &chain.Message{Catchup: offer})
	}
}

func (m *Machine) sendPieces(s *sealed, hashes []chain.ID, to int) {
	m.peers[to].served, m.peers[to].servedAt = s.offer.Seal, m.current
	for _, hash := range hashes[:min(len(hashes), maxBatch)] {
		if i := slices.Index(s.offer.Hashes, hash); i >= 0 && m.afford(to, len(s.pieces[i])) {
			m.Send([]int{to}, catchup(chain.Catchup{Kind: chain.Sending, Piece: s.pieces[i]}))
		}
	}
}
