package verdict

import (
	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
)

func init() {
	expectations[scenario.Exec] = func(j *judge, _ *scenario.Expectation) rule { return j.probed(executed) }
}

func executed(_ question, _ probes, p *record.Probe) outcome {
	switch {
	case p.Error != "":
		return unproven("the program did not run to its end at %s: %s", clock(p.AtMS), quote(p.Error))
	case p.Value != 0:
		return fail("expected the program to exit with 0 at %s, but it exited with %s and printed %s", clock(p.AtMS), number(p.Value), quote(p.Output))
	}
	return pass("the program exited with 0 at %s", clock(p.AtMS))
}
