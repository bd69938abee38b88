package validator

import (
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/faults/link"
	"github.com/cliquenet/cliquenet/node"
)

// A supervised node reads Commands and writes Reports, as JSON lines, and stops
// when the commands end. Serve is its end of that, and Control the supervisor's.
// A restart may bring another build to either end, so fields are only ever added.

// SupervisedEnv tells a process to serve its standard input and output, with
// its sockets on descriptors 3 (UDP), 4 (TCP) and 5 (API).
const SupervisedEnv = "CLIQUENET_SUPERVISED"

// ExitCannotRun is the exit code of a node that names a cause outside the
// protocol, such as a corrupt database.
const ExitCannotRun = 3

// A Command is one or more things for a node to do, in the order of the fields.
// The node opens its files only after the first, and so never runs without its faults.
type Command struct {
	Seq        uint64      `json:"seq,omitzero"` // if not 0, acknowledged once all is done
	Conditions *Conditions `json:"conditions,omitzero"`
	Meet       *Meet       `json:"meet,omitzero"`
	Start      *node.Start `json:"start,omitzero"`
	Operations []byte      `json:"operations,omitzero"` // an encoded message
}

// Conditions are the faults in force, as they concern one node.
type Conditions struct {
	faults.Condition
	Links link.Settings `json:"links,omitzero"`
}

// Meet tells a node to find some others, by way of the seed.
type Meet struct {
	Seed  int   `json:"seed"`
	Nodes []int `json:"nodes"`
}

// A Report is a line from a node to its supervisor.
type Report struct {
	Ack        uint64 `json:"ack,omitzero"`
	link.Tally        // of this process so far
	Trouble    string `json:"trouble,omitzero"` // a failed write that no fault ordered
}
