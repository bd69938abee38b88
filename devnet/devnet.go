// Package devnet runs a cliquenet devnet from Go: real validator processes on
// loopback, or your own programs in network namespaces, which a test can
// partition, crash, pay into and wait on.
//
//	d := devnet.Test(t, &devnet.Scenario{Nodes: []devnet.Group{{Name: "node", Count: 4}}})
//	err := d.Partition(t.Context(), devnet.Selector{"node-1", "node-2"})
//	err = d.Wait(t.Context(), "stalls: all")
//
// No binary needs to be installed: the nodes are copies of the calling
// program, which this package takes over before its main function, or any
// test, would run.
//
// This is cliquenet's only package for import.
package devnet

import (
	"context"
	"errors"
	"fmt"

	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/devnet/scenario"
)

func init() { run.BecomeNode() }

// Load reads the scenario in a file, or the built-in fixture of that name.
func Load(name string) (*Scenario, error) { return run.Load(name) }

// Parse reads a scenario from YAML.
func Parse(yaml []byte) (*Scenario, error) { return scenario.Parse("scenario", yaml) }

// Run plays a scenario to its end on real processes, and writes its run
// directory: dir, or if that is empty a new one under .cliquenet/runs. A failed
// check is not an error: see the summary's Verdict.
func Run(ctx context.Context, s *Scenario, dir string) (*Summary, error) {
	return play(ctx, s, run.Options{Dir: dir})
}

func play(ctx context.Context, s *Scenario, options run.Options) (*Summary, error) {
	running, err := start(ctx, s, options)
	if err != nil {
		return nil, err
	}
	select {
	case <-running.run.Ended():
	case <-ctx.Done():
	}
	return running.Stop()
}

// Simulate is Run in virtual time.
func Simulate(ctx context.Context, s *Scenario, dir string) (*Summary, error) {
	if s == nil {
		return nil, errNoScenario
	}
	result, err := run.Simulate(ctx, s, dir, nil)
	if err != nil {
		return nil, err
	}
	return result.Summary, nil
}

var errNoScenario = errors.New("devnet: the scenario is nil")

// A Devnet is a running devnet. It is safe for concurrent use.
type Devnet struct{ run run.Running }

// Start launches a devnet that stays up until Stop, and returns when it is
// ready. If dir holds a stopped devnet of the same scenario, its chain resumes.
// The context bounds only the start.
func Start(ctx context.Context, s *Scenario, dir string) (*Devnet, error) {
	return start(ctx, s, run.Options{Dir: dir, OpenEnded: true})
}

func start(ctx context.Context, s *Scenario, options run.Options) (*Devnet, error) {
	if s == nil {
		return nil, errNoScenario
	}
	options.Embedded = true
	running, err := run.Start(ctx, s, options)
	if err != nil {
		return nil, err
	}
	return &Devnet{running}, nil
}

// Dir returns the run directory.
func (d *Devnet) Dir() string { return d.run.Dir() }

// Nodes returns the nodes as they are now.
func (d *Devnet) Nodes(ctx context.Context) ([]Node, error) {
	status, err := d.run.Status(ctx)
	nodes := make([]Node, len(status.Nodes))
	for i, n := range status.Nodes {
		nodes[i] = Node{Name: n.Name, PID: n.PID, Running: n.Running, API: n.API, FinalBlocks: n.FinalBlocks, IP: n.IP, Leading: n.Leading, Host: n.Host}
	}
	return nodes, err
}

// Ports returns where this machine reaches each of a program's ports, by name,
// as "127.0.0.1:PORT". They stay the same while the devnet is up.
func (d *Devnet) Ports(ctx context.Context, node string) (map[string]string, error) {
	status, err := d.run.Status(ctx)
	if err != nil {
		return nil, err
	}
	return status.Ports(node)
}

// Fault applies any fault of the scenario file, now unless it has an At. One with
// a When, an Every or the like is armed, and Fault returns at once.
func (d *Devnet) Fault(ctx context.Context, f Fault) error {
	_, err := d.run.Fault(ctx, f)
	return err
}

// Partition splits the devnet until Heal. Nodes not named form one more side.
func (d *Devnet) Partition(ctx context.Context, sides ...Selector) error {
	return d.Fault(ctx, Fault{Partition: sides})
}

// Crash kills nodes with SIGKILL. Heal restarts them from their databases.
func (d *Devnet) Crash(ctx context.Context, nodes ...string) error {
	return d.Fault(ctx, Fault{Crash: nodes})
}

// Heal ends every fault in force, and cancels those that are armed or repeating.
func (d *Devnet) Heal(ctx context.Context) error {
	_, err := d.run.Heal(ctx, nil)
	return err
}

// Wait returns once an expectation holds, such as "advances: all", or an event
// has happened, such as "produces: node-1". It is
// written as in the scenario file; advances and stalls count from now. If the
// context ends first, the error wraps the context's and says what was missing.
func (d *Devnet) Wait(ctx context.Context, expectation string) error {
	e, err := scenario.ParseExpect(expectation)
	if err != nil {
		return err
	}
	check, err := d.run.Wait(ctx, e, "")
	switch {
	case err != nil || check.OK:
		return err
	case ctx.Err() != nil:
		return fmt.Errorf("%s: %s: %w", check.Name, check.Detail, ctx.Err())
	}
	return fmt.Errorf("%s: %s", check.Name, check.Detail)
}

// Stop ends every process, writes the run directory and returns the summary.
// Calling it again returns the same.
func (d *Devnet) Stop() (*Summary, error) {
	result, err := d.run.Stop()
	return result.Summary, err
}
