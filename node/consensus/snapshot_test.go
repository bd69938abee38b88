package consensus

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// A keeper is one node of a troubled devnet. Its restarts give it a double: the
// node resumes from its snapshot, and the double restores the whole journal.
type keeper struct {
	cfg             Config
	machine, double *Machine
	journal         []Record
	snapshot        *Snapshot
	signed          SigningRecord
	inbox           []Input
}

type troubled struct {
	t       *testing.T
	w       *world
	random  *rand.Rand
	now     time.Duration
	nodes   []*keeper
	hashes  map[chain.Slot]chain.ID
	quiet   time.Duration // until when nothing is delivered
	resumed int
	last    *chain.Checkpoint
}

func newTroubled(t *testing.T, seed uint64, retain time.Duration) *troubled {
	d := &troubled{t: t, random: rand.New(rand.NewPCG(seed, 1)), hashes: map[chain.Slot]chain.ID{}}
	d.w = newWorld(t, func(g *chain.Genesis) {
		g.Seed, g.Params.Epoch, g.Params.OperationLifetime, g.Params.Penalty = seed, 1+int(seed%5), 12, 1
		g.Params.Threshold, g.Params.Defence = 60, seed%4 != 3
	})
	for i, key := range d.w.stakers {
		others := slices.Delete([]int{0, 1, 2, 3}, i, i+1)
		k := &keeper{cfg: Config{Wiring: Wiring{Self: i, Neighbours: others}, Chain: d.w.chain, Signer: key, Retain: retain, Snapshots: true}}
		d.nodes = append(d.nodes, k)
		d.restart(k)
	}
	return d
}

func (d *troubled) must(err error) {
	d.t.Helper()
	if err != nil {
		d.t.Fatalf("at %v: %v", d.now, err)
	}
}

func (d *troubled) restart(k *keeper) {
	begin := func(s *Snapshot) *Machine {
		m, done := New(k.cfg), uint32(0)
		if s != nil {
			d.must(m.Resume(s))
			done = s.Records
		}
		for _, r := range k.journal[done:] {
			_, err := m.Restore(r)
			d.must(err)
		}
		d.must(m.Start(Boot{Now: d.now, Signed: k.signed, Rules: chain.Rules}))
		return m
	}
	// Under retain the two would differ in what they have dropped, and so can serve.
	if k.machine, k.double = begin(k.snapshot), nil; k.snapshot != nil {
		if d.resumed++; k.cfg.Retain == 0 {
			k.double = begin(nil)
		}
	}
}

func (k *keeper) read(number uint32) (Record, error) {
	if k.snapshot != nil && number < k.snapshot.First {
		return Record{}, ErrPruned
	}
	return k.journal[number-1], nil
}

// told is all that an output makes known, but for its snapshot.
func told(m *Machine, out *Output) []byte {
	b := fmt.Append(nil, out.Signed, m.NextWake(), m.Stats())
	for _, r := range out.Records {
		b = append(b, r.Encode()...)
	}
	for _, s := range out.Sends {
		b = s.message.Append(fmt.Append(b, s.To, s.stored))
	}
	for _, e := range out.Events {
		b = fmt.Append(b, e.Kind, e.Slot, e.ID, e.Count, e.Ledger, e.Start)
	}
	for _, x := range out.Exhibits {
		b = fmt.Append(b, x.Step.Kind, x.Step.Block, x.Step.Count)
	}
	return b
}

