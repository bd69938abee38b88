package main

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

func (b *bench) firstFinal() error {
	ours, theirs, err := medians(7, b.ourFirstFinal, func() (float64, error) {
		t, err := b.startComet(map[string]string{
			"timeout_commit": `"0s"`, "skip_timeout_commit": "true", "timeout_propose": `"100ms"`, "timeout_prevote": `"50ms"`, "timeout_precommit": `"50ms"`,
			"flush_throttle_timeout": `"1ms"`, "peer_gossip_sleep_duration": `"2ms"`,
		})
		if err != nil {
			return 0, err
		}
		defer t.stop()
		for node := range 4 {
			err = errors.Join(err, b.until(5*time.Millisecond, func() bool { return t.height(node) > 0 }))
		}
		return time.Since(t.launched).Seconds(), err
	})
	if err == nil {
		row("launch to first final block on 4 nodes, against CometBFT", "%.2f s", ours, theirs, "≤ 0.5×", ours <= theirs/2)
	}
	return err
}

func (b *bench) ourFirstFinal() (float64, error) {
	_, out, err := b.file("")
	if err != nil {
		return 0, err
	}
	cmd := b.command(nil, b.cliquenet, "run", "fast", "--out", out)
	launched := time.Now()
	if err := cmd.Start(); err != nil {
		return 0, err
	}
	for node := range 4 {
		err = errors.Join(err, b.until(2*time.Millisecond, func() bool {
			info, err := os.Stat(filepath.Join(record.NodeDir(out, fmt.Sprint("node-", node+1)), record.FinalFile))
			return err == nil && info.Size() > 0
		}))
	}
	seconds := time.Since(launched).Seconds()
	// The run goes on to its end, since settings count as stable only if it passes.
	return seconds, errors.Join(err, cmd.Wait())
}

// idle lets CometBFT keep its default gossip, which is its cheapest, and then
// runs cliquenet at the block rate that it reached.
func (b *bench) idle() error {
	const warmUp, span = 5 * time.Second, 20 * time.Second
	t, err := b.startComet(map[string]string{"timeout_commit": `"50ms"`})
	if err != nil {
		return err
	}
	err = b.rest(warmUp)
	height := t.height(0)
	theirCPU, errBusy := b.busy(t.pids(), span)
	rate, theirMemory := float64(t.height(0)-height)/span.Seconds(), peakMiB(t.pids())
	if t.stop(); err != nil || errBusy != nil || rate <= 0 {
		return errors.Join(err, errBusy, errors.New("no block rate from CometBFT"))
	}

	status, down, err := b.up(fmt.Sprintf("{nodes: 4, protocol: {period: %.0fms}}", 4000/rate))
	if err != nil {
		return err
	}
	defer down()
	err = b.rest(warmUp)
	cpu, errBusy := b.busy(pids(status), span)
	memory := peakMiB(pids(status))
	row("peak memory per node, against CometBFT", "%.1f MiB", memory, theirMemory, "≤ 0.6×, under 30 MiB", memory <= 0.6*theirMemory && memory < 30)
	row(fmt.Sprintf("idle CPU per node at %.1f blocks/s, against CometBFT", rate), "%.2f%%", cpu, theirCPU, "≤ 0.5×", cpu <= theirCPU/2)
	return errors.Join(err, errBusy)
}

func (b *bench) ready() error {
	ours, baseline, err := medians(7, func() (float64, error) {
		status, down, err := b.up("nodes: 64")
		if err == nil {
			down()
		}
		return float64(status.ReadyMS), err
	}, func() (ms float64, err error) {
		began := time.Now()
		var copies []*exec.Cmd
		for range 64 {
			copies = append(copies, b.command(nil, b.cliquenet, "--version"))
			err = errors.Join(err, copies[len(copies)-1].Start())
		}
		for _, c := range copies {
			err = errors.Join(err, c.Wait())
		}
		return time.Since(began).Seconds() * 1000, err
	})
	if err == nil {
		row("`ready_ms` for 64 nodes, against 64 × `cliquenet --version`", "%.0f ms", ours, baseline, "≤ 5×", ours <= 5*baseline)
	}
	return err
}

