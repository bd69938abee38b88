package consensus

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/clique"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// CheckpointPeriods returns how many periods lie between two checkpoints.
func CheckpointPeriods(p *chain.Params, retain time.Duration) uint64 {
	if retain == 0 {
		return 32
	}
	return uint64(min(max(retain/p.Period/4, 4), 32))
}

// checkpoints is what a machine keeps for the sake of its checkpoints and snapshots.
type checkpoints struct {
	latest *chain.Checkpoint
	hash   chain.ID // of latest; zero until it is asked for
	// deadEnd is set if a node could not fetch latest, or not go on from it. Nobody vouches for it then.
	deadEnd bool

	// These are of the executed blocks, in slot order.
	count, operations uint64
	history           chain.ID
	last              [][]*chain.Block // by thread: the last few

	oldest  chain.Slot  // the archive has nothing before this
	skipped int         // final blocks that a jump passed over
	adopted uint32      // the last record before a jump
	jumped  []chain.Ref // the lines of a jump that no snapshot has yet
	loose   []looseRecord
	// The journal still has what was trimmed since the last snapshot, from the slot gone on.
	trimmed []archived
	gone    chain.Slot
	landed  *chain.Checkpoint // of a jump since the last snapshot
	saved   uint64            // the count at the checkpoint of the last snapshot
	due     bool              // a snapshot goes out with the next records
}

func (m *Machine) takesCheckpoints() bool { return m.cfg.Retain > 0 || m.cfg.Snapshots }

// Checkpoint returns the latest checkpoint and its hash, or nil.
func (m *Machine) Checkpoint() (*chain.Checkpoint, chain.ID) {
	k := &m.checkpoints
	if k.latest != nil && k.hash == (chain.ID{}) {
		k.hash = k.latest.Hash()
	}
	return k.latest, k.hash
}

// Oldest returns the slot before which the executed blocks are gone, or 0.
func (m *Machine) Oldest() chain.Slot { return m.checkpoints.oldest }

// approach runs before a block is executed, and takes a checkpoint if the block
// is the first past one. So a stall takes none, and drops nothing.
func (m *Machine) approach(b *chain.Block) {
	if !m.takesCheckpoints() {
		return
	}
	k, every := &m.checkpoints, CheckpointPeriods(m.params, m.cfg.Retain)
	slot := chain.SlotAt(b.Slot.Period()/every*every, 0)
	if k.count > 0 && slot > m.ledger.Last.Slot {
		if k.latest == nil || slot > k.latest.Slot {
			m.takeCheckpoint(slot)
		}
		k.deadEnd = m.cfg.Retain > 0 && !m.leadsOn(k.latest, b)
	}
	k.count, k.operations, k.history = k.count+1, k.operations+uint64(len(b.Operations)), evidence.Extend(k.history, b.ID)
	k.remember(b)
}

// remember keeps one block more than KeptFinals, since Rewind can reach as many.
func (k *checkpoints) remember(b *chain.Block) {
	last := &k.last[b.Slot.Thread()]
	*last = append(slices.Delete(*last, 0, max(0, len(*last)-clique.KeptFinals)), b)
}

func (m *Machine) takeCheckpoint(slot chain.Slot) {
	k := &m.checkpoints
	state := m.ledger.Earliest()
	var blocks []*chain.Block
	for _, last := range k.last {
		if len(last) > clique.KeptFinals && last[0].Slot <= state.Last.Slot {
			last = last[1:]
		}
		blocks = append(blocks, last...)
	}
	slices.SortFunc(blocks, func(a, b *chain.Block) int { return int(a.Slot) - int(b.Slot) })
	k.hash, k.latest = chain.ID{}, &chain.Checkpoint{
		Genesis: m.cfg.Chain.Hash, Slot: slot, Count: k.count, Operations: k.operations, History: k.history,
		Ledger: state, Blocks: blocks,
	}
	k.tidy()
	m.trim()
	// A snapshot holds the archive's index, so a long one is written less often.
	k.due = k.due || (k.count-k.saved)*128 >= uint64(len(m.archive))
	if m.cfg.Retain > 0 && !m.restoring {
		c, hash := m.Checkpoint()
		m.exhibit(evidence.Exhibit{Checkpoint: c})
		m.emit(evidence.Event{Kind: evidence.Checkpointed, Slot: slot, ID: hash, Count: int64(c.Count)})
	}
}

