// Package scenario reads, checks and writes scenario files. A Scenario is the
// file as written; Resolve turns it into the Plan that a devnet runs.
//
// It is part of cliquenet's implementation and is not for import.
package scenario

import "github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"

// A Time is a length of time with its unit: "1500ms", "2s", or in periods,
// "12p". As an instant it counts from genesis.
type Time string

// A Rate is a percentage such as "1%", or a fraction such as "0.01".
type Rate string

// A Selector names nodes: each word is a node, a group or "all".
type Selector []string

// A Scenario describes a devnet, what happens to it and what should result.
// Only Nodes is required: a zero field takes its default. A number for which 0
// is a value of its own is a pointer, as in Stake: new(0).
type Scenario struct {
	Version  int     `yaml:"version" strict:"nonzero"`
	Name     string  `yaml:"name"`
	Seed     *uint64 `yaml:"seed"`
	Duration Time    `yaml:"duration"`
	// Dir is where relative binary paths start and exec programs run. Loading a
	// file sets it to the file's directory; empty is the working directory.
	Dir      string   `yaml:"dir"`
	Protocol Protocol `yaml:"protocol"`
	Nodes    []Group  `yaml:"nodes"`
	Accounts []Funds  `yaml:"accounts"` // nil is wallet-1 … wallet-4
	Topology Topology `yaml:"topology"`
	Load     Workload `yaml:"load"`
	Draws    []Draw   `yaml:"draws"`
	Faults   []Fault  `yaml:"faults"`
	Expect   []Expect `yaml:"expect"`

	// positions is shared between clones, so it is replaced and never changed.
	positions strictyaml.Positions
}

// Protocol holds the consensus parameters.
type Protocol struct {
	Preset    string `yaml:"preset"` // "paper"
	Threads   int    `yaml:"threads" strict:"nonzero"`
	Period    Time   `yaml:"period"`
	Endorsers int    `yaml:"endorsers" strict:"nonzero"`
	Threshold int    `yaml:"threshold" strict:"nonzero"`
	Finality  *int   `yaml:"finality"`
	Epoch     int    `yaml:"epoch" strict:"nonzero"`
	BlockSize string `yaml:"block_size"` // bytes, "64KiB" or "1MiB"
	Defence   string `yaml:"defence"`    // "on" or "off"
	// Repairs is nil for all of them, and empty for the paper's own rules.
	Repairs           []string `yaml:"repairs"`
	Balance           *int     `yaml:"balance"`
	BlockReward       *int     `yaml:"block_reward"`
	SeatReward        *int     `yaml:"seat_reward"`
	Penalty           *int     `yaml:"penalty"`
	OperationLifetime int      `yaml:"operation_lifetime" strict:"nonzero"`
	ProofLifetime     int      `yaml:"proof_lifetime" strict:"nonzero"`
}

// A Group is one node, or with a Count, the like nodes NAME-1, NAME-2 and so on.
type Group struct {
	Name      string   `yaml:"name"`
	Count     int      `yaml:"count" strict:"nonzero"`
	Stake     *int     `yaml:"stake"` // 0 is an observer
	Twins     int      `yaml:"twins" strict:"nonzero"`
	Byzantine []string `yaml:"byzantine"`
	FloodSize int      `yaml:"flood_size" strict:"nonzero"`
	Start     Time     `yaml:"start"`
	Region    string   `yaml:"region"`
	Binary    string   `yaml:"binary"`
	LogLevel  string   `yaml:"log_level"`
	APIPort   int      `yaml:"api_port"`
}

// Funds is a genesis account for users to spend from.
type Funds struct {
	Name    string `yaml:"name" strict:"required"`
	Balance *int   `yaml:"balance"`
}

// A Topology says who relays to whom, and over what links.
type Topology struct {
	Shape  string       `yaml:"shape"` // "mesh", "ring", "line", "star", "random" or "edges"
	Degree int          `yaml:"degree" strict:"nonzero"`
	Edges  [][]Selector `yaml:"edges"` // pairs
	Links  []Link       `yaml:"links"`
}

// A Link changes the links Between two selectors, both ways, or those From one
// To another. It leaves its empty settings as they were.
type Link struct {
	Between   []Selector `yaml:"between"`
	From      Selector   `yaml:"from"`
	To        Selector   `yaml:"to"`
	Delay     Time       `yaml:"delay"` // one way
	Jitter    Time       `yaml:"jitter"`
	Loss      Rate       `yaml:"loss"`
	Duplicate Rate       `yaml:"duplicate"`
	Reorder   Rate       `yaml:"reorder"`
	Corrupt   Rate       `yaml:"corrupt"`
	Bandwidth string     `yaml:"bandwidth"` // such as "10Mbit"
}

