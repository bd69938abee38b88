// Package consensus is the protocol as a pure state machine. Inputs go in
// through Step; records to persist, messages to send and events come out
// through Ready. It has no goroutine, clock, socket, disk or dependence on map
// order, so the real process, the simulator and replay all drive the same
// code to the same decisions. It trusts the signatures on its inputs: drivers
// verify them first.
//
// It is part of cliquenet's implementation and is not for import.
package consensus

import (
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/clique"
	"github.com/cliquenet/cliquenet/node/draw"
	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/node/ledger"
)

// Never is a time that no clock reaches.
const Never = time.Duration(1<<63 - 1)

// window is for how long after a slot its messages are still taken without a
// certificate: late endorsements, rival blocks, lapsed blocks.
const window = 8 * chain.OnePeriod

// A Machine is one node's view of the chain, and its part in extending it.
type Machine struct {
	cfg     Config
	params  *chain.Params
	conduct Conduct
	rules   int

	now     time.Duration
	current chain.Slot   // the last slot that has begun
	next    chain.Slot   // the first slot not yet acted on
	open    []chain.Slot // still to be endorsed
	signed  SigningRecord
	wake    time.Duration // when the conduct wants to run

	index
	all    []*entry // the entries, in a fixed order
	early  []earlyBlock
	parked []*entry
	retry  bool // something that a parked block may wait for has changed

	graph     *clique.Graph
	live      []*entry   // with a vertex, and not final
	finals    [][]*entry // by thread: the last few
	undecided bool       // the graph changed since the last decision
	cliques   int
	capped    bool

	ledger    *ledger.Ledger
	unsettled chain.Slot // the first slot not yet executed
	queued    map[chain.Slot]*entry
	executed  []*entry // in the last few periods
	archive   []archived
	forks     map[chain.ID]*draw.Table

	pool    pool
	proofs  proofs
	wants   []*entry
	hearsay int // of the wants, those that began with an announcement
	peers   map[int]*peer
	sync    syncState
	outbox  outbox

	checkpoints checkpoints
	vouching    vouching

	journal   uint32 // records so far
	pending   []Record
	out       Output
	restoring bool
	history   chain.ID
	stats     Stats
}

// New returns a machine at genesis. Give it its stored records with Restore,
// and then call Start.
func New(cfg Config) *Machine {
	p := &cfg.Chain.Genesis.Params
	m := &Machine{
		cfg: cfg, params: p, conduct: cfg.Conduct, wake: Never,
		index:  newIndex(p.Threads),
		finals: make([][]*entry, p.Threads), cliques: 1,
		ledger: cfg.Chain.ledger.Clone(), unsettled: chain.OnePeriod,
		queued: map[chain.Slot]*entry{}, forks: map[chain.ID]*draw.Table{},
		pool: newPool(p.Threads), proofs: proofs{known: map[chain.Offence]bool{}},
		peers: map[int]*peer{}, outbox: newOutbox(&cfg), restoring: true,
		checkpoints: checkpoints{last: make([][]*chain.Block, p.Threads)},
	}
	if m.conduct == nil {
		m.conduct = Honest{}
	}
	for _, n := range cfg.Neighbours {
		m.peers[n] = new(peer)
	}
	var roots []*clique.Vertex
	m.graph, roots = clique.New(p.Finality, cfg.Chain.Roots)
	for k, v := range roots {
		e := m.entry(v.Ref)
		e.state, e.vertex, e.certified = final, v, true
		m.finals[k] = []*entry{e}
	}
	return m
}

// Step feeds the machine one input.
func (m *Machine) Step(in Input) {
	m.setTime(in.Now)
	if in.Instruction != nil {
		m.conduct.Instruct(m, in.Instruction)
		m.wake = m.now
	}
	if m.noteLateness(m.current, in.Waited); m.rules >= 3 {
		m.outbox.waited = in.Waited
	}
	// A message that is in hand when a deadline passes has met it.
	if in.Message != nil && (in.From == Self || m.peers[in.From] != nil) {
		m.step(evidence.Step{Kind: evidence.StepHeard, Message: in.Message, Count: in.From})
		records := m.journal
		m.receive(in.Message, in.From)
		m.showDealt(in.Message, records)
	}
	m.passTime()
	m.conclude()
	if m.wake <= m.now {
		m.wake = Never
		m.conduct.Wake(m)
		m.conclude()
	}
	m.askForWanted()
}

func (m *Machine) setTime(now time.Duration) {
	m.now, m.current = now, m.params.SlotAtTime(now)
}

