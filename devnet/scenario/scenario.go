// Package scenario reads, checks and writes scenario files. A Scenario is the
// file as written; Resolve turns it into the Plan that a devnet runs.
//
// It is part of cliquenet's implementation and is not for import.
package scenario

import "github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"

// A Time is a length of time with its unit: "1500ms", "2s", or in periods,
// "12p". As an instant it counts from genesis, or from a named fault: "split.end+2s".
type Time string

// A Rate is a percentage such as "1%", or a fraction such as "0.01".
type Rate string

// A Selector names nodes: each word is a node, a group or "all". In a fault it may be a Pick.
type Selector []string

// A Scenario describes a devnet, what happens to it and what should result.
// Only Nodes is required: a zero field takes its default. A number for which 0
// is a value of its own is a pointer, as in Stake: new(0).
type Scenario struct {
	Version  int     `yaml:"version" strict:"nonzero" doc:"The version of this file's format."`
	Name     string  `yaml:"name" doc:"One line of text for reports. Default: the file's name."`
	Seed     *uint64 `yaml:"seed" doc:"Decides keys, draws, link randomness and load. Default 1."`
	Duration Time    `yaml:"duration" doc:"How long the run lasts from genesis: 1500ms, 2s or 12p (periods). Default: long enough to recover from the last fault."`
	Retain   Time    `yaml:"retain" doc:"How much of the past the nodes and the run directory keep: 5m, 12h or 300p. Default: all of it."`
	// Dir is where relative binary paths start and exec programs run. Loading a
	// file sets it to the file's directory; empty is the working directory.
	Dir      string   `yaml:"dir" doc:"Where relative paths start and programs run. Default: this file's directory."`
	Protocol Protocol `yaml:"protocol" doc:"The consensus parameters."`
	Nodes    []Group  `yaml:"nodes" doc:"A number of equal nodes, node-1 and so on, or a list of groups."`
	Accounts []Funds  `yaml:"accounts" doc:"Funded accounts for your own use. Default: wallet-1 to wallet-4."` // nil is wallet-1 … wallet-4
	Topology Topology `yaml:"topology" doc:"Who relays to whom, and over what links."`
	Load     Workload `yaml:"load" doc:"Transfers that the devnet sends by itself."`
	Draws    []Draw   `yaml:"draws" doc:"Slots whose producer is pinned."`
	Faults   []Fault  `yaml:"faults" doc:"The timeline. Faults may overlap; each ends on its own."`
	Expect   []Expect `yaml:"expect" doc:"Checks on top of the invariants."`

	// positions is shared between clones, so it is replaced and never changed.
	positions strictyaml.Positions
}

// Protocol holds the consensus parameters.
type Protocol struct {
	Preset    string `yaml:"preset" role:"shorthand" doc:"paper: 32 threads, a period of 16s and an epoch of 128. Other keys override it."`
	Threads   int    `yaml:"threads" strict:"nonzero" doc:"T, the number of threads. Default 4."`
	Period    Time   `yaml:"period" doc:"t0, the time between two slots of a thread, from 10ms to 1h. Default 1s."`
	Endorsers int    `yaml:"endorsers" strict:"nonzero" doc:"E, seats per slot. Default 100."`
	Threshold int    `yaml:"threshold" strict:"nonzero" doc:"Q, seats per certificate, at most E. Default ⌊2E/3⌋+1."`
	Finality  *int   `yaml:"finality" doc:"Δf, the weight that makes a block final. Default max(16, 4T)."`
	Epoch     int    `yaml:"epoch" strict:"nonzero" doc:"Periods per stake table. Default 32."`
	BlockSize string `yaml:"block_size" doc:"The largest block: bytes, or 4KiB to 8MiB. Default 1MiB."`
	Defence   string `yaml:"defence" doc:"off gives plain Blockclique, without endorsements. Default on."`
	// Repairs is nil for all of them, and empty for the paper's own rules.
	Repairs           []string `yaml:"repairs" doc:"The repairs in force; [] gives the paper's own rules. Default: all three."`
	Balance           *int     `yaml:"balance" doc:"The genesis balance of each node and wallet. Default 1000000."`
	BlockReward       *int     `yaml:"block_reward" doc:"Paid to a block's producer. Default 10."`
	SeatReward        *int     `yaml:"seat_reward" doc:"Paid for each included seat, shared three ways. Default 3."`
	Penalty           *int     `yaml:"penalty" doc:"Taken from an offender's stake for each offence. Default 100."`
	OperationLifetime int      `yaml:"operation_lifetime" strict:"nonzero" doc:"Periods for which an operation can be included. Default 64."`
	ProofLifetime     int      `yaml:"proof_lifetime" strict:"nonzero" doc:"Periods for which a proof can be included. Default 64."`
}

