package consensus

// A Metric is one of a machine's counters under its Prometheus name.
type Metric struct {
	Name    string
	Help    string
	Counter bool // it never falls within a life
	Value   float64
}

// Metrics lists the counters, which the simulator has too.
func (s Stats) Metrics() []Metric {
	count := func(name, help string, v int) Metric {
		return Metric{"cliquenet_" + name + "_total", help, true, float64(v)}
	}
	gauge := func(name, help string, v int) Metric { return Metric{"cliquenet_" + name, help, false, float64(v)} }
	return []Metric{
		count("final_blocks", "Final blocks in the database.", s.FinalBlocks),
		count("final_operations", "Operations in final blocks.", s.FinalOperations),
		count("admitted_blocks", "Blocks that entered the graph.", s.AdmittedBlocks),
		count("stale_blocks", "Blocks that became stale.", s.StaleBlocks),
		count("rejected_blocks", "Blocks that broke an admission rule.", s.RejectedBlocks),
		count("ignored_blocks", "Valid blocks not kept, since they were not first. A process drops most of a flood before it counts.", s.IgnoredBlocks),
		count("certificates", "Certificates formed or received.", s.Certificates),
		count("proofs", "Offences proved.", s.Proofs),
		count("produced_blocks", "Blocks signed.", s.ProducedBlocks),
		count("endorsements", "Endorsements signed.", s.Endorsements),
		count("missed_slots", "Slots reached too late to act on.", s.MissedSlots),
		count("refused_operations", "Operations that the pool refused.", s.RefusedOperations),
		count("refused_requests", "Requests past a neighbour's budget.", s.RefusedRequests),
		gauge("max_blocks_per_slot", "Most blocks of one slot held at once.", s.MaxBlocksPerSlot),
		gauge("cliques", "Maximal cliques.", s.Cliques),
		gauge("graph_blocks", "Blocks in the graph.", s.GraphBlocks),
		gauge("parked_blocks", "Blocks that wait for a parent.", s.ParkedBlocks),
		gauge("remembered_blocks", "Blocks known in memory, in any state.", s.Remembered),
		gauge("pool_operations", "Operations that wait to be executed.", s.PoolOperations),
		gauge("period", "The current period by this node's clock.", int(s.Slot.Period())),
		gauge("settled_period", "The period of the last executed block.", int(s.Executed.Period())),
	}
}
