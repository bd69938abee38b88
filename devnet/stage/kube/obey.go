package kube

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/local"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/topology"
)

// shippedDir holds the binaries that came from the supervisor.
const shippedDir = ".shipped"

// obeyAll is the one goroutine that drives an agent's nodes.
func (a *agent) obeyAll(life context.Context) {
	defer a.closeStage()
	for {
		select {
		case <-a.ordered:
		case <-life.Done():
			return
		}
		a.mu.Lock()
		orders := a.orders
		a.orders = nil
		a.mu.Unlock()
		for _, o := range orders {
			x := &answer{Seq: o.Seq, UnixNS: a.clock().UnixNano()}
			if err := a.obey(life, o, x); err != nil {
				x.Error = validator.Explain(err).Error()
			}
			for i := 0; o.Verb != offer && o.Verb != meet && o.Verb != launch && i < len(a.names); i++ {
				x.Running = append(x.Running, a.stage.Load().Running(i))
			}
			a.mu.Lock()
			a.answers = append(a.answers, x)
			a.mu.Unlock()
			a.answered.ring()
		}
	}
}

func (a *agent) obey(life context.Context, o *order, x *answer) error {
	s := a.stage.Load()
	if a.begun {
		x.At = s.Now()
	}
	switch {
	case o.Verb == readClock:
		return nil
	case o.Verb == host:
		return a.host(o.Cast, x)
	case o.Verb == finish:
		a.closeStage()
		x.Seen = a.seen()
		return nil
	case s == nil:
		return errors.New("it hosts no nodes")
	}
	switch o.Verb {
	case configure:
		return a.configure(life, o.Cast)
	case ship:
		return a.keep(o.Launch.Binary, o.data)
	case launch:
		if o.Launch.Binary != "" {
			o.Launch.Binary = filepath.Join(a.claim.Dir, shippedDir, o.Launch.Binary)
		}
		s.Launch(o.Node, o.Launch)
	case meet:
		return s.Settle(func() error { return s.Meet(a.ending, o.Round, o.Launched) }, nil)
	case setClock:
		s.SetClock(a.clock().Sub(time.Unix(0, o.GenesisUnixNS)))
		a.begun = true
	case tell:
		s.Tell(o.Changes)
	case kill:
		s.Kill(o.Node)
	case stop:
		s.Stop(o.Node)
	case pause:
		s.Pause(o.Node)
	case resume:
		s.Resume(o.Node)
	case offer:
		s.Offer(o.Node, o.data)
	case collect:
		x.Seen = a.seen()
	default:
		return fmt.Errorf("it cannot %s", o.Verb)
	}
	return nil
}

func (a *agent) host(c *cast, x *answer) error {
	p, run := new(scenario.Plan), new(record.Run)
	p.Params.Period = c.Period
	for _, name := range c.Names {
		p.Nodes, run.Nodes = append(p.Nodes, scenario.Node{Name: name}), append(run.Nodes, record.Node{Name: name})
	}
	a.mu.Lock()
	address := a.address
	a.mu.Unlock()
	s, err := local.Host(p, run, address, local.Options{Claim: a.claim, Embedded: a.Embedded})
	if err == nil {
		a.names, x.Addresses = c.Names, s.Addresses()
		a.stage.Store(s)
	}
	return err
}

func (a *agent) configure(life context.Context, c *cast) error {
	var configs []*validator.Config
	for _, cfg := range c.Configs {
		cfg.Genesis, cfg.Peers = c.Genesis, c.Peers
		configs = append(configs, &cfg)
	}
	if err := a.stage.Load().Configure(configs); err != nil {
		return err
	}
	a.watch(life)
	return nil
}

// keep stores a binary for any of the nodes to run.
func (a *agent) keep(name string, program []byte) error {
	if !filepath.IsLocal(name) {
		return fmt.Errorf("%q cannot be the name of a binary", name)
	}
	path := filepath.Join(a.claim.Dir, shippedDir, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	// A child that was forked meanwhile would hold the file open for writing, and nobody could run it.
	syscall.ForkLock.RLock()
	err := os.WriteFile(path, program, 0o700)
	syscall.ForkLock.RUnlock()
	all := make(topology.Set, len(a.names))
	for i := range all {
		all[i] = i
	}
	a.stage.Load().Pin(faults.Fault{Nodes: all, Binary: path})
	return err
}

func (a *agent) seen() *record.Run {
	run := &record.Run{Nodes: make([]record.Node, len(a.names))}
	if s := a.stage.Load(); s != nil {
		s.Collect(run)
		if err := s.Err(); err != nil {
			run.Error = err.Error()
		}
	}
	return run
}

func (a *agent) closeStage() {
	if s := a.stage.Load(); s != nil && !a.finished.Load() {
		s.Close()
	}
	a.finished.Store(true)
}
