package evidence

import "github.com/hashicorp/go-hclog"

// Log writes the line of node.log for a final block.
func (f Final) Log(log hclog.Logger) {
	log.Info("block final", "slot", f.Slot().String(), "block", f.ID.Short(), "producer", f.Producer, "operations", f.Operations)
}

// Level returns the level at which an event is logged.
func (e *Event) Level() hclog.Level {
	switch e.Kind {
	case Rejected, Slashed, Proven, Late, Refused:
		return hclog.Warn
	case Started, Produced, Lapsed, Stale, Acted, Jumped:
		return hclog.Info
	default:
		return hclog.Debug
	}
}

// Log writes the line of node.log for an event.
func (e *Event) Log(log hclog.Logger) {
	level := e.Level()
	if level < log.GetLevel() {
		return
	}
	slot, block := e.Slot.String(), e.ID.Short()
	switch e.Kind {
	case Started:
		log.Log(level, "node started", "final_blocks", e.Start.Restored)
	case Admitted:
		log.Log(level, "block admitted", "slot", slot, "block", block, "producer", e.Block.Producer)
	case Certified:
		log.Log(level, "certificate known", "slot", slot, "block", block, "seats", e.Count)
	case Lapsed, Stale, Produced:
		log.Log(level, "block "+string(e.Kind), "slot", slot, "block", block)
	case Rejected:
		log.Log(level, "block rejected", "slot", slot, "block", block, "producer", e.Who, "reason", e.What)
	case Executed:
		log.Log(level, "block executed", "slot", slot, "block", block, "digest", e.Ledger.Digest.Short())
	case Slashed:
		log.Log(level, "offender slashed", "slot", slot, "offender", e.Who, "offence", e.What, "burned", e.Penalty.Burned, "paid", e.Penalty.Paid, "to", e.Penalty.To)
	case Proven:
		log.Log(level, "equivocation proved", "slot", slot, "offender", e.Who, "offence", e.What)
	case Endorsed:
		log.Log(level, "block endorsed", "slot", slot, "block", block, "seats", e.Count)
	case Cliques:
		log.Log(level, "cliques changed", "slot", slot, "cliques", e.Count, "capped", e.What != "")
	case Crowded:
		log.Log(level, "most blocks in one slot", "slot", slot, "blocks", e.Count)
	case Late:
		log.Log(level, "late for a slot", "slot", slot, "by_ms", e.Count)
	case Acted:
		log.Log(level, "byzantine act", "slot", slot, "behaviour", e.What, "count", e.Count)
	case Jumped:
		log.Log(level, "caught up from a snapshot", "slot", slot, "block", block, "blocks", e.Count, "digest", e.Ledger.Digest.Short())
	case Refused:
		log.Log(level, "snapshot refused", "slot", slot, "reason", e.What)
	}
}
