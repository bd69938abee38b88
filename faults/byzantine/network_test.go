package byzantine_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/faults/byzantine"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/evidence"
)

const (
	nodes = 5
	rogue = 0
	// Every message takes one tick.
	tick = 10 * time.Millisecond
)

// target is a slot that is pinned to the rogue, after four that are not.
var target = chain.SlotAt(4, 0)

type parcel struct {
	at       time.Duration
	from, to int
	*chain.Message
}

// A network is a mesh of machines with equal stake, and a tap on the rogue's links.
type network struct {
	t        *testing.T
	domain   chain.Domain
	verifier *chain.Verifier
	machines []*consensus.Machine
	journals [nodes][]consensus.Record
	events   [nodes][]evidence.Event
	now      time.Duration
	inFlight []parcel
	tapped   []parcel
}

func newNetwork(t *testing.T) *network {
	t.Helper()
	genesis := &chain.Genesis{Params: chain.DefaultParams(), Seed: 1}
	genesis.Params.BlockSize = 16 << 10
	var secrets []chain.Secret
	for i := range nodes {
		secrets = append(secrets, chain.SecretFor(1, fmt.Sprint(i)))
		genesis.Accounts = append(genesis.Accounts, chain.Allocation{Name: fmt.Sprint(i), Key: secrets[i].Public(), Balance: 1000, Stake: 100})
	}
	for k := range 4 {
		genesis.Pins = append(genesis.Pins, chain.Pin{Slot: chain.SlotAt(3, k), Producer: secrets[1+k].Public()})
	}
	genesis.Pins = append(genesis.Pins, chain.Pin{Slot: target, Producer: secrets[rogue].Public()})
	on := consensus.NewChain(genesis)
	n := &network{t: t, domain: chain.Domain{Genesis: on.Hash, StandIn: true}}
	n.verifier = chain.NewVerifier(n.domain)
	for i, secret := range secrets {
		signer := chain.NewSigner(secret, n.domain)
		others := slices.Delete([]int{0, 1, 2, 3, 4}, i, i+1)
		cfg := consensus.Config{Chain: on, Signer: signer, Wiring: consensus.Wiring{Self: i, Neighbours: others, Overlapping: others}}
		if i == rogue {
			cfg.Conduct = byzantine.New([]*chain.Signer{signer})
		}
		m := consensus.New(cfg)
		if err := m.Start(consensus.Boot{Rules: chain.Rules}); err != nil {
			t.Fatal(err)
		}
		n.machines = append(n.machines, m)
	}
	return n
}

// attack gives the rogue orders just before the target slot, and plays one period.
func attack(t *testing.T, orders faults.Orders) *network {
	t.Helper()
	n := newNetwork(t)
	n.runTo(4*time.Second - tick)
	n.order(orders)
	n.runTo(5 * time.Second)
	return n
}

func doing(b ...faults.Behaviour) faults.Orders { return faults.Orders{Does: b} }

func (n *network) order(o faults.Orders) {
	n.step(rogue, consensus.Input{Instruction: byzantine.Instruction(o)})
}

func (n *network) runTo(end time.Duration) {
	for n.now < end {
		n.now += tick
		due := n.inFlight
		n.inFlight = nil
		for _, p := range due {
			n.step(p.to, consensus.Input{From: p.from, Message: n.verifier.Screen(p.Message)[0]})
		}
		for i := range n.machines {
			n.step(i, consensus.Input{})
		}
	}
}

func (n *network) step(i int, in consensus.Input) {
	in.Now = n.now
	n.machines[i].Step(in)
	out := n.machines[i].Ready(n.now.Milliseconds())
	n.journals[i], n.events[i] = append(n.journals[i], out.Records...), append(n.events[i], out.Events...)
	for _, send := range out.Sends {
		msg, err := send.Message(func(number uint32) (consensus.Record, error) { return n.journals[i][number-1], nil })
		if err != nil {
			n.t.Fatal(err)
		}
		for _, to := range send.To {
			if n.inFlight = append(n.inFlight, parcel{n.now, i, to, msg}); i == rogue {
				n.tapped = append(n.tapped, parcel{n.now, i, to, msg})
			}
		}
	}
}

func (n *network) rogueKey() chain.PublicKey { return n.machines[rogue].Config().Signer.Key }

// blocks returns the target slot's blocks that the rogue sent, by receiver.
func (n *network) blocks() map[int][]*chain.Block {
	sent := map[int][]*chain.Block{}
	for _, p := range n.tapped {
		for _, b := range p.Blocks {
			if b.Slot == target {
				sent[p.to] = append(sent[p.to], b)
			}
		}
	}
	return sent
}

// votes returns when the rogue first sent each of its endorsements of the target slot.
func (n *network) votes() map[chain.Ref]time.Duration {
	sent := map[chain.Ref]time.Duration{}
	for _, p := range slices.Backward(n.tapped) {
		for _, e := range p.Endorsements {
			if e.Slot == target && e.Signer == n.rogueKey() {
				sent[e.Block] = p.at
			}
		}
	}
	return sent
}

// saw returns a node's events of one kind in the target slot.
func (n *network) saw(node int, kind evidence.Kind) []evidence.Event {
	return slices.DeleteFunc(slices.Clone(n.events[node]), func(e evidence.Event) bool { return e.Kind != kind || e.Slot != target })
}

func (n *network) acts(b faults.Behaviour) (count int64) {
	for _, e := range n.events[rogue] {
		if e.Kind == evidence.Acted && e.What == string(b) {
			count += e.Count
		}
	}
	return count
}

func (n *network) wantActs(b faults.Behaviour, want int64) {
	n.t.Helper()
	if got := n.acts(b); got != want {
		n.t.Errorf("%s was counted %d times, want %d", b, got, want)
	}
}
