package verdict

import "github.com/cliquenet/cliquenet/devnet/scenario"

func init() {
	expectations[scenario.Stalls] = func(j *judge, _ *scenario.Expectation) rule { return j.onStarted(j.stalls) }
}

// stallPeriods is the shortest window that can show a stall: a healthy
// node finalizes little more than T blocks in a shorter one.
const stallPeriods = 3

func (j *judge) stalls(q question) outcome {
	nodes, w := q.nodes, q.window
	least := stallPeriods * j.params.Period
	if w.to-w.from < least.Milliseconds() {
		return unproven("a stall takes %s to show, and the window runs only %s", least, w)
	}
	if j.watches != nil {
		return j.headsStall(q)
	}
	var f findings
	most := 0
	for _, n := range nodes {
		// A window that ends with its fault leaves out the catching up that begins just then.
		_, total := j.gained(n, window{from: w.from, to: w.to - 1})
		most = max(most, total)
		if total > j.params.Threads {
			f.add(w.to, "%s finalized %d", j.nodes[n].Name, total)
		}
	}
	if !f.none() {
		return f.failure("no node to finalize more than %s %s", count(j.params.Threads, "block"), w)
	}
	if j.tooEarly(w) {
		return j.early(w)
	}
	if start := j.plan.Nodes[nodes[0]].Start; len(nodes) == 1 && start > 0 && duration(w.to)-start < least {
		return unproven("%s joined only at %s, and a stall takes %s to show", j.names(nodes), start, least)
	}
	return pass("%s stalled %s, finalizing at most %s each", count(len(nodes), "node"), w, count(most, "block"))
}

// tooEarly reports whether a window ends before even a healthy chain must have
// finalized more than a period's blocks.
func (j *judge) tooEarly(w window) bool { return duration(w.to) < j.params.Horizon()+j.params.Period }

func (j *judge) early(w window) outcome {
	return unproven("before %s even a healthy chain finalizes next to nothing, and the window runs only %s", j.params.Horizon()+j.params.Period, w)
}