func (d *troubled) step(i int, inputs []Input) {
	k := d.nodes[i]
	run := func(m *Machine) Output {
		for _, in := range inputs {
			in.Now = d.now
			m.Step(in)
		}
		return m.Ready(d.now.Milliseconds())
	}
	out := run(k.machine)
	if k.double != nil {
		if other := run(k.double); !bytes.Equal(told(k.machine, &out), told(k.double, &other)) {
			d.t.Fatalf("at %v node %d decides\n%q\nand from the whole journal\n%q", d.now, i, told(k.machine, &out), told(k.double, &other))
		}
	}
	if out.Signed != nil {
		k.signed = out.Signed
	}
	if out.Snapshot != nil {
		d.must(out.Snapshot.Fill(k.read))
	}
	k.journal = append(k.journal, out.Records...)
	for _, s := range out.Sends {
		msg, err := s.Message(k.read)
		d.must(err)
		for _, to := range s.To {
			if d.now >= d.quiet && d.random.IntN(8) > 0 {
				d.nodes[to].inbox = append(d.nodes[to].inbox, Input{From: i, Message: msg})
			}
		}
	}
	if out.Snapshot != nil {
		s, err := DecodeSnapshot(out.Snapshot.Encode())
		d.must(err)
		k.snapshot, d.last = s, s.Checkpoint
		if hash, seen := d.hashes[d.last.Slot]; seen && hash != d.last.Hash() && d.w.chain.Genesis.Params.Defence {
			d.t.Fatalf("at %v node %d has another checkpoint of slot %s", d.now, i, d.last.Slot)
		}
		d.hashes[d.last.Slot] = d.last.Hash()
	}
}

// meddle brings operations of every kind, rival blocks, odd requests and restarts.
func (d *troubled) meddle() {
	i := d.random.IntN(len(d.nodes))
	k := d.nodes[i]
	give := func(from int, msg *chain.Message) { k.inbox = append(k.inbox, Input{From: from, Message: msg}) }
	switch lot := d.random.IntN(40); {
	case lot == 0:
		d.restart(k)
		var old []chain.Ref
		for _, r := range k.journal[max(0, len(k.journal)-100):] {
			if r.Block != nil {
				old = append(old, r.Block.Ref())
			}
		}
		give(k.cfg.Neighbours[0], &chain.Message{Requests: old, Range: max(k.machine.Oldest(), chain.OnePeriod)})
	case lot < 4 && len(k.journal) > 0:
		if b := k.journal[max(0, len(k.journal)-1-d.random.IntN(12))].Block; b != nil {
			body := b.Body
			body.Extra++
			give(k.cfg.Neighbours[1], &chain.Message{Blocks: []*chain.Block{d.w.signer(b.Producer).Block(b.Slot, body)}})
		}
	case lot < 12:
		order := chain.Order{Expiry: uint32(d.now/time.Second) + 10, Nonce: d.random.Uint64()}
		switch order.Action = []chain.Action{chain.Transfer, chain.Stake, chain.Unstake, chain.SetData, chain.DeleteData}[d.random.IntN(5)]; order.Action {
		case chain.SetData, chain.DeleteData:
			if order.Key = fmt.Sprint(lot % 3); order.Action == chain.SetData {
				order.Value = fmt.Sprint(d.now)
			}
		case chain.Transfer:
			order.To, order.Amount = chain.PublicKey{byte(lot)}, 1
		default:
			order.Amount = 3
		}
		give(Self, &chain.Message{Operations: []*chain.Operation{k.cfg.Signer.Operation(order)}})
	}
}

func (d *troubled) until(end time.Duration) {
	for ; d.now < end; d.now += 125 * ms {
		d.meddle()
		for range 2 {
			for i, k := range d.nodes {
				inputs := k.inbox
				if k.inbox = nil; len(inputs) > 0 || k.machine.NextWake() <= d.now {
					d.step(i, append(inputs, Input{}))
				}
			}
		}
	}
}

func TestASnapshotDecidesAsTheWholeJournalDoes(t *testing.T) {
	for seed := range uint64(5) {
		d := newTroubled(t, seed, 0)
		for d.now < 110*time.Second {
			d.until(d.now + time.Duration(20+d.random.IntN(20))*time.Second)
			d.quiet = d.now + time.Duration(d.random.IntN(8))*time.Second
		}
		if d.resumed < 10 || len(d.hashes) < 3 {
			t.Errorf("seed %d: %d restarts from %d checkpoints", seed, d.resumed, len(d.hashes))
		} else if l := d.last.Ledger; len(l.Tables) < 2 || len(l.Executed) == 0 || len(l.Unbonding) == 0 {
			t.Errorf("seed %d: the ledger is too plain: %+v", seed, l)
		}
	}
}

