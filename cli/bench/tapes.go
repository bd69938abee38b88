package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/node"
)

// recordingSize plays each scenario on this build and on the released one.
func (b *bench) recordingSize() error {
	released := *b
	var err error
	if released.cliquenet, err = b.released(); err != nil {
		return err
	}
	for _, c := range []struct{ what, scenario string }{
		{"four idle nodes", "{nodes: 4, duration: 20s}"},
		{"the same at 1,000 transfers/s", "{nodes: 4, duration: 10s, load: {tps: 1000}}"},
	} {
		ours, theirs, err := medians(1, b.recordedKiB(c.scenario), released.recordedKiB(c.scenario))
		if err != nil {
			return err
		}
		row("a node's recording, against the released build's: "+c.what, "%.0f KiB", ours, theirs, "≤ 0.333×", ours <= theirs/3)
	}
	return nil
}

func (b *bench) recordedKiB(scenario string) func() (float64, error) {
	return func() (mean float64, err error) {
		o, err := b.pass(nil, scenario)
		for _, n := range o.Nodes {
			info, missing := os.Stat(filepath.Join(record.NodeDir(o.dir, n.Name), node.RecordingFile))
			if missing != nil {
				return 0, missing
			}
			mean += float64(info.Size()) / 1024 / float64(len(o.Nodes))
		}
		return mean, err
	}
}

func (b *bench) logs() error {
	var peaks []float64
	var dir string
	for _, minutes := range []int{10, 100} {
		o, err := b.pass(nil, fmt.Sprintf("{nodes: 7, duration: %dm}", minutes), "--sim")
		if err != nil {
			return err
		}
		_, peak, err := watched(b.command(nil, b.cliquenet, "logs", "--out", o.dir))
		if peaks, dir = append(peaks, peak), o.dir; err != nil {
			return err
		}
	}
	files, err := filepath.Glob(filepath.Join(record.NodeDir(dir, "node-1"), "*"))
	syscall.Sync()
	ours, cat, failed := medians(41, b.milliseconds(b.cliquenet, "logs", "--out", dir, "--node", "node-1", "--level", "warn"), b.milliseconds("cat", files...))
	if err = errors.Join(err, failed); err == nil {
		row("`logs --node X --level warn` on 100 simulated minutes of 7 nodes, against `cat` of that node's files to /dev/null", "%.1f ms", ours, cat, "≤ 3×", ours <= 3*cat)
		row("peak memory of `logs` for all of that run, against 10 minutes", "%.1f MiB", peaks[1], peaks[0], "≤ 1.5×", peaks[1] <= 1.5*peaks[0])
	}
	return err
}

// milliseconds times a command whose output goes nowhere.
func (b *bench) milliseconds(name string, args ...string) func() (float64, error) {
	return func() (float64, error) {
		began := time.Now()
		if err := b.command(nil, name, args...).Run(); err != nil {
			return 0, fmt.Errorf("%s %s: %w", name, strings.Join(args, " "), err)
		}
		return time.Since(began).Seconds() * 1000, nil
	}
}