// A Group is one node, or with a Count, the like nodes NAME-1, NAME-2 and so on.
type Group struct {
	Name      string   `yaml:"name" role:"shorthand" doc:"Letters, digits, - and _. Default node."`
	Count     int      `yaml:"count" strict:"nonzero" doc:"Makes the nodes NAME-1, NAME-2 and so on. Without it there is one, NAME."`
	Stake     *int     `yaml:"stake" doc:"Each node's stake; 0 is an observer. Default 100."`
	Twins     int      `yaml:"twins" strict:"nonzero" doc:"That many processes, NAME.1, NAME.2 and so on, share each key."`
	Byzantine []string `yaml:"byzantine" doc:"Behaviours for the whole run."`
	FloodSize int      `yaml:"flood_size" strict:"nonzero" doc:"Blocks per slot of a flood. Default 200."`
	Start     Time     `yaml:"start" doc:"When the node joins. Default: at genesis."`
	Region    string   `yaml:"region" doc:"Adds typical delays to and from other nodes that have a region."`
	Program   *Program `yaml:"program" doc:"Runs a node of your own: a built-in profile's name, a profile's path, or its keys."`
	Binary    string   `yaml:"binary" doc:"The path of another build of cliquenet, or of the program's executable."`
	LogLevel  string   `yaml:"log_level" doc:"The least level in node.log. Default info."`
	APIPort   int      `yaml:"api_port" doc:"The port of the HTTP API. Default: the kernel picks."`
}

// Funds is a genesis account for users to spend from.
type Funds struct {
	Name    string `yaml:"name" strict:"required" role:"shorthand" doc:"Letters, digits, - and _."`
	Balance *int   `yaml:"balance" doc:"Coins at genesis. Default: protocol.balance."`
}

// A Topology says who relays to whom, and over what links.
type Topology struct {
	Shape  string       `yaml:"shape" role:"shorthand" doc:"Who relays to whom. Default mesh."` // "mesh", "ring", "line", "star", "random" or "edges"
	Degree int          `yaml:"degree" strict:"nonzero" doc:"Neighbours per node of a random shape. Default 4."`
	Edges  [][]Selector `yaml:"edges" doc:"Pairs of selectors to join, such as [[a, b], [b, c]]."`
	Links  []Link       `yaml:"links" doc:"Link settings; a later entry overrides an earlier one."`
}

// A Workload is the transfers that the devnet sends by itself.
type Workload struct {
	TPS float64 `yaml:"tps" role:"shorthand" doc:"Transfers per second, over the whole devnet. Default 0."`
}

// A Draw pins the producer of a slot.
type Draw struct {
	Period   int    `yaml:"period" strict:"required" doc:"The slot's period."`
	Thread   int    `yaml:"thread" doc:"The slot's thread. Default 0."`
	Producer string `yaml:"producer" strict:"required" doc:"The node that produces the slot's block."`
}

// A Fault is one entry of the timeline. Exactly one of its kinds is set.
type Fault struct {
	Name  string  `yaml:"name" doc:"Lets other times be written as NAME.start and NAME.end."`
	At    Time    `yaml:"at" doc:"When the fault begins, or its trigger is first looked for: a time, or NAME.start or NAME.end ± a time. Default: at genesis."`
	When  *Expect `yaml:"when" doc:"Begins the fault once an expectation holds or an event happens."`
	After Time    `yaml:"after" doc:"With when: the time from the trigger to the fault."`
	Every Time    `yaml:"every" doc:"Repeats the fault, with this time between two starts."`
	Times int     `yaml:"times" strict:"nonzero" doc:"How often the fault happens. Default: once, or with every, to the end."`
	For   Time    `yaml:"for" doc:"How long it lasts. Default: to the end."`
	// Until is a time if it has an At and nothing else.
	Until *Expect `yaml:"until" doc:"Ends the fault at a time, or once an expectation holds or an event happens."`

	Partition []Selector `yaml:"partition" doc:"The sides, such as [[eu], [us]]. Nodes not named form one more side."`
	Isolate   Selector   `yaml:"isolate" doc:"Cuts each of the nodes off from all others."`
	Cut       *Cut       `yaml:"cut" doc:"Drops messages in one direction."`
	Link      *Link      `yaml:"link" doc:"Changes link settings."`
	Crash     Selector   `yaml:"crash" doc:"Kills nodes; they restart when the fault ends."`
	Wipe      bool       `yaml:"wipe" doc:"With crash: deletes the database before the restart."`
	Restart   *Restart   `yaml:"restart" doc:"A graceful stop and start, optionally as another build."`
	Pause     Selector   `yaml:"pause" doc:"Freezes nodes until the fault ends."`
	Disk      *Disk      `yaml:"disk" doc:"Slow or failing database writes."`
	Stake     *Stake     `yaml:"stake" doc:"Sends the operation that brings a node's stake to an amount."`
	Skew      *Skew      `yaml:"skew" doc:"Shifts nodes' clocks."`
	Byzantine *Byzantine `yaml:"byzantine" doc:"Makes nodes misbehave until the fault ends."`
	Tx        *Tx        `yaml:"tx" doc:"Sends one operation."`
}

