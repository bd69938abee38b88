package consensus

import (
	"cmp"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
	"github.com/cliquenet/cliquenet/node/evidence"
)

const ms = time.Millisecond

var slotAt = chain.SlotAt

func newSigner(name string) *chain.Signer {
	return chain.NewSigner(chain.SecretFor(1, name), chain.Domain{StandIn: true})
}

// A world is a chain of two threads and four equal stakers, and all their keys.
// Period p of thread 0 starts at p seconds, and of thread 1 half a second later.
type world struct {
	t       testing.TB
	chain   *Chain
	stakers []*chain.Signer
	g0, g1  chain.Ref
	table   *draw.Table // that block and certificate draw from
}

func newWorld(t testing.TB, edits ...func(*chain.Genesis)) *world {
	w := &world{t: t}
	g := &chain.Genesis{Params: chain.DefaultParams(), Seed: 1}
	g.Params.Threads, g.Params.Finality = 2, 8
	for i := range 4 {
		s := newSigner(fmt.Sprint("staker-", i))
		w.stakers = append(w.stakers, s)
		g.Accounts = append(g.Accounts, chain.Allocation{Name: fmt.Sprint("staker-", i), Key: s.Key, Balance: 1000, Stake: 100})
	}
	for _, s := range users {
		g.Accounts = append(g.Accounts, chain.Allocation{Name: "user", Key: s.Key, Balance: 1000})
	}
	for _, edit := range edits {
		edit(g)
	}
	w.chain = NewChain(g)
	w.g0, w.g1, w.table = w.chain.Roots[0], w.chain.Roots[g.Params.Threads-1], w.chain.ledger.Table(0)
	return w
}

// users have coins and no stake. Each belongs to the thread of its index.
var users = [2]*chain.Signer{userIn(0), userIn(1)}

func userIn(thread int) *chain.Signer {
	for i := 0; ; i++ {
		if s := newSigner(fmt.Sprint("user-", i)); s.Key.Thread(2) == thread {
			return s
		}
	}
}

// observer holds no stake, so a node with its key never signs.
var observer = newSigner("observer")

func defenceOff(g *chain.Genesis) { g.Params.Defence = false }

func (w *world) signer(key chain.PublicKey) *chain.Signer {
	all := slices.Concat(w.stakers, users[:])
	return all[slices.IndexFunc(all, func(s *chain.Signer) bool { return s.Key == key })]
}

func (w *world) producer(slot chain.Slot) *chain.Signer { return w.signer(w.table.Draw(slot).Producer) }

// certificate has the votes of the whole committee.
func (w *world) certificate(slot chain.Slot, block chain.Ref) *chain.Certificate {
	var votes []chain.Vote
	for _, m := range w.table.Draw(slot).Members {
		votes = append(votes, chain.Vote{Signer: m.Key, Seats: uint16(m.Seats), Signature: w.signer(m.Key).Endorse(slot, block).Signature})
	}
	return chain.NewCertificate(slot, block, votes)
}

func (w *world) own(b *chain.Block) *chain.Certificate { return w.certificate(b.Slot, b.Ref()) }

// block is valid on the given parents, unless the edits spoil it.
func (w *world) block(slot chain.Slot, p0, p1 chain.Ref, edits ...func(*chain.Body)) *chain.Block {
	body := chain.Body{Parents: []chain.Ref{p0, p1}}
	if p := body.Parents[slot.Thread()]; p.Slot.Period() > 0 && w.chain.Genesis.Params.Defence {
		body.Certificates = []*chain.Certificate{w.certificate(p.Slot, p)}
	}
	for _, edit := range edits {
		edit(&body)
	}
	return w.producer(slot).Block(slot, body)
}

func variant(n int) func(*chain.Body) { return func(b *chain.Body) { b.Extra = uint32(n) } }

func including(certificates ...*chain.Certificate) func(*chain.Body) {
	return func(b *chain.Body) { b.Certificates = certificates }
}

func carrying(operations ...*chain.Operation) func(*chain.Body) {
	return func(b *chain.Body) { b.Operations = operations }
}

// healthy returns a block for every slot of the first periods.
func (w *world) healthy(periods int) (blocks []*chain.Block) {
	tips := [2]chain.Ref{w.g0, w.g1}
	for i := range 2 * periods {
		b := w.block(slotAt(uint64(1+i/2), i%2), tips[0], tips[1])
		blocks, tips[i%2] = append(blocks, b), b.Ref()
	}
	return blocks
}

// A node drives a machine as a process would, and keeps all that comes out.
// It is node 0, and its neighbours are 1, 2 and 3.
type node struct {
	*Machine
	w       *world
	key     *chain.Signer
	clock   time.Duration
	records []Record
	record  SigningRecord
	events  []evidence.Event
	lines   []evidence.Final
	sent    []delivery
}

