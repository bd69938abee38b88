package verdict

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/cliquenet/cliquenet/devnet/scenario"
)

// invariantNames returns the checks that a run gets. The rest need evidence that only validators write.
func (j *judge) invariantNames() []string {
	if j.watches != nil {
		return scenario.ProgramInvariants()
	}
	return scenario.Invariants()
}

func (j *judge) hasBlockProbe(node int) bool { return j.plan.Nodes[node].Program.Block != nil }

// measurePrograms fills in the figures that heights give, and the error of a probe that never worked.
func (j *judge) measurePrograms(s *Summary) {
	s.Programs, s.FinalBlocks = true, j.finalHeights(j.window(0, 0))
	for n, w := range j.watches {
		if l := w.latest(); l != nil && l.store == len(w.stores)-1 {
			s.Nodes[n].FinalBlocks = asInt(l.height)
		}
		if failure, l := w.failed["head"], w.latest(); l != nil && failure.AtMS > l.to && !w.halted(j.end) && w.silence(j.end) > j.slackMS() {
			s.Warnings = append(s.Warnings, fmt.Sprintf("%s gave no head after %s: %s", j.nodes[n].Name, clock(l.to), harmless(failure.Error)))
		}
	}
	if s.Error == "" && !j.run.Interrupted {
		s.Error = j.brokenProbe()
	}
	s.Operations = j.loadOffered()
	if o := s.Operations; o.Refused > 0 {
		s.Warnings = append(s.Warnings, fmt.Sprintf("%d of %s offered were refused, or not answered in time", o.Refused, count(o.Offered, "operation")))
	}
	if replays := j.replays(); len(replays) > 0 {
		s.Warnings = append(s.Warnings, list(replays)+"; probes cannot tell replaying a log from fetching what was lost, unless the node is cut off while it restarts")
	}
}

// loadOffered accounts for the load. No probe tells what became of an operation that was taken, so it stays pending.
func (j *judge) loadOffered() (o Operations) {
	if j.load.take(j.run.Load) != nil {
		return o
	}
	for _, b := range j.load.batches.All {
		o.Offered, o.Refused = o.Offered+b.Sent+b.Unsent, o.Refused+b.Unsent
	}
	for _, w := range j.watches {
		o.Refused += w.refused
	}
	o.Offered = max(o.Offered, o.Refused) // a supervisor that was killed did not save its last batches
	o.Pending = o.Offered - o.Refused
	return o
}

// brokenProbe tells of a probe that was made and never gave its value: on any node,
// or for head and block, on one that had the time. Only some nodes may lead or take load.
func (j *judge) brokenProbe() string {
	for _, probe := range []string{"head", "block", "leader", "load"} {
		anywhere := slices.ContainsFunc(j.watches, func(w *watch) bool { return w.worked[probe] })
		for n, w := range j.watches {
			failure, failed := w.failed[probe]
			if !failed || w.worked[probe] || len(j.nodes[n].Exits) > 0 {
				continue
			}
			patience := max(j.plan.Recovery().Milliseconds(), j.slackMS())
			// A devnet that was taken down at once may not have had its first election.
			if early := j.run.OpenEnded && j.end < max(j.params.Horizon().Milliseconds(), 3*j.slackMS()); early && (probe == "load" || probe == "leader" && !failure.Answered) {
				continue
			}
			if !anywhere || probe == "head" && w.silence(j.end) > patience || probe == "block" && !w.halted(j.end) && w.at(j.end-j.slackMS()) != nil {
				return fmt.Sprintf("the %s probe never gave a value on %s: %s; check %s in the program's profile", probe, j.nodes[n].Name, harmless(failure.Error), probe)
			}
		}
	}
	return ""
}

// harmless escapes a probe's error, unless it is escaped already, as the prober leaves it.
func harmless(text string) string {
	for _, r := range text {
		if !strconv.IsPrint(r) {
			return quote(text)
		}
	}
	return text
}

// mute is the outcome for a node that ran and did not give its head.
func (j *judge) mute(node int, ms int64) outcome {
	w, why := j.watches[node], "the probe was still waiting"
	if failure, failed := w.failed["head"]; failed {
		why = harmless(failure.Error)
	}
	return unproven("%s ran for %s before %s without giving its head (%s); a node that is cut off must answer head from its own state",
		j.nodes[node].Name, clock(w.silence(ms)), clock(ms), why)
}