// trim drops from the archive what is older than Retain. It counts from the
// last block before the checkpoint, so that the blocks from before a stall are
// still there for those who missed them. And it drops nothing that a
// neighbour could not get as a snapshot with proof.
func (m *Machine) trim() {
	k := &m.checkpoints
	if m.cfg.Retain == 0 || k.latest == nil {
		return
	}
	kept, last := uint64((m.cfg.Retain+m.params.Period-1)/m.params.Period), k.latest.Blocks[len(k.latest.Blocks)-1].Slot.Period()
	if from := min(chain.SlotAt(last-min(last, kept), 0), m.vouching.proven); m.archiveIndex(from) > 0 {
		k.trimmed = append(k.trimmed, m.archive[:m.archiveIndex(from)]...)
		m.archive, k.oldest = m.archive[m.archiveIndex(from):], from
	}
}

// adopt makes a checkpoint the whole of the machine's chain. After an error nothing has changed.
func (m *Machine) adopt(c *chain.Checkpoint) error {
	if err := m.fits(c); err != nil {
		return fmt.Errorf("the checkpoint of slot %s: %w", c.Slot, err)
	}
	ledger, err := m.cfg.Chain.ledger.At(&c.Ledger)
	if err != nil {
		return fmt.Errorf("the checkpoint of slot %s: %w", c.Slot, err)
	}
	m.index, m.all, m.early, m.parked, m.live, m.wants, m.hearsay = newIndex(m.params.Threads), nil, nil, nil, nil, nil, 0
	m.ledger, m.unsettled, m.executed, m.archive = ledger, c.Slot, nil, nil
	clear(m.queued)
	clear(m.forks)
	m.checkpoints = checkpoints{
		latest: c, count: c.Count, operations: c.Operations, history: c.History, saved: c.Count, adopted: m.journal,
		last: make([][]*chain.Block, m.params.Threads), landed: c,
	}
	for k, root := range m.cfg.Chain.Roots {
		m.finals[k] = []*entry{{Ref: root, state: final, certified: true}}
	}
	for _, b := range c.Blocks {
		e := m.entry(b.Ref())
		e.state, e.block, m.slot(b.Slot).held, m.slot(b.Slot).first = final, b, 1, new(b.Header)
		finals := append(m.finals[b.Slot.Thread()], e)
		m.finals[b.Slot.Thread()] = finals[max(0, len(finals)-clique.KeptFinals):]
		if m.checkpoints.remember(b); b.Slot > c.Ledger.Last.Slot {
			m.ledger.Execute(b)
			m.executed = append(m.executed, e)
		}
	}
	for _, finals := range m.finals {
		if root := finals[0]; root.block == nil {
			finals[0] = m.entry(root.Ref)
			*finals[0] = *root
		}
	}
	m.replant()
	m.stats.FinalBlocks, m.stats.FinalOperations = int(c.Count), int(c.Operations)
	return nil
}

func (m *Machine) fits(c *chain.Checkpoint) error {
	if c.Genesis != m.cfg.Chain.Hash {
		return errors.New("it is of another genesis")
	}
	previous := chain.OnePeriod - 1
	for _, b := range c.Blocks {
		if b.Slot <= previous || b.Slot >= c.Slot || b.Slot.Thread() >= m.params.Threads || len(b.Parents) != m.params.Threads {
			return fmt.Errorf("block %s is out of place", b.Ref())
		}
		previous = b.Slot
	}
	if len(c.Blocks) == 0 || previous <= c.Ledger.Last.Slot || c.Slot.Thread() != 0 {
		return errors.New("it has no block after its ledger, or is not at the start of a period")
	}
	return nil
}

// replant makes a new graph of each thread's last final blocks.
func (m *Machine) replant() {
	finals := slices.Concat(m.finals...)
	refs, parents := make([]chain.Ref, len(finals)), make([][]chain.Ref, len(finals))
	for i, e := range finals {
		if refs[i] = e.Ref; e.block != nil {
			parents[i] = e.block.Parents
		}
	}
	var vertices []*clique.Vertex
	m.graph, vertices = clique.Resume(m.params.Finality, m.params.Threads, refs, parents)
	for i, e := range finals {
		e.vertex = vertices[i]
	}
}

// lines returns how many blocks this database has seen become final.
func (m *Machine) lines() int { return m.stats.FinalBlocks - m.checkpoints.skipped }