type delivery struct {
	*chain.Message
	to int
	at time.Duration
}

func (w *world) node(key *chain.Signer) *node {
	return w.boot(key, nil, Boot{})
}

func (w *world) boot(key *chain.Signer, records []Record, boot Boot) *node {
	w.t.Helper()
	n := &node{w: w, key: key, clock: boot.Now, records: slices.Clone(records), record: boot.Signed}
	boot.Rules = cmp.Or(boot.Rules, chain.Rules)
	n.Machine = New(Config{Wiring: Wiring{Neighbours: []int{1, 2, 3}}, Chain: w.chain, Signer: key})
	for _, r := range records {
		line, err := n.Restore(r)
		if err != nil {
			w.t.Fatal(err)
		}
		if line != nil {
			n.lines = append(n.lines, *line)
		}
	}
	if err := n.Start(boot); err != nil {
		w.t.Fatal(err)
	}
	n.receive(0, nil)
	return n
}

// restart returns the node's next life, with only what was persisted.
func (n *node) restart(now time.Duration) *node {
	return n.w.boot(n.key, n.records, Boot{Now: now, Signed: n.record})
}

func (n *node) receive(from int, msg *chain.Message) {
	n.Step(Input{Now: n.clock, From: from, Message: msg})
	out := n.Ready(n.clock.Milliseconds())
	if out.Signed != nil {
		n.record = out.Signed
	}
	n.records, n.events, n.lines = append(n.records, out.Records...), append(n.events, out.Events...), append(n.lines, out.Finals...)
	for _, s := range out.Sends {
		msg, err := s.Message(func(number uint32) (Record, error) { return n.records[number-1], nil })
		if err == nil {
			msg, err = chain.DecodeMessage(msg.Append(nil), nil)
		}
		if err != nil {
			n.w.t.Fatalf("cannot send: %v", err)
		}
		for _, to := range s.To {
			n.sent = append(n.sent, delivery{msg, to, n.clock})
		}
	}
}

// until runs the clock forward, waking the machine whenever it asks.
func (n *node) until(t time.Duration) *node {
	for n.clock < t {
		wake := n.NextWake()
		if wake <= n.clock {
			n.w.t.Fatalf("at %v the machine asks to be woken at %v, and would spin", n.clock, wake)
		}
		n.clock = min(t, wake)
		n.receive(0, nil)
	}
	return n
}

// jump sets the clock without the wakes in between.
func (n *node) jump(t time.Duration) {
	n.clock = t
	n.receive(0, nil)
}

// give, certify and vote deliver from neighbour 1.
func (n *node) give(blocks ...*chain.Block) { n.receive(1, &chain.Message{Blocks: blocks}) }

func (n *node) certify(certificates ...*chain.Certificate) {
	n.receive(1, &chain.Message{Certificates: certificates})
}

func (n *node) vote(s *chain.Signer, slot chain.Slot, block chain.Ref) {
	n.receive(1, &chain.Message{Endorsements: []*chain.Endorsement{s.Endorse(slot, block)}})
}

// follow delivers each block with its certificate, once its slot has begun.
func (n *node) follow(blocks ...*chain.Block) *node {
	for _, b := range blocks {
		n.until(n.params.Start(b.Slot))
		n.receive(1, &chain.Message{Blocks: []*chain.Block{b}, Certificates: []*chain.Certificate{n.w.own(b)}})
	}
	return n
}

func (n *node) view(b *chain.Block) BlockView {
	for _, v := range n.Blocks() {
		if v.Ref == b.Ref() {
			return v
		}
	}
	return BlockView{State: "unknown"}
}

func (n *node) expect(state string, blocks ...*chain.Block) {
	n.w.t.Helper()
	for _, b := range blocks {
		if v := n.view(b); v.State != state {
			n.w.t.Fatalf("at %v block %s is %s (%s), want %s; rejections: %+v", n.clock, b.Ref(), v.State, v.Reason, state, n.reported(evidence.Rejected))
		}
	}
}

func (n *node) reported(kind evidence.Kind) []evidence.Event {
	return slices.DeleteFunc(slices.Clone(n.events), func(e evidence.Event) bool { return e.Kind != kind })
}

// heard returns everything sent to a neighbour so far, as one message.
func (n *node) heard(by int) (all chain.Message) {
	for _, d := range n.sent {
		if d.to == by {
			all.Blocks, all.Endorsements = append(all.Blocks, d.Blocks...), append(all.Endorsements, d.Endorsements...)
			all.Certificates, all.Proofs = append(all.Certificates, d.Certificates...), append(all.Proofs, d.Proofs...)
			all.Requests, all.Answers = append(all.Requests, d.Requests...), append(all.Answers, d.Answers...)
		}
	}
	return all
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