// A Workload is the transfers that the devnet sends by itself.
type Workload struct {
	TPS float64 `yaml:"tps"`
}

// A Draw pins the producer of a slot.
type Draw struct {
	Period   int    `yaml:"period" strict:"required"`
	Thread   int    `yaml:"thread"`
	Producer string `yaml:"producer" strict:"required"`
}

// A Fault is one entry of the timeline. Exactly one of its kinds is set.
type Fault struct {
	At  Time `yaml:"at"`
	For Time `yaml:"for"` // empty lasts to the end

	Partition []Selector `yaml:"partition"`
	Cut       *Cut       `yaml:"cut"`
	Link      *Link      `yaml:"link"`
	Crash     Selector   `yaml:"crash"`
	Wipe      bool       `yaml:"wipe"` // with Crash
	Restart   *Restart   `yaml:"restart"`
	Pause     Selector   `yaml:"pause"`
	Disk      *Disk      `yaml:"disk"`
	Stake     *Stake     `yaml:"stake"`
	Skew      *Skew      `yaml:"skew"`
	Byzantine *Byzantine `yaml:"byzantine"`
}

// A Cut drops messages in one direction.
type Cut struct {
	From Selector `yaml:"from" strict:"required"`
	To   Selector `yaml:"to" strict:"required"`
}

// A Restart stops nodes gracefully and starts them again, as Binary if it is set.
type Restart struct {
	Node   Selector `yaml:"node" strict:"required"`
	Binary string   `yaml:"binary"`
}

// A Disk fault slows or fails database writes.
type Disk struct {
	Node  Selector `yaml:"node" strict:"required"`
	Delay Time     `yaml:"delay"`
	Fail  Rate     `yaml:"fail"` // or "true" for every write
}

// A Stake fault brings each node's stake to Amount.
type Stake struct {
	Node   Selector `yaml:"node" strict:"required"`
	Amount int      `yaml:"amount" strict:"required"`
}

// A Skew shifts nodes' clocks, backwards if By is negative.
type Skew struct {
	Node Selector `yaml:"node" strict:"required"`
	By   Time     `yaml:"by" strict:"required"`
}

// A Byzantine fault makes nodes misbehave.
type Byzantine struct {
	Node      Selector `yaml:"node" strict:"required"`
	Does      []string `yaml:"does" strict:"required"`
	FloodSize int      `yaml:"flood_size" strict:"nonzero"`
}

// An Expect is one check of a run. Exactly one of its kinds is set.
type Expect struct {
	Advances    Selector       `yaml:"advances"`
	Stalls      Selector       `yaml:"stalls"`
	Converges   Selector       `yaml:"converges"`
	Slashed     Selector       `yaml:"slashed"`
	FinalBlocks *Bounds        `yaml:"final_blocks"`
	LatencyP95  *LatencyBounds `yaml:"latency_p95"`
	MaxCliques  *Bounds        `yaml:"max_cliques"`
	Liveness    *RateBounds    `yaml:"liveness"`
	Operations  *RateBounds    `yaml:"operations"`
	Violates    string         `yaml:"violates"`
	Balance     *BalanceCheck  `yaml:"balance"`
	Log         *LogCheck      `yaml:"log"`
	Metric      *MetricCheck   `yaml:"metric"`
	Exec        []string       `yaml:"exec"`

	From Time `yaml:"from"`
	To   Time `yaml:"to"`
	At   Time `yaml:"at"` // for Exec, Balance and Metric, in place of To
}

// Bounds are the least and the most that a count may be.
type Bounds struct {
	Min *int `yaml:"min"`
	Max *int `yaml:"max"`
}

// LatencyBounds is the longest that finality may take.
type LatencyBounds struct {
	Max Time `yaml:"max" strict:"required"`
}

// RateBounds are the least and the most that a share may be.
type RateBounds struct {
	Min Rate `yaml:"min"`
	Max Rate `yaml:"max"`
}

// A BalanceCheck bounds the balance of an account, given by name or as 64
// hexadecimal digits.
type BalanceCheck struct {
	Account string `yaml:"account" strict:"required"`
	Min     *int   `yaml:"min"`
	Max     *int   `yaml:"max"`
}

// A LogCheck bounds the number of log lines that match a regular expression.
type LogCheck struct {
	Node    Selector `yaml:"node"`
	Matches string   `yaml:"matches" strict:"required"`
	Min     *int     `yaml:"min"`
	Max     *int     `yaml:"max"`
}

// A MetricCheck bounds a Prometheus metric.
type MetricCheck struct {
	Node Selector `yaml:"node"`
	Name string   `yaml:"name" strict:"required"`
	Min  *float64 `yaml:"min"`
	Max  *float64 `yaml:"max"`
}
