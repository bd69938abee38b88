package evidence

import (
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
)

// ExhibitsFile holds a node's exhibits, over all its lives and databases.
const ExhibitsFile = "exhibits"

// An Exhibit is something that a node accepted, handed over raw so that others
// can judge it. Exactly one of Block, Certificate, Checkpoint, Offers and Step is set. Exhibits
// are not decisions: replay does not compare them.
type Exhibit struct {
	AtMS int64
	// Now is the node's clock. For a block it is read when the block is taken
	// in, since it may be set back while the block waits for its parents.
	Now time.Duration
	// Restored marks what an earlier life accepted, and this one may build on.
	Restored bool
	// Again marks what a running node shows where a segment begins, for those who lack the ones before.
	Again bool

	Block       *chain.Block       // admitted
	Certificate *chain.Certificate // counted for an admitted block
	Checkpoint  *chain.Checkpoint  // taken under retain, or gone on from
	Offers      []Offer
	Step        Step
}

// An Offer is an operation that a client or the load handed to the node.
type Offer struct {
	ID      chain.ID
	Expiry  uint32
	Refused bool
}
