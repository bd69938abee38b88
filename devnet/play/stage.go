package play

import (
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/ledger"
)

// A Stage runs nodes for a Director. Each call returns once it has taken effect.
type Stage interface {
	// Now returns the time from genesis.
	Now() time.Duration

	// Impose sets the links, and each node's condition. A node that is not
	// running meets them as soon as it is.
	Impose(links *faults.State, conditions []faults.Condition)
	Launch(node int, l Launch)
	Kill(node int) // as by SIGKILL
	Stop(node int) // gracefully
	Pause(node int)
	Resume(node int)

	// Submit hands operations to a running node.
	Submit(node int, operations []*chain.Operation)
	Account(node int, key chain.PublicKey) (ledger.Account, error)
	Metric(node int, name string) (float64, error)
	// Exec starts the program of an expectation. The stage adds its probe to
	// the evidence when it ends.
	Exec(index int, e *scenario.Expectation)
}

// Launch says how to start a process.
type Launch struct {
	Binary string // empty for this build
	Wipe   bool   // delete the database first
	// Margin is how far ahead of its present clock the node's may have been.
	Margin time.Duration
}
