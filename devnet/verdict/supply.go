package verdict

func init() {
	invariants["supply"] = func(j *judge) func() outcome {
		j.followExecutions()
		return j.supply
	}
}

func (j *judge) supply() outcome {
	var genesis uint64
	for _, a := range j.plan.Accounts {
		genesis += a.Balance + a.Stake
	}
	var f findings
	states := 0
	for _, n := range j.honest {
		for atMS, e := range j.executions(n) {
			states++
			if total := genesis + e.Minted; e.Burned > total || e.Supply != total-e.Burned {
				f.add(atMS, "after slot %s %s holds %d coins, with %d minted and %d burned", e.Slot, j.nodes[n].Name, e.Supply, e.Minted, e.Burned)
				break
			}
		}
	}
	if !f.none() {
		return f.failure("the supply to be the %d coins of genesis + minted - burned", genesis)
	}
	if states == 0 {
		return skip("no block was executed")
	}
	return pass("the supply is genesis + minted - burned in %s", count(states, "ledger state"))
}
