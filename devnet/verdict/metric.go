package verdict

import (
	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
)

func init() {
	expectations[scenario.Metric] = func(j *judge, _ *scenario.Expectation) rule {
		return j.probed(func(q question, latest probes, _ *record.Probe) outcome {
			return j.compare("metric "+quote(q.Metric), q.bounds, q.nodes, latest)
		})
	}
}