// verificationsPerSecond measures crypto/ed25519 on all cores.
func verificationsPerSecond() float64 {
	const span = 2 * time.Second
	key, message := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), make([]byte, 128)
	public, signature := key.Public().(ed25519.PublicKey), ed25519.Sign(key, message)
	var count atomic.Int64
	var cores sync.WaitGroup
	end := time.Now().Add(span)
	for range runtime.NumCPU() {
		cores.Go(func() {
			for time.Now().Before(end) && ed25519.Verify(public, message, signature) {
				count.Add(1)
			}
		})
	}
	cores.Wait()
	return float64(count.Load()) / span.Seconds()
}

// throughput raises the load until the devnet no longer keeps up with it. The
// rate is that of the final blocks of ten periods in the middle of a run.
func (b *bench) throughput() error {
	const from, periods = 4, 10
	baseline, best := verificationsPerSecond(), 0.0
	for share := 0.7; ; share += 0.15 {
		offered := share * baseline / 4
		o, err := b.play(nil, fmt.Sprintf("{nodes: 4, duration: 19s, protocol: {block_size: 4MiB}, load: {tps: %.0f}}", offered))
		if err != nil {
			return err
		}
		r, err := record.Open(o.dir)
		if err != nil {
			return err
		}
		rate := 0.0
		if err := r.Run.Stream(record.Each(record.Finals, func(e *record.Entry) {
			if f := e.Final; e.Node == 0 && from <= f.Period && f.Period < from+periods && o.Verdict == verdict.Pass {
				rate += float64(f.Operations) / periods
			}
		})); err != nil {
			return err
		}
		if best = max(best, min(rate, offered)); rate < 0.95*offered {
			break
		}
	}
	row("final transfers/s × 4 nodes, against crypto/ed25519 on all cores", "%.0f/s", 4*best, baseline, "≥ 0.8×", 4*best >= 0.8*baseline)
	return nil
}

func (b *bench) memoryOverTime() error {
	const short = 20 * time.Second
	status, down, err := b.up("{nodes: 4, protocol: {period: 500ms}, load: {tps: 100}}")
	if err != nil {
		return err
	}
	defer down()
	err = b.rest(short)
	early := peakMiB(pids(status))
	err = errors.Join(err, b.rest(9*short))
	late := peakMiB(pids(status))
	row("a real node's peak memory after 200 s under load, against 20 s", "%.1f MiB", late, early, "flat (≤ 1.1×)", late <= 1.1*early)
	return err
}

func (b *bench) cpuOf(scenario string, flags ...string) func() (float64, error) {
	return func() (float64, error) {
		o, err := b.pass(nil, scenario, flags...)
		return o.honestCPU(), err
	}
}

func (b *bench) flood() error {
	const scenario = "{duration: 12s, nodes: [{name: h, count: 4}, {name: rogue, count: 2, byzantine: [%s]}]}"
	flooded, calm, err := medians(3, b.cpuOf(fmt.Sprintf(scenario, "flood")), b.cpuOf(fmt.Sprintf(scenario, "")))
	if err == nil {
		row("an honest node's CPU under `flood`, against none", "%.0f ms", flooded, calm, "≤ 2×", flooded <= 2*calm)
	}
	return err
}

func (b *bench) recording() error {
	const scenario = "{duration: 8s, nodes: [{name: h, count: 4}], load: {tps: 1000}}"
	on, off, err := medians(5, b.cpuOf(scenario), b.cpuOf(scenario, "--no-recording"))
	if err == nil {
		row("a node's CPU with recording on, against off", "%.0f ms", on, off, "≤ 1.1×", on <= 1.1*off)
	}
	return err
}