// An Expect is one check of a run. Exactly one of its kinds is set. A stall needs
// three periods, to be told from the blocks that still trickle in after a split.
type Expect struct {
	Advances    Selector       `yaml:"advances" doc:"Each node finalizes a block in every thread."`
	Stalls      Selector       `yaml:"stalls" periods:"3" doc:"No node finalizes more than T blocks, in a window of three periods or more."`
	Converges   Selector       `yaml:"converges" doc:"At the end, the nodes are within two periods of each other."`
	Slashed     Selector       `yaml:"slashed" doc:"The nodes are slashed."`
	FinalBlocks *Bounds        `yaml:"final_blocks" doc:"Bounds the number of final blocks."`
	LatencyP95  *LatencyBounds `yaml:"latency_p95" doc:"Bounds the 95th percentile of the time from a block's slot to its finality."`
	MaxCliques  *Bounds        `yaml:"max_cliques" least:"1" doc:"Bounds the most cliques that an honest node held at once."`
	Liveness    *RateBounds    `yaml:"liveness" doc:"Bounds the share of slots that hold a final block."`
	Operations  *RateBounds    `yaml:"operations" doc:"Bounds the share of the operations offered that became final."`
	Violates    string         `yaml:"violates" doc:"The run passes only if this invariant breaks."`
	Balance     *BalanceCheck  `yaml:"balance" role:"probed" doc:"Bounds an account's balance."`
	Log         *LogCheck      `yaml:"log" doc:"Bounds the number of matching log lines."`
	Metric      *MetricCheck   `yaml:"metric" role:"probed" doc:"Bounds a Prometheus metric."`
	Exec        []string       `yaml:"exec" role:"probed" doc:"A program and its arguments, run without a shell; it must exit with 0."`
	Produces    Selector       `yaml:"produces" doc:"For when and until: one of the nodes produces a block."`
	Endorses    Selector       `yaml:"endorses" doc:"For when and until: one of the nodes endorses a block."`

	From   Time `yaml:"from" doc:"The start of the window: a time, or NAME.start or NAME.end ± a time. Default: genesis."`
	Within Time `yaml:"within" doc:"The length of the window, in place of to."`
	To     Time `yaml:"to" doc:"The end of the window. Default: the end of the run."`
	At     Time `yaml:"at" doc:"When exec, balance or metric is probed. Default: the end of the run."`
}

// Bounds are the least and the most that a count may be.
type Bounds struct {
	Min *int `yaml:"min" role:"enough" doc:"The least that passes."`
	Max *int `yaml:"max" role:"enough" doc:"The most that passes."`
}

// LatencyBounds is the longest that finality may take.
type LatencyBounds struct {
	Max Time `yaml:"max" strict:"required" role:"shorthand" doc:"The longest time that passes, such as 5s."`
}

// RateBounds are the least and the most that a share may be.
type RateBounds struct {
	Min Rate `yaml:"min" role:"enough" doc:"The least share that passes: 0.95 or 95%."`
	Max Rate `yaml:"max" role:"enough" doc:"The greatest share that passes: 0.5 or 50%."`
}

// A BalanceCheck bounds the balance of an account, given by name or as 64
// hexadecimal digits.
type BalanceCheck struct {
	Account string `yaml:"account" strict:"required" doc:"A genesis account's name, or a key as 64 hexadecimal digits."`
	Min     *int   `yaml:"min" role:"enough" doc:"The least that passes."`
	Max     *int   `yaml:"max" role:"enough" doc:"The most that passes."`
}

// A LogCheck bounds the number of log lines that match a regular expression.
type LogCheck struct {
	Node    Selector `yaml:"node" doc:"Whose logs to read. Default all."`
	Matches string   `yaml:"matches" strict:"required" doc:"A regular expression, in Go's syntax."`
	Min     *int     `yaml:"min" role:"enough" doc:"The least that passes."`
	Max     *int     `yaml:"max" role:"enough" doc:"The most that passes."`
}

// A MetricCheck bounds a Prometheus metric.
type MetricCheck struct {
	Node Selector `yaml:"node" doc:"Whose metrics to read. Default all."`
	Name string   `yaml:"name" strict:"required" doc:"The metric's name, as /metrics gives it."`
	Min  *float64 `yaml:"min" role:"enough" doc:"The least that passes."`
	Max  *float64 `yaml:"max" role:"enough" doc:"The most that passes."`
}
