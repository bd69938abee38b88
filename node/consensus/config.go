package consensus

import (
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/node/ledger"
)

// Chain is a genesis and what follows from it. Machines that run on one
// goroutine may share a Chain, and then share its draws.
type Chain struct {
	Genesis *chain.Genesis
	Hash    chain.ID
	Roots   []chain.Ref // the genesis blocks
	names   map[chain.PublicKey]string
	ledger  *ledger.Ledger
	shared  bool
	ballots [ballotRing]*ballot // in slot order; empty unless shared
}

// NewChain prepares a valid genesis for use.
func NewChain(g *chain.Genesis) *Chain {
	c := &Chain{Genesis: g, Hash: g.Hash(), names: map[chain.PublicKey]string{}, ledger: ledger.New(g)}
	for k := range g.Params.Threads {
		c.Roots = append(c.Roots, chain.GenesisBlock(c.Hash, k))
	}
	for _, a := range g.Accounts {
		c.names[a.Key] = a.Name
	}
	return c
}

// Share readies the chain for the many machines of a simulation.
func (c *Chain) Share() {
	c.shared = true
	c.ledger.Share()
}

// Name returns a key's name in the genesis, or else its digits.
func (c *Chain) Name(key chain.PublicKey) string {
	if name, ok := c.names[key]; ok {
		return name
	}
	return key.String()
}

// Describe returns a block as final.jsonl shows it.
func (c *Chain) Describe(b *chain.Block) *evidence.Block {
	d := &evidence.Block{
		Period: b.Slot.Period(), Thread: b.Slot.Thread(), ID: b.ID, Producer: c.Name(b.Producer),
		Parents: make([]chain.ID, len(b.Parents)), Certificates: make([]evidence.Included, len(b.Certificates)),
		Operations: len(b.Operations),
	}
	for k, p := range b.Parents {
		d.Parents[k] = p.ID
	}
	for i, cert := range b.Certificates {
		d.Certificates[i] = evidence.Included{Period: cert.Slot.Period(), Seats: cert.Seats()}
	}
	return d
}

// Wiring is a node's place in the topology. Nodes are known by their index.
type Wiring struct {
	Self       int   `json:"self"`
	Neighbours []int `json:"neighbours"` // ascending
	// Overlapping are the neighbours that are also neighbours of all the
	// others, as in a mesh. Whatever reaches this node was sent to them too.
	Overlapping []int `json:"overlapping"`
	// RelayDelay is how long votes wait for others to share their message.
	RelayDelay time.Duration `json:"relay_delay_ns"`
}

// Config is what a machine is made from.
type Config struct {
	Wiring
	Chain   *Chain
	Signer  *chain.Signer
	Conduct Conduct // nil for Honest
	// Retain is how much of the executed chain to keep, or 0 for all of it.
	Retain time.Duration
	// Snapshots asks for snapshots even without Retain. No decision depends on it.
	Snapshots bool
	// Describe, if not nil, replaces Chain.Describe, so that the machines of a
	// simulation can share one description per block.
	Describe func(*chain.Block) *evidence.Block
}
