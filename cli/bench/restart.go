package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/node"
	"github.com/cliquenet/cliquenet/node/api"
)

// restart grows two chains on a lone validator, as fast as it can go.
func (b *bench) restart() error {
	for _, c := range []struct{ what, key string }{{"with", "retain: 1s,"}, {"without", ""}} {
		var restarts [2]func() (float64, error)
		for i, seconds := range []int{20, 2} {
			o, err := b.play(nil, fmt.Sprintf("{nodes: 1, duration: %ds, %s protocol: {threads: 8, period: 25ms}, load: {tps: 500}}", seconds, c.key))
			kept := filepath.Join(b.dir, fmt.Sprint(c.what, seconds))
			if err = errors.Join(err, os.Rename(o.dir, kept)); err != nil {
				return err
			}
			restarts[i] = func() (float64, error) { return b.untilStarted(record.NodeDir(kept, "node-1")) }
		}
		long, short, err := medians(9, restarts[0], restarts[1])
		if err != nil {
			return err
		}
		row(fmt.Sprintf("a restart after ten times the chain, %s `retain`", c.what), "%.0f ms", long, short, "≤ 2×", long <= 2*short)
	}
	return nil
}

// untilStarted returns the milliseconds from a node's launch until its state machine answers, and kills it.
func (b *bench) untilStarted(dir string) (float64, error) {
	path := filepath.Join(dir, node.ConfigFile)
	cfg, err := validator.LoadConfig(path)
	if err != nil {
		return 0, err
	}
	cmd, began := b.command(nil, b.cliquenet, "node", "--config", path), time.Now()
	if err := cmd.Start(); err != nil {
		return 0, err
	}
	defer func() { _, _ = cmd.Process.Kill(), cmd.Wait() }()
	err = b.until(time.Millisecond/2, func() bool {
		status, err := api.Client{URL: "http://" + cfg.API.String()}.Status(b.ctx)
		return err == nil && status.FinalBlocks > 0
	})
	return time.Since(began).Seconds() * 1000, err
}