func TestAStallLongerThanRetainLosesNothing(t *testing.T) {
	d := newTroubled(t, 1, 16*time.Second)
	d.until(60 * time.Second)
	before := d.nodes[0].machine.Stats().Executed
	d.quiet = 120 * time.Second
	d.until(d.quiet)
	for i, k := range d.nodes {
		if d.restart(k); k.machine.Oldest() == 0 || k.machine.Oldest()+12*chain.OnePeriod > before {
			t.Errorf("node %d keeps the blocks from slot %s, in a stall since %s", i, k.machine.Oldest(), before)
		}
	}
	d.until(190 * time.Second)
	for i, k := range d.nodes {
		m := k.machine
		if m.Stats().Executed.Period() < 170 || len(m.archive) > 2*32 || len(k.journal)-int(k.snapshot.First) > 4*2*48 {
			t.Errorf("node %d is at slot %s, with %d blocks in its index, and records %d to %d", i, m.Stats().Executed, len(m.archive), k.snapshot.First, len(k.journal))
		}
	}
}

func TestAStartUnderRetainShowsItsCheckpoint(t *testing.T) {
	d := newTroubled(t, 2, 16*time.Second)
	d.until(20 * time.Second)
	k := d.nodes[0]
	d.restart(k)
	out, c := k.machine.Ready(0), k.snapshot.Checkpoint
	equal(t, "event", *out.Events[0].Start.Checkpoint, evidence.Checkpoint{Slot: c.Slot, Hash: c.Hash(), Count: int(c.Count), History: c.History})
	equal(t, "exhibit", out.Exhibits[0].Checkpoint, c)
}

func TestADamagedSnapshotCausesNoPanic(t *testing.T) {
	d := newTroubled(t, 2, 16*time.Second)
	d.until(30 * time.Second)
	k := d.nodes[0]
	whole, refused := k.snapshot.Encode(), 0
	for range 1000 {
		data := slices.Clone(whole)
		data[d.random.IntN(len(data))] ^= byte(1 + d.random.IntN(255))
		s, err := DecodeSnapshot(data)
		if err != nil || New(k.cfg).Resume(s) != nil {
			refused++
		}
		if _, err := DecodeSnapshot(whole[:d.random.IntN(len(whole))]); err == nil {
			t.Fatal("a snapshot that is cut short was taken")
		}
	}
	if refused == 0 {
		t.Error("no damage was noticed")
	}
}

func TestARestartKeepsTheProofOfWhatIsDropped(t *testing.T) {
	d := newTroubled(t, 1, 16*time.Second)
	d.until(40 * time.Second)
	k := d.nodes[0]
	d.restart(k)
	offer, pieces := k.machine.Offer()
	if offer == nil || k.machine.Oldest() == 0 || offer.Checkpoint < k.machine.Oldest() {
		t.Fatalf("it has the blocks from slot %s, and offers %+v", k.machine.Oldest(), offer)
	}
	d.must(New(k.cfg).proves(offer))
	c, err := offer.Assemble(pieces)
	d.must(err)
	equal(t, "checkpoint", c.Hash(), d.hashes[offer.Checkpoint])
}

func TestASnapshotOfTheFirstFormatIsRead(t *testing.T) {
	d := newTroubled(t, 1, 16*time.Second)
	d.until(40 * time.Second)
	s := *d.nodes[0].snapshot
	s.proof = nil
	// It lacks the proof's two lengths, which come just before the checkpoint.
	whole, checkpoint := s.Encode(), s.Checkpoint.Encode()
	read, err := DecodeSnapshot(slices.Concat([]byte{1}, whole[1:len(whole)-len(checkpoint)-2], checkpoint))
	d.must(err)
	equal(t, "the same snapshot", bytes.Equal(read.Encode(), whole), true)
}
