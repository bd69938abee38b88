// Package validator runs a validator process with the faults plugged into its
// seams, under the orders of a supervisor or by itself.
//
// It is part of cliquenet's implementation and is not for import.
package validator

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/faults/byzantine"
	"github.com/cliquenet/cliquenet/faults/link"
	"github.com/cliquenet/cliquenet/node"
)

// ErrConfig marks an error in the config file, as opposed to a failure to run.
var ErrConfig = errors.New("bad config")

var errInjected = errors.New("input/output error, ordered by a disk fault")

// Run runs the node of a config file until the context ends, or its supervisor does.
func Run(ctx context.Context, path string) error {
	cfg, err := LoadConfig(path)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrConfig, err)
	}
	if os.Getenv(SupervisedEnv) == "" {
		return Explain(runAlone(ctx, cfg, path))
	}
	return Explain(Serve(ctx, cfg, filepath.Dir(path), Inherit, os.Stdin, os.Stdout))
}

func runAlone(ctx context.Context, cfg *Config, path string) error {
	if cfg.GenesisUnixNS == 0 {
		return fmt.Errorf("%w: %s: genesis_unix_ns is missing; a node without a supervisor needs the time of genesis", ErrConfig, path)
	}
	sockets, err := Bind(cfg)
	if err != nil {
		return err
	}
	n, err := node.Open(&cfg.Config, filepath.Dir(path), sockets, node.Seams{
		Trouble: func(err error) { fmt.Fprintln(os.Stderr, Explain(err)) },
	})
	if err != nil {
		return err
	}
	err = n.Run(ctx, node.Start{GenesisUnixNS: cfg.GenesisUnixNS, Margin: cfg.Genesis.Params.Period / 2}, nil)
	return errors.Join(err, n.Close())
}

type host struct {
	cfg       *Config
	sockets   func(*Config) (node.Sockets, error)
	shaper    *link.Shaper
	condition atomic.Pointer[faults.Condition]
	node      *node.Node
	started   bool
	running   sync.WaitGroup

	mu      sync.Mutex
	reports *json.Encoder
}

// Serve runs a node in a directory under the commands of a Control, until they
// end or the context does. It gets its sockets from Inherit, Bind or the like.
func Serve(parent context.Context, cfg *Config, dir string, sockets func(*Config) (node.Sockets, error), input io.Reader, reports io.Writer) error {
	h := &host{cfg: cfg, sockets: sockets, shaper: link.NewShaper(cfg.Genesis.Seed, cfg.Wiring.Self), reports: json.NewEncoder(reports)}
	h.condition.Store(new(faults.Condition))
	ctx, stop := context.WithCancelCause(parent)
	defer stop(nil)
	commands := make(chan Command)
	go func() {
		defer stop(context.Canceled)
		for decoder := json.NewDecoder(input); ; {
			var c Command
			if decoder.Decode(&c) != nil {
				return
			}
			select {
			case commands <- c:
			case <-ctx.Done():
				return
			}
		}
	}()

	// A crash leaves no time to report, so the tally goes out regularly.
	tick := time.NewTicker(time.Second)
	defer tick.Stop()
	for ctx.Err() == nil {
		select {
		case c := <-commands:
			if err := h.obey(ctx, stop, dir, c); err != nil {
				stop(err)
			}
		case <-tick.C:
			h.report(Report{})
		case <-ctx.Done():
		}
	}
	h.running.Wait()
	err := context.Cause(ctx)
	if errors.Is(err, context.Canceled) || parent.Err() != nil {
		err = nil
	}
	if h.node != nil {
		h.report(Report{})
		err = errors.Join(err, h.node.Close())
	}
	return err
}

func (h *host) obey(ctx context.Context, stop func(error), dir string, c Command) error {
	if c.Conditions != nil {
		h.impose(c.Conditions)
	}
	if h.node == nil {
		sockets, err := h.sockets(h.cfg)
		if err != nil {
			return err
		}
		h.node, err = node.Open(&h.cfg.Config, dir, sockets, node.Seams{
			Links: h.shaper, Disk: h.disk, Conduct: h.cfg.Conduct, Trouble: h.trouble,
			Offset: func() time.Duration { return h.condition.Load().Skew },
		})
		if err != nil {
			return err
		}
	}
	if c.Meet != nil {
		if err := h.node.Meet(ctx, c.Meet.Seed, c.Meet.Nodes); err != nil {
			return err
		}
	}
	if c.Start != nil && !h.started {
		h.started = true
		orders := byzantine.Instruction(h.condition.Load().Orders)
		h.running.Go(func() { stop(h.node.Run(ctx, *c.Start, orders)) })
	}
	if c.Operations != nil {
		h.node.Offer(c.Operations)
	}
	if c.Seq != 0 {
		h.report(Report{Ack: c.Seq})
	}
	return nil
}

func (h *host) impose(c *Conditions) {
	h.shaper.Set(c.Links)
	switch old := h.condition.Swap(&c.Condition); {
	case !h.started:
	case !old.Orders.Equal(c.Orders):
		h.node.Instruct(byzantine.Instruction(c.Orders))
	case old.Skew != c.Skew:
		h.node.Instruct(nil)
	}
}

func (h *host) disk(ctx context.Context) error {
	began := h.condition.Load()
	if delay := began.DiskDelay; delay > 0 {
		select {
		case <-time.After(delay):
		case <-ctx.Done():
		}
	}
	if rand.Float64() < h.condition.Load().DiskFail {
		h.shaper.Blame(h.condition.Load().DiskCauses, link.Timed|link.Lost)
		return errInjected
	}
	h.shaper.Blame(began.DiskCauses, link.Timed)
	return nil
}

func (h *host) trouble(err error) {
	if !errors.Is(err, errInjected) {
		h.report(Report{Trouble: Explain(err).Error()})
	}
}

func (h *host) report(r Report) {
	h.mu.Lock()
	defer h.mu.Unlock()
	r.Tally = h.shaper.Tally()
	_ = h.reports.Encode(r) // if the supervisor has gone, the end of its commands says so
}
