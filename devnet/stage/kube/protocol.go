package kube

import (
	"net/netip"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/record/mirror"
	"github.com/cliquenet/cliquenet/devnet/stage"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/node"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/topology"
)

// The supervisor dials an agent and says hello, and gets a welcome. Then orders go
// one way and reports the other. Orders are numbered. Each end keeps what it has
// sent until the other has shown that it arrived, and sends it again on the next
// connection, where a number that was seen before is passed over. Both ends are
// the same build, so only hello and welcome must stay as they are.

// Port is where an agent listens in its pod.
const Port = 7946

const (
	// beat is how often each end speaks, if only to be heard.
	beat = 250 * time.Millisecond
	// silence is how long an end waits for a word before it drops the connection.
	silence = 3 * time.Second
)

type hello struct {
	Build   string
	Devnet  string          // tells one supervisor from another
	Again   bool            // this supervisor has been welcomed before
	Held    mirror.Holdings `json:",omitzero"`
	Through *int            `json:",omitzero"` // the rest of the connection is for this node's API
}

type welcome struct {
	Pod, Host string
	Refusal   string `json:",omitzero"`
}

type verb string

const (
	host      verb = "host"
	configure verb = "configure"
	ship      verb = "ship"
	launch    verb = "launch"
	meet      verb = "meet"
	readClock verb = "read clock"
	setClock  verb = "set clock"
	tell      verb = "tell"
	kill      verb = "kill"
	stop      verb = "stop"
	pause     verb = "pause"
	resume    verb = "resume"
	offer     verb = "offer"
	collect   verb = "collect"
	finish    verb = "finish"
)

// An order without a Seq only says what was heard. A node is an index among the agent's own.
type order struct {
	Seq   uint64 `json:",omitzero"`
	Heard uint64 `json:",omitzero"` // the last answer that arrived
	Verb  verb   `json:",omitzero"`
	Node  int    `json:",omitzero"`

	Cast          *cast                        `json:",omitzero"`
	Launch        stage.Launch                 `json:",omitzero"` // its binary is the name that it was shipped under
	Round         int                          `json:",omitzero"`
	Launched      topology.Set                 `json:",omitzero"`
	GenesisUnixNS int64                        `json:",omitzero"` // by the agent's clock
	Changes       map[int]validator.Conditions `json:",omitzero"`

	data []byte // a binary, or operations
}

// A cast is an agent's nodes. Their configs share a genesis and a list of peers, which are sent once.
type cast struct {
	Names   []string
	Period  time.Duration
	Configs []validator.Config
	Genesis *chain.Genesis
	Peers   []node.Peer
}

// A report is a piece of a file, an answer, or else how the agent is.
type report struct {
	Piece  *mirror.Piece `json:",omitzero"`
	Answer *answer       `json:",omitzero"`

	Failure string `json:",omitzero"`
	Waiting string `json:",omitzero"`
	Leaving bool   `json:",omitzero"`
}

// An answer says that an order has taken effect. That to collect or finish comes
// after all that the nodes had written by then.
type answer struct {
	Seq     uint64
	Error   string        `json:",omitzero"`
	UnixNS  int64         `json:",omitzero"` // when the order was taken up, by the agent's clock
	At      time.Duration `json:",omitzero"` // and from genesis
	Running []bool        `json:",omitzero"`

	Addresses []netip.AddrPort `json:",omitzero"`
	Seen      *record.Run      `json:",omitzero"`
}
