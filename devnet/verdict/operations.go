package verdict

import "github.com/cliquenet/cliquenet/devnet/scenario"

func (j *judge) operations() (Operations, []string) { return Operations{}, nil }

func (j *judge) expectOperations(*scenario.Expectation, window) outcome {
	return unproven("no operation was counted")
}
