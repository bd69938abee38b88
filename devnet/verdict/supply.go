package verdict

func init() {
	invariants["supply"] = func(j *judge) func() outcome {
		j.followExecutions()
		jumps := j.followJumps()
		return func() outcome { return j.supply(jumps) }
	}
}

func (j *judge) supply(jumps trail[jump]) outcome {
	var genesis uint64
	for _, a := range j.plan.Accounts {
		genesis += a.Balance + a.Stake
	}
	var f findings
	states := 0
	holds := func(node int, atMS int64, e *execution) bool {
		states++
		total := genesis + e.Minted
		if e.Burned > total || e.Supply != total-e.Burned {
			f.add(atMS, "after slot %s %s holds %d coins, with %d minted and %d burned", e.Slot, j.nodes[node].Name, e.Supply, e.Minted, e.Burned)
			return false
		}
		return true
	}
	for _, n := range j.honest {
		jumps(n)(func(atMS int64, taken *jump) bool { return holds(n, atMS, &taken.execution) })
		j.executions(n)(func(atMS int64, e *execution) bool { return holds(n, atMS, e) })
	}
	if !f.none() {
		return f.failure("the supply to be the %d coins of genesis + minted - burned", genesis)
	}
	if states == 0 {
		return skip("no block was executed")
	}
	return pass("the supply is genesis + minted - burned in %s", count(states, "ledger state"))
}
