package run

import (
	"errors"
	"fmt"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/sandbox"
	"github.com/cliquenet/cliquenet/node"
)

// prepare checks a scenario, claims a directory for it, and writes the first
// files. With mayResume, a stopped devnet in the directory goes on instead, and
// the scenario may be nil.
func prepare(s *scenario.Scenario, dir, mode string, mayResume bool) (claim *record.Claim, r *record.Record, err error) {
	r = new(record.Record)
	if s != nil {
		if r.Scenario, r.Plan, err = resolve(s); err != nil {
			return nil, nil, err
		}
	}
	if err := refuseLeased(dir); err != nil {
		return nil, nil, err
	}
	if dir == "" {
		if dir, err = record.Fresh(r.Plan.Name); err != nil {
			return nil, nil, err
		}
	}
	if claim, err = record.Take(dir); err != nil {
		return nil, nil, InputError{err}
	}
	r.Run = &record.Run{Version: record.Version, Mode: mode, Rules: scenario.Rules, Dir: claim.Dir}
	switch {
	case mayResume && record.Mode(dir) == record.Real && (s == nil || !neverBegan(dir)):
		r, err = resume(r)
	case s == nil:
		err = InputError{fmt.Errorf("%s: %w", dir, record.ErrNoRun)}
	default:
		for _, n := range r.Plan.Nodes {
			r.Run.Nodes = append(r.Run.Nodes, record.Node{Name: n.Name})
		}
		err = errors.Join(sandbox.Clear(claim.Dir), claim.Clear())
	}
	if err == nil {
		r.Run.Build, r.Run.Unfinished = node.Build(), true
		err = r.Save()
	}
	if err != nil {
		claim.Release()
		return nil, nil, err
	}
	return claim, r, nil
}

// neverBegan reports whether a directory holds programs that did not get as far as genesis.
// There is nothing to resume, and their user is likely to be back with a mended profile.
func neverBegan(dir string) bool {
	r, err := record.Open(dir)
	return err == nil && r.Plan.OfPrograms() && r.Run.GenesisUnixMS == 0
}

// resolve checks a scenario, and spells it out.
func resolve(s *scenario.Scenario) (resolved *scenario.Scenario, p *scenario.Plan, err error) {
	if p, err = scenario.Resolve(s); err == nil {
		err = scenario.CheckDir(s, "name the one that holds its files, in the scenario or with --set dir=DIR")
	}
	if err == nil {
		err = scenario.CheckPrograms(p)
	}
	if err == nil {
		resolved, err = scenario.Resolved(s)
	}
	if err != nil {
		return nil, nil, InputError{err}
	}
	return resolved, p, nil
}
