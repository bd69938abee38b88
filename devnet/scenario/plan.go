package scenario

import (
	"regexp"
	"time"

	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/topology"
)

// Rules is the edition of what a plan leaves to the build: how nodes and the
// Byzantine behaviours act, and what is counted. A stored run is replayed under its own.
const Rules = chain.Rules

// A Plan is a valid scenario with its defaults filled in, its times in
// nanoseconds and its selectors turned into indexes of Nodes.
type Plan struct {
	Name     string
	Seed     uint64
	Rules    int
	Duration time.Duration
	Retain   time.Duration // 0 keeps everything
	Params   chain.Params
	Nodes    []Node
	Names    topology.Names // what a selector may say
	Network  topology.Network
	// Accounts are the genesis accounts: one per node key, in the order of
	// Nodes, then the wallets, then the senders of the load.
	Accounts []Account
	Pins     []Pin
	TPS      float64
	Faults   []faults.Fault // those fixed in time and nodes, in the order written; then those added in the run
	Scripts  []Script       // the other entries of faults, in the order written
	Expect   []Expectation
}

// A Node is one process.
type Node struct {
	Name      string // NAME.1 for a twin
	Key       string // the name of its account, which twins share
	Twin      bool
	Start     time.Duration
	Does      []faults.Behaviour // for the whole run
	FloodSize int
	Binary    string // an absolute path, or empty for this build or the program's own executable
	Region    string
	LogLevel  string
	APIPort   int
	Program   *Profile // nil for a validator
	Group     string   // of a program
}

// A Role says why an account is in the genesis.
type Role string

// The roles.
const (
	Validator Role = "validator" // a node's key; an observer has no stake
	Wallet    Role = "wallet"    // funded for users, and left alone by the devnet
	Sender    Role = "sender"    // sends the load
)

// An Account is a key, derived from the seed and its name, and its coins at genesis.
type Account struct {
	Name    string
	Role    Role
	Balance uint64
	Stake   uint64
}

// A Pin fixes a slot's producer.
type Pin struct {
	Slot     chain.Slot
	Producer string // the name of an account
}

// An ExpectKind is an expectation's key in the scenario file.
type ExpectKind string

// The kinds of expectation.
const (
	Advances    ExpectKind = "advances"
	Stalls      ExpectKind = "stalls"
	Converges   ExpectKind = "converges"
	Slashed     ExpectKind = "slashed"
	FinalBlocks ExpectKind = "final_blocks"
	LatencyP95  ExpectKind = "latency_p95"
	MaxCliques  ExpectKind = "max_cliques"
	Liveness    ExpectKind = "liveness"
	Operations  ExpectKind = "operations"
	Violates    ExpectKind = "violates"
	Balance     ExpectKind = "balance"
	Log         ExpectKind = "log"
	Metric      ExpectKind = "metric"
	Exec        ExpectKind = "exec"
	Produces    ExpectKind = "produces"
	Endorses    ExpectKind = "endorses"
)

// Invariants returns the names of the checks that every run gets.
func Invariants() []string {
	return []string{"agreement", "ledger", "durability", "no-honest-slashed", "supply", "no-crash", "progress", "fork-choice", "conduct", "execution", "validity"}
}

// An Expectation is one entry of expect.
type Expectation struct {
	Kind ExpectKind
	Text string // as the scenario writes it, on one line: the name of its check
	From time.Duration
	// To is 0 for the end of the run. Balance, Metric and Exec are probed at
	// To, which is where an exec's "at" goes.
	To     time.Duration
	Within time.Duration // if it was written; To allows for it
	// Relative is set, and From and To are 0, while the window hangs on a script. See Place.
	Relative *Window
	Nodes    topology.Set // Advances, Stalls, Converges, Slashed, Log, Metric, Produces, Endorses
	All      bool         // the selector was "all"
	Min, Max *float64     // LatencyP95 in milliseconds
	Vacuous  bool         // Min and Max admit every value

	Invariant string         // Violates
	Account   string         // Balance: a name, or a key in hexadecimal
	Matches   *regexp.Regexp // Log
	Metric    string         // Metric
	Command   []string       // Exec
	Dir       string         // Exec: the scenario file's directory
}

// Honest reports whether a node is neither a twin nor Byzantine at any time.
func (p *Plan) Honest(node int) bool {
	if n := &p.Nodes[node]; n.Twin || len(n.Does) > 0 {
		return false
	}
	for i := range p.Faults {
		if f := &p.Faults[i]; f.Misbehaves() && f.Nodes.Has(node) {
			return false
		}
	}
	return true
}

// Recovery is how long after its last fault a devnet must be finalizing again.
func (p *Plan) Recovery() time.Duration { return 3 * p.Params.Horizon() }

// Genesis returns the chain's genesis.
func (p *Plan) Genesis() *chain.Genesis {
	g := &chain.Genesis{Params: p.Params, Seed: p.Seed}
	for _, a := range p.Accounts {
		g.Accounts = append(g.Accounts, chain.Allocation{Name: a.Name, Key: chain.SecretFor(p.Seed, a.Name).Public(), Balance: a.Balance, Stake: a.Stake})
	}
	for _, pin := range p.Pins {
		g.Pins = append(g.Pins, chain.Pin{Slot: pin.Slot, Producer: chain.SecretFor(p.Seed, pin.Producer).Public()})
	}
	return g
}
