package devnet

import (
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// A Scenario is the scenario file as a struct, key for key; the other types
// here are its parts. Only Nodes is required, and a zero field takes its
// default. A number for which 0 is a value of its own is a pointer, as in
// Stake: new(0). Write the structs with field names: later releases add fields.
type Scenario = scenario.Scenario

type (
	// Time is a length of time, or an instant from genesis: "1500ms", "2s", or in periods, "12p".
	Time = scenario.Time
	// Rate is a chance or a share, such as "1%".
	Rate = scenario.Rate
	// Selector names nodes: each word is a node, a group or "all".
	Selector = scenario.Selector
	// Protocol is the consensus parameters.
	Protocol = scenario.Protocol
	// Group is one node, or with a Count, several alike.
	Group = scenario.Group
	// Program makes a group's nodes the user's own: a profile's name or path, or its keys.
	Program = scenario.Program
	// Probe is a request that asks a program's node about its chain.
	Probe = scenario.Probe
	// Funds is a wallet at genesis.
	Funds = scenario.Funds
	// Topology says who relays to whom, and over what links.
	Topology = scenario.Topology
	// Link changes some links, in the topology or as a fault.
	Link = scenario.Link
	// Workload is the transfers that the devnet sends by itself.
	Workload = scenario.Workload
	// Draw pins a slot's producer.
	Draw = scenario.Draw
	// Fault is one entry of the timeline, with exactly one of its kinds set.
	Fault = scenario.Fault
	// Cut drops messages in one direction.
	Cut = scenario.Cut
	// Restart stops nodes gracefully and starts them again.
	Restart = scenario.Restart
	// Disk slows or fails database writes.
	Disk = scenario.Disk
	// Stake brings nodes' stakes to an amount.
	Stake = scenario.Stake
	// Skew shifts nodes' clocks.
	Skew = scenario.Skew
	// Byzantine makes nodes misbehave.
	Byzantine = scenario.Byzantine
	// Tx sends one operation.
	Tx = scenario.Tx
	// Expect is one check of a run, with exactly one of its kinds set. It is also
	// a fault's When or Until; an Until with only At is a time.
	Expect = scenario.Expect
	// Bounds limits a count.
	Bounds = scenario.Bounds
	// LatencyBounds limits a time.
	LatencyBounds = scenario.LatencyBounds
	// RateBounds limits a share.
	RateBounds = scenario.RateBounds
	// BalanceCheck limits an account's balance.
	BalanceCheck = scenario.BalanceCheck
	// LogCheck limits the log lines that match.
	LogCheck = scenario.LogCheck
	// MetricCheck limits a metric.
	MetricCheck = scenario.MetricCheck
)

// Pick returns a selector for a fault that chooses its nodes each time that it
// happens: a number such as "2", a share of stake such as "33%", "producer" or
// "leader", of the given nodes or of all.
func Pick(what string, of ...string) Selector { return scenario.Pick(what, of...) }

// A Summary is summary.json. Its Verdict is "pass", "fail", "error" or "interrupted".
type Summary = verdict.Summary

type (
	// Check is the outcome of one invariant or expectation.
	Check = verdict.Check
	// Envelope says whether the protocol promises agreement in the scenario.
	Envelope = verdict.Envelope
	// Latency is the time from a slot to its finality, in milliseconds.
	Latency = verdict.Latency
	// Operations says what became of the operations that were offered.
	Operations = verdict.Operations
	// Attack counts the acts of one Byzantine behaviour on one node.
	Attack = verdict.Attack
	// FaultSummary says when a fault began and ended.
	FaultSummary = verdict.FaultSummary
	// NodeSummary is one node at the end of a run.
	NodeSummary = verdict.NodeSummary
	// Slot is a period and a thread.
	Slot = verdict.Slot
)

// A Node is one process of a running devnet: a validator, or a program.
type Node struct {
	Name        string
	PID         int
	Running     bool
	API         string // the base URL of its HTTP API; for a program, see Devnet.Ports
	FinalBlocks int    // of a program, its height
	IP          string // a program's address inside the devnet
	Leading     bool   // a program's leader probe says so
	Host        string // in a cluster, the worker that it runs on
}
