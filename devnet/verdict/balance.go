package verdict

import (
	"slices"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
)

func init() {
	expectations[scenario.Balance] = func(j *judge, _ *scenario.Expectation) rule { return j.probed(j.balance) }
}

// balance is read on the honest nodes that are running.
func (j *judge) balance(q question, latest probes, last *record.Probe) outcome {
	running := slices.DeleteFunc(slices.Clone(j.honest), func(n int) bool { return latest[j.nodes[n].Name] == nil })
	if len(running) == 0 && last.Error != "" {
		return unproven("%s", quote(last.Error))
	}
	return j.compare("the balance of "+q.Account, q.bounds, running, latest)
}
