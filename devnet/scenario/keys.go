package scenario

import (
	"maps"
	"reflect"
	"sync"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/topology"
)

// A key is what is known of a field beyond its type and its tags: which values
// the schema allows, and how they are spelt. The tag doc describes the field.
type key struct {
	low, high *int // of a number, or of the length of a list
	choices   []string
	synonyms  map[string]string // more words, each for one of the choices
	form      *schema           // replaces the schema that follows from the type
	spell     func(string) string
}

func ranged(low, high int) key { return key{low: &low, high: &high} }

// The values of the tag role.
const (
	shorthand = "shorthand" // its value may stand for the whole mapping, as in `topology: ring`
	enough    = "enough"    // the mapping says nothing without one such key
	probed    = "probed"    // an expectation that is judged at an instant
)

// inRole returns the keys of a struct that have a role.
func inRole(t reflect.Type, role string) (keys []string) {
	for _, f := range strictyaml.Fields(t) {
		if f.Tag.Get("role") == role {
			keys = append(keys, f.Key)
		}
	}
	return keys
}

// keyTable is by a struct's name and a key. Each kind of fault brings its own entries.
var keyTable = sync.OnceValue(func() map[string]key {
	keys := map[string]key{
		"Scenario.version":  ranged(1, Version),
		"Scenario.name":     {form: titleForm()},
		"Scenario.duration": {form: lengthForm(clockTime, periodTime)},
		"Scenario.retain":   {form: lengthForm(clockTime, periodTime)},
		"Scenario.nodes":    ranged(1, MaxNodes),
		"Scenario.accounts": ranged(0, MaxAccounts),
		"Scenario.draws":    ranged(0, MaxDraws),
		"Scenario.faults":   ranged(0, MaxFaults),
		"Scenario.expect":   ranged(0, MaxExpect),

		"Protocol.preset":             {choices: []string{presetPaper}},
		"Protocol.threads":            ranged(1, chain.MaxThreads),
		"Protocol.period":             {form: lengthForm(clockTime)},
		"Protocol.endorsers":          ranged(1, chain.MaxEndorsers),
		"Protocol.threshold":          ranged(1, chain.MaxEndorsers),
		"Protocol.finality":           ranged(0, chain.MaxFinality),
		"Protocol.epoch":              ranged(1, chain.MaxPeriods),
		"Protocol.block_size":         {form: sizeForm()},
		"Protocol.defence":            {choices: []string{"on", "off"}, synonyms: map[string]string{"true": "on", "yes": "on", "false": "off", "no": "off"}},
		"Protocol.repairs":            {choices: repairNames()},
		"Protocol.balance":            ranged(0, chain.MaxAmount),
		"Protocol.block_reward":       ranged(0, chain.MaxReward),
		"Protocol.seat_reward":        ranged(0, chain.MaxReward),
		"Protocol.penalty":            ranged(0, chain.MaxAmount),
		"Protocol.operation_lifetime": ranged(1, chain.MaxPeriods),
		"Protocol.proof_lifetime":     ranged(1, chain.MaxPeriods),

		"Group.name":       {form: wordForm(namePattern)},
		"Group.count":      ranged(1, MaxNodes),
		"Group.stake":      ranged(0, chain.MaxAmount),
		"Group.twins":      ranged(2, MaxNodes),
		"Group.byzantine":  {choices: behaviourNames()},
		"Group.flood_size": ranged(1, faults.MaxFloodSize),
		"Group.region":     {choices: topology.Regions()},
		"Group.log_level":  {choices: logLevels(), synonyms: map[string]string{"warning": "warn", "false": "off"}},
		"Group.api_port":   ranged(0, maxPort),

		"Program.period":        {form: lengthForm(clockTime)},
		"Program.ready_timeout": {form: lengthForm(clockTime, periodTime)},
		"Program.command":       ranged(1, maxWords),
		"Program.ports":         ranged(1, maxPort),
		"Program.quorum":        {form: shareForm()},
		"Probe.tps":             ranged(0, MaxTPS),
		"Probe.first":           ranged(0, maxCount),
		"Probe.to":              {choices: []string{toAll, toLeader}},
		"Probe.exec":            ranged(1, maxWords),

		"Funds.name":    {form: wordForm(namePattern)},
		"Funds.balance": ranged(0, chain.MaxAmount),

		"Topology.shape":  {choices: shapeNames()},
		"Topology.degree": ranged(2, MaxNodes),
		"Topology.edges":  {form: edgesForm()},
		"Topology.links":  ranged(0, MaxLinks),

		"Workload.tps": ranged(0, MaxTPS),

		"Draw.period":   ranged(1, chain.MaxPeriod),
		"Draw.thread":   ranged(0, chain.MaxThreads-1),
		"Draw.producer": {form: wordForm(nodePattern)},

		"Fault.name":  {form: wordForm(faultPattern)},
		"Fault.at":    {form: momentForm(timeForm())},
		"Fault.every": {form: lengthForm(clockTime, periodTime)},
		"Fault.times": ranged(1, MaxOccurrences),
		"Fault.for":   {form: lengthForm(clockTime, periodTime)},

		"Expect.violates": {choices: Invariants()},
		"Expect.exec":     {low: new(1)},
		"Expect.from":     {form: momentForm(timeForm())},
		"Expect.within":   {form: lengthForm(clockTime, periodTime)},
		"Expect.to":       {form: momentForm(lengthForm(clockTime, periodTime))},
		"Expect.at":       {form: momentForm(lengthForm(clockTime, periodTime))},

		"Bounds.min":           ranged(0, maxCount),
		"Bounds.max":           ranged(0, maxCount),
		"RateBounds.min":       {form: shareForm()},
		"RateBounds.max":       {form: shareForm()},
		"BalanceCheck.account": {form: wordForm(namePattern + "|[0-9a-fA-F]{64}")},
		"BalanceCheck.min":     ranged(0, maxCount),
		"BalanceCheck.max":     ranged(0, maxCount),
		"LogCheck.matches":     {form: textForm(maxPattern)},
		"LogCheck.min":         ranged(0, maxCount),
		"LogCheck.max":         ranged(0, maxCount),
		"MetricCheck.name":     {form: titleForm()},
	}
	for _, k := range faultKinds {
		maps.Copy(keys, k.keys)
	}
	return keys
})
