package scenario

import (
	"sync"

	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/topology"
)

// A key is what is known of a field beyond its Go type: what the schema says
// of it, and how its value is spelt.
type key struct {
	doc       string
	low, high *int // of a number, or of the length of a list
	choices   []string
	synonyms  map[string]string // more words, each for one of the choices
	form      *schema           // replaces the schema that follows from the type
	spell     func(string) string
}

func ranged(doc string, low, high int) key { return key{doc: doc, low: &low, high: &high} }

// keyTable describes every field, by its struct's name and its key.
var keyTable = sync.OnceValue(describeKeys)

func describeKeys() map[string]key {
	const selector = " A node, a group, all, or a list of them."
	least, most := ranged("The least that passes.", 0, maxCount), ranged("The most that passes.", 0, maxCount)
	nodes := key{doc: "The nodes to act on." + selector}
	floodSize := ranged("Blocks per slot of a flood. Default 200.", 1, faults.MaxFloodSize)
	return map[string]key{
		"Scenario.version":  ranged("The version of this file's format.", 1, Version),
		"Scenario.name":     {doc: "One line of text for reports. Default: the file's name.", form: titleForm()},
		"Scenario.seed":     {doc: "Decides keys, draws, link randomness and load. Default 1."},
		"Scenario.duration": {doc: "How long the run lasts from genesis: 1500ms, 2s or 12p (periods). Default: long enough to recover from the last fault.", form: lengthForm(clockTime, periodTime)},
		"Scenario.dir":      {doc: "Where relative binary paths start and exec programs run. Default: this file's directory."},
		"Scenario.protocol": {doc: "The consensus parameters."},
		"Scenario.nodes":    ranged("A number of equal nodes, node-1 and so on, or a list of groups.", 1, MaxNodes),
		"Scenario.accounts": ranged("Funded accounts for your own use. Default: wallet-1 to wallet-4.", 0, MaxAccounts),
		"Scenario.topology": {doc: "Who relays to whom, and over what links."},
		"Scenario.load":     {doc: "Transfers that the devnet sends by itself."},
		"Scenario.draws":    ranged("Slots whose producer is pinned.", 0, MaxDraws),
		"Scenario.faults":   ranged("The timeline. Faults may overlap; each ends on its own.", 0, MaxFaults),
		"Scenario.expect":   ranged("Checks on top of the invariants.", 0, MaxExpect),

		"Protocol.preset":             {doc: "paper: 32 threads, a period of 16s and an epoch of 128. Other keys override it.", choices: []string{presetPaper}},
		"Protocol.threads":            ranged("T, the number of threads. Default 4.", 1, chain.MaxThreads),
		"Protocol.period":             {doc: "t0, the time between two slots of a thread, from 10ms to 1h. Default 1s.", form: lengthForm(clockTime)},
		"Protocol.endorsers":          ranged("E, seats per slot. Default 100.", 1, chain.MaxEndorsers),
		"Protocol.threshold":          ranged("Q, seats per certificate, at most E. Default ⌊2E/3⌋+1.", 1, chain.MaxEndorsers),
		"Protocol.finality":           ranged("Δf, the weight that makes a block final. Default max(16, 4T).", 0, chain.MaxFinality),
		"Protocol.epoch":              ranged("Periods per stake table. Default 32.", 1, chain.MaxPeriods),
		"Protocol.block_size":         {doc: "The largest block: bytes, or 4KiB to 8MiB. Default 1MiB.", form: sizeForm()},
		"Protocol.defence":            {doc: "off gives plain Blockclique, without endorsements. Default on.", choices: []string{"on", "off"}, synonyms: map[string]string{"true": "on", "yes": "on", "false": "off", "no": "off"}},
		"Protocol.repairs":            {doc: "The repairs in force; [] gives the paper's own rules. Default: all three.", choices: repairNames()},
		"Protocol.balance":            ranged("The genesis balance of each node and wallet. Default 1000000.", 0, chain.MaxAmount),
		"Protocol.block_reward":       ranged("Paid to a block's producer. Default 10.", 0, chain.MaxReward),
		"Protocol.seat_reward":        ranged("Paid for each included seat, shared three ways. Default 3.", 0, chain.MaxReward),
		"Protocol.penalty":            ranged("Taken from an offender's stake for each offence. Default 100.", 0, chain.MaxAmount),
		"Protocol.operation_lifetime": ranged("Periods for which an operation can be included. Default 64.", 1, chain.MaxPeriods),
		"Protocol.proof_lifetime":     ranged("Periods for which a proof can be included. Default 64.", 1, chain.MaxPeriods),

		"Group.name":       {doc: "Letters, digits, - and _. Default node.", form: wordForm(namePattern)},
		"Group.count":      ranged("Makes the nodes NAME-1, NAME-2 and so on. Without it there is one, NAME.", 1, MaxNodes),
		"Group.stake":      ranged("Each node's stake; 0 is an observer. Default 100.", 0, chain.MaxAmount),
		"Group.twins":      ranged("That many processes, NAME.1, NAME.2 and so on, share each key.", 2, MaxNodes),
		"Group.byzantine":  {doc: "Behaviours for the whole run.", choices: behaviourNames()},
		"Group.flood_size": floodSize,
		"Group.start":      {doc: "When the node joins. Default: at genesis."},
		"Group.region":     {doc: "Adds typical delays to and from other nodes that have a region.", choices: topology.Regions()},
		"Group.binary":     {doc: "The path of another build of cliquenet."},
		"Group.log_level":  {doc: "The least level in node.log. Default info.", choices: logLevels(), synonyms: map[string]string{"warning": "warn", "false": "off"}},
		"Group.api_port":   ranged("The port of the HTTP API. Default: the kernel picks.", 0, maxPort),

		"Funds.name":    {doc: "Letters, digits, - and _.", form: wordForm(namePattern)},
		"Funds.balance": ranged("Coins at genesis. Default: protocol.balance.", 0, chain.MaxAmount),

		"Topology.shape":  {doc: "Who relays to whom. Default mesh.", choices: shapeNames()},
		"Topology.degree": ranged("Neighbours per node of a random shape. Default 4.", 2, MaxNodes),
		"Topology.edges":  {doc: "Pairs of selectors to join, such as [[a, b], [b, c]].", form: edgesForm()},
		"Topology.links":  ranged("Link settings; a later entry overrides an earlier one.", 0, MaxLinks),

		"Link.between":   ranged("Two selectors, for both directions; or one, for the links among its nodes.", 1, 2),
		"Link.from":      {doc: "The senders, for one direction. Default all." + selector},
		"Link.to":        {doc: "The receivers, for one direction. Default all." + selector},
		"Link.delay":     {doc: "The one-way delay, such as 40ms."},
		"Link.jitter":    {doc: "The delay varies by up to this much either way."},
		"Link.loss":      {doc: "The chance that a message is lost: 1% or 0.01."},
		"Link.duplicate": {doc: "The chance that a message arrives twice."},
		"Link.reorder":   {doc: "The chance that a message arrives out of order."},
		"Link.corrupt":   {doc: "The chance that a message is damaged."},
		"Link.bandwidth": {doc: "Caps all of a link's traffic together: 500kbit, 10Mbit, 1Gbit or unlimited.", form: bandwidthForm(), spell: spellBandwidth},

		"Workload.tps": ranged("Transfers per second, over the whole devnet. Default 0.", 0, MaxTPS),

		"Draw.period":   ranged("The slot's period.", 1, chain.MaxPeriod),
		"Draw.thread":   ranged("The slot's thread. Default 0.", 0, chain.MaxThreads-1),
		"Draw.producer": {doc: "The node that produces the slot's block.", form: wordForm(nodePattern)},

		"Fault.at":        {doc: "When the fault begins. Default: at genesis."},
		"Fault.for":       {doc: "How long it lasts. Default: to the end.", form: lengthForm(clockTime, periodTime)},
		"Fault.partition": ranged("The sides, such as [[eu], [us]]. Nodes not named form one more side.", 1, MaxNodes),
		"Fault.cut":       {doc: "Drops messages in one direction."},
		"Fault.link":      {doc: "Changes link settings."},
		"Fault.crash":     {doc: "Kills nodes; they restart when the fault ends." + selector},
		"Fault.wipe":      {doc: "With crash: deletes the database before the restart."},
		"Fault.restart":   {doc: "A graceful stop and start, optionally as another build."},
		"Fault.pause":     {doc: "Freezes nodes until the fault ends." + selector},
		"Fault.disk":      {doc: "Slow or failing database writes."},
		"Fault.stake":     {doc: "Sends the operation that brings a node's stake to an amount."},
		"Fault.skew":      {doc: "Shifts nodes' clocks."},
		"Fault.byzantine": {doc: "Makes nodes misbehave until the fault ends."},

		"Cut.from":             {doc: "The senders." + selector},
		"Cut.to":               {doc: "The receivers." + selector},
		"Restart.node":         nodes,
		"Restart.binary":       {doc: "The path of the build to start. Default: the same one."},
		"Disk.node":            nodes,
		"Disk.delay":           {doc: "Added to each write."},
		"Disk.fail":            {doc: "true, or the chance that a write fails, such as 10%.", form: either(chanceForm(), switchForm()), spell: spellSwitch},
		"Stake.node":           nodes,
		"Stake.amount":         ranged("The new stake.", 0, chain.MaxAmount),
		"Skew.node":            nodes,
		"Skew.by":              {doc: "The shift, such as 300ms or -1p.", form: shiftForm()},
		"Byzantine.node":       nodes,
		"Byzantine.does":       {doc: "The behaviours.", choices: behaviourNames(), low: new(1)},
		"Byzantine.flood_size": floodSize,

		"Expect.advances":     {doc: "Each node finalizes a block in every thread." + selector},
		"Expect.stalls":       {doc: "No node finalizes more than T blocks, in a window of three periods or more." + selector},
		"Expect.converges":    {doc: "At the end, the nodes are within two periods of each other." + selector},
		"Expect.slashed":      {doc: "The nodes are slashed." + selector},
		"Expect.final_blocks": {doc: "Bounds the number of final blocks."},
		"Expect.latency_p95":  {doc: "Bounds the 95th percentile of the time from a block's slot to its finality."},
		"Expect.max_cliques":  {doc: "Bounds the most cliques that an honest node held at once."},
		"Expect.liveness":     {doc: "Bounds the share of slots that hold a final block."},
		"Expect.operations":   {doc: "Bounds the share of the operations offered that became final."},
		"Expect.violates":     {doc: "The run passes only if this invariant breaks.", choices: Invariants()},
		"Expect.balance":      {doc: "Bounds an account's balance."},
		"Expect.log":          {doc: "Bounds the number of matching log lines."},
		"Expect.metric":       {doc: "Bounds a Prometheus metric."},
		"Expect.exec":         {doc: "A program and its arguments, run without a shell; it must exit with 0.", low: new(1)},
		"Expect.from":         {doc: "The start of the window. Default: genesis."},
		"Expect.to":           {doc: "The end of the window. Default: the end of the run.", form: lengthForm(clockTime, periodTime)},
		"Expect.at":           {doc: "When exec, balance or metric is probed. Default: the end of the run.", form: lengthForm(clockTime, periodTime)},

		"Bounds.min":           least,
		"Bounds.max":           most,
		"LatencyBounds.max":    {doc: "The longest time that passes, such as 5s."},
		"RateBounds.min":       {doc: "The least share that passes: 0.95 or 95%.", form: shareForm()},
		"RateBounds.max":       {doc: "The greatest share that passes: 0.5 or 50%.", form: shareForm()},
		"BalanceCheck.account": {doc: "A genesis account's name, or a key as 64 hexadecimal digits.", form: wordForm(namePattern + "|[0-9a-fA-F]{64}")},
		"BalanceCheck.min":     least,
		"BalanceCheck.max":     most,
		"LogCheck.node":        {doc: "Whose logs to read. Default all." + selector},
		"LogCheck.matches":     {doc: "A regular expression, in Go's syntax.", form: textForm(maxPattern)},
		"LogCheck.min":         least,
		"LogCheck.max":         most,
		"MetricCheck.node":     {doc: "Whose metrics to read. Default all." + selector},
		"MetricCheck.name":     {doc: "The metric's name, as /metrics gives it.", form: titleForm()},
		"MetricCheck.min":      {doc: least.doc},
		"MetricCheck.max":      {doc: most.doc},
	}
}