func (m *Machine) receive(msg *chain.Message, from int) {
	for _, c := range msg.Certificates {
		m.onCertificate(c, from, nil)
	}
	for _, b := range msg.Blocks {
		m.onBlock(b, from, false)
	}
	for _, e := range msg.Endorsements {
		m.onEndorsement(e, from)
	}
	for _, p := range msg.Proofs {
		m.onProof(p, from)
	}
	if len(msg.Operations) > 0 {
		m.onOperations(msg.Operations, from)
	}
	if from >= 0 {
		m.exchange(msg, from)
	}
}

// conclude draws every consequence of what has come in.
func (m *Machine) conclude() {
	for {
		m.decide()
		if m.endorse(); !m.undecided && !m.retry {
			return
		}
	}
}

// passTime acts on the slots that have begun since the last input.
func (m *Machine) passTime() {
	if len(m.early) > 0 {
		m.releaseEarly()
	}
	if m.next > m.current {
		return
	}
	m.lapse()
	for ; m.next <= m.current; m.next = m.params.Next(m.next) {
		m.noteLateness(m.next, m.now-m.params.Start(m.next))
		if m.next+chain.OnePeriod <= m.current {
			m.stats.MissedSlots++
			// After a long sleep, go straight to the slots that still matter.
			m.next = max(m.next, m.current-min(m.current, window))
			continue
		}
		if m.begin(m.next); m.cfg.Retain > 0 {
			m.vouch()
			m.tendFetches()
		}
		if m.next.Thread() == m.cfg.Self%m.params.Threads {
			m.keepHouse()
		}
	}
}

// noteLateness reports, once per slot, that the machine is being run too late
// for the protocol's timing to hold.
func (m *Machine) noteLateness(slot chain.Slot, by time.Duration) {
	if by > m.params.Period/4 && slot > m.stats.lastLate {
		m.stats.lastLate = slot
		m.emit(evidence.Event{Kind: evidence.Late, Slot: slot, Count: by.Milliseconds()})
	}
}

// NextWake returns when the machine next needs a Step, if no message comes first.
func (m *Machine) NextWake() time.Duration {
	wake := min(m.params.Start(m.next), m.outbox.flushAt, m.outbox.operationsAt, m.wake)
	if len(m.open) > 0 {
		wake = min(wake, m.params.Start(m.open[0])+m.params.Period/2)
	}
	for _, e := range m.wants {
		wake = min(wake, e.want.at)
	}
	for _, e := range m.early {
		wake = min(wake, m.params.Start(e.block.Slot))
	}
	return wake
}

// Ready returns what the Steps since the last call have produced, stamped with
// a time in milliseconds from genesis. The driver must persist Signed, then
// Records, and only then act on the rest. The output is valid until the next
// Step.
func (m *Machine) Ready(atMS int64) Output {
	m.flush()
	out := m.out
	// Records wait until something depends on them, which saves a sync per slot.
	if out.Signed != nil || len(out.Finals) > 0 || len(m.pending) >= maxPendingRecords || m.checkpoints.landed != nil {
		out.Records, m.pending = handOver(m.pending)
	}
	if m.checkpoints.due && len(m.pending) == 0 {
		out.Snapshot = m.snapshot(out.Records, atMS)
	}
	for i := range out.Records {
		if f := out.Records[i].Final; f != nil {
			f.AtMS = atMS
		}
	}
	for i := range out.Finals {
		out.Finals[i].AtMS = atMS
	}
	for i := range out.Events {
		out.Events[i].AtMS = atMS
	}
	m.showRest(&out)
	for i := range out.Exhibits {
		out.Exhibits[i].AtMS = atMS
	}
	m.out = Output{Sends: out.Sends[:0], Events: out.Events[:0], Finals: out.Finals[:0], Exhibits: out.Exhibits[:0]}
	return out
}

const maxPendingRecords = 256

func (m *Machine) emit(e evidence.Event) {
	if !m.restoring {
		m.out.Events = append(m.out.Events, e)
	}
}

// record adds to the journal and returns the record's number, from 1.
func (m *Machine) record(r Record) uint32 {
	m.pending = append(roomy(m.pending), r)
	m.journal++
	m.note(r)
	return m.journal
}

// recent reports whether a slot is in the window, or about to begin.
func (m *Machine) recent(s chain.Slot) bool {
	return s+window > m.current && m.plausible(s)
}

// plausible reports whether a slot exists, and has begun or soon will.
func (m *Machine) plausible(s chain.Slot) bool {
	return s >= chain.OnePeriod && s.Thread() < m.params.Threads && s <= m.current+2*chain.OnePeriod
}
