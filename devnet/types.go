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

// The parts of a Scenario.
type (
	Time     = scenario.Time     // "1500ms", "2s", or in periods, "12p"
	Rate     = scenario.Rate     // "1%"
	Selector = scenario.Selector // nodes, groups, or "all"

	Protocol = scenario.Protocol
	Group    = scenario.Group
	Funds    = scenario.Funds
	Topology = scenario.Topology
	Link     = scenario.Link
	Workload = scenario.Workload
	Draw     = scenario.Draw

	Fault     = scenario.Fault
	Cut       = scenario.Cut
	Restart   = scenario.Restart
	Disk      = scenario.Disk
	Stake     = scenario.Stake
	Skew      = scenario.Skew
	Byzantine = scenario.Byzantine

	Expect        = scenario.Expect
	Bounds        = scenario.Bounds
	LatencyBounds = scenario.LatencyBounds
	RateBounds    = scenario.RateBounds
	BalanceCheck  = scenario.BalanceCheck
	LogCheck      = scenario.LogCheck
	MetricCheck   = scenario.MetricCheck
)

// A Summary is summary.json. Its Verdict is "pass", "fail", "error" or "interrupted".
type Summary = verdict.Summary

// The parts of a Summary.
type (
	Check        = verdict.Check
	Envelope     = verdict.Envelope
	Latency      = verdict.Latency
	Attack       = verdict.Attack
	FaultSummary = verdict.FaultSummary
	NodeSummary  = verdict.NodeSummary
	Slot         = verdict.Slot
)

// A Node is one validator process of a running devnet.
type Node struct {
	Name        string
	PID         int
	Running     bool
	API         string // the base URL of its HTTP API
	FinalBlocks int
}
