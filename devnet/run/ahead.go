package run

import (
	"errors"
	"os"
	"path/filepath"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/sandbox"
	"github.com/cliquenet/cliquenet/devnet/stage/sim"
)

// Check finds, ahead of a run, the mistakes for which Start or Simulate would refuse its scenario.
func Check(s *scenario.Scenario, mode string) (*scenario.Plan, error) {
	if mode == record.Sim {
		if err := checkSimulable(s); err != nil {
			return nil, err
		}
	}
	_, plan, err := resolve(s)
	return plan, err
}

func checkSimulable(s *scenario.Scenario) error {
	if plan, err := scenario.Resolve(s); err == nil && plan.OfPrograms() {
		return InputError{errors.New("this scenario's nodes are programs, which run only in real time: the simulator plays cliquenet's own validators; run it without --sim")}
	}
	for _, e := range s.Expect {
		if e.Exec != nil {
			return InputError{sim.ErrExec}
		}
	}
	for _, f := range s.Faults {
		if f.When != nil && f.When.Exec != nil || f.Until != nil && f.Until.Exec != nil {
			return InputError{sim.ErrExec}
		}
	}
	return nil
}

// Discard removes a stopped run. A directory that also holds other files stays, as a run's without a verdict.
func Discard(dir string) error {
	if err := refuseLeased(dir); err != nil {
		return err
	}
	claim, err := record.Take(dir)
	if err != nil {
		return InputError{err}
	}
	defer claim.Release()
	if err := errors.Join(sandbox.Clear(claim.Dir), claim.Clear()); err != nil {
		return err
	}
	left, err := os.ReadDir(dir)
	for _, file := range left {
		if file.Name() != record.RunFile && file.Name() != record.ScenarioFile {
			return err
		}
	}
	for _, file := range left {
		err = errors.Join(err, os.Remove(filepath.Join(dir, file.Name())))
	}
	return errors.Join(err, os.Remove(dir))
}
