package scenario

import "time"

// Version is the newest version of the scenario file that this build reads.
const Version = 1

// Limits on a scenario. Those on the file itself are in package strictyaml.
const (
	MaxNodes       = 2000 // processes, so each twin counts
	MaxAccounts    = 10_000
	MaxEdges       = 50_000
	MaxLinks       = 5000
	MaxDraws       = 20_000
	MaxFaults      = 10_000
	MaxOccurrences = 1000 // of one fault
	MaxExpect      = 1000
	MaxTPS         = 1_000_000
	// MaxTime keeps the longest run, at the shortest period, within chain.MaxPeriod.
	MaxTime = 10_000 * time.Hour

	maxTitle        = 200  // characters in the scenario's name
	maxName         = 40   // of a node or an account, which so cannot pass for a key
	maxPattern      = 1000 // bytes in a regular expression
	maxPatternTerms = 2000
	maxQuantity     = 100     // bytes in a number with its unit
	maxCount        = 1 << 53 // a float64 holds every integer up to here exactly
	maxPort         = 65535
	maxBandwidth    = 1_000_000_000_000
	// maxSelected bounds the nodes that all selectors name, and so a plan's memory.
	maxSelected = 5_000_000

	maxPrograms      = 64 // that differ
	maxPorts         = 32
	maxWords         = 1000 // in a command, and entries in a program's other lists
	maxActions       = 5000 // in a template
	maxExpansion     = 1 << 20
	maxSteps         = 1_000_000
	maxExpansionTime = 5 * time.Second
)

const (
	defaultName     = "devnet"
	defaultSeed     = 1
	defaultGroup    = "node"
	defaultStake    = 100
	defaultBalance  = 1_000_000
	defaultWallets  = 4
	defaultDegree   = 4
	defaultLogLevel = "info"
	defaultReady    = "30s"
)
