package timeline

import (
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/topology"
)

// A Client speaks to the nodes in their own protocol. The Director decides
// when, how much and to whom.
type Client interface {
	// Load makes one or more of the load's operations, which are numbered from genesis.
	Load(now time.Duration, first uint64, count int) Batch
	// Stake makes what brings a node's stake to a fault's amount, after asking another, or itself, what it is.
	Stake(now time.Duration, f *faults.Fault, node, asking int) (Batch, error)
	// Tx makes the operation of a tx.
	Tx(now time.Duration, f *faults.Fault, nonce uint64) Batch

	// Role is scenario.Roles, by what one node knows if one has to be asked.
	Role(role string, at time.Duration, among topology.Set, asking int) topology.Set
	Balance(node int, account string) (float64, error)
	Metric(node int, name string) (float64, error)
}

// A Batch is operations that are ready to be sent. It may be empty.
type Batch struct {
	Count int
	Mark  record.Mark
	Send  func(node int)
}
