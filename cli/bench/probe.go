package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// An outcome is one cliquenet run, measured as a whole process.
type outcome struct {
	verdict.Summary
	dir     string
	seconds float64
	peakMiB float64
}

// file writes a scenario, and returns it with a fresh run directory. Earlier
// runs are deleted first, so that their dirty pages slow nothing down.
func (b *bench) file(scenario string) (path, out string, err error) {
	path, out = filepath.Join(b.dir, "scenario.yaml"), filepath.Join(b.dir, "out")
	err = errors.Join(os.RemoveAll(out), os.WriteFile(path, []byte(scenario), 0o600))
	syscall.Sync()
	return path, out, err
}

// play runs a scenario to its end. A verdict other than pass is not an error.
func (b *bench) play(env []string, scenario string, flags ...string) (o outcome, err error) {
	path, out, err := b.file(scenario)
	if err != nil {
		return o, err
	}
	cmd := b.command(env, b.cliquenet, append([]string{"run", path, "--json", "--out", out}, flags...)...)
	began := time.Now()
	text, peak, err := watched(cmd)
	if json.Unmarshal([]byte(text), &o.Summary) != nil {
		return o, cmp.Or(err, errors.New("no summary"))
	}
	o.dir, o.seconds, o.peakMiB = out, time.Since(began).Seconds(), peak
	return o, nil
}

// watched is output, with the peak memory of the process. It looks while the process
// lives: what the kernel reports at its end is at least the memory of its parent.
func watched(cmd *exec.Cmd) (text string, peak float64, err error) {
	text, err = outputAfter(cmd, func() error {
		if err := cmd.Start(); err != nil {
			return err
		}
		done, began := make(chan error), time.Now()
		go func() { done <- cmd.Wait() }()
		for {
			select {
			case <-time.After(min(time.Millisecond+time.Since(began)/200, 20*time.Millisecond)):
				peak = max(peak, peakMiB([]int{cmd.Process.Pid}))
			case err := <-done:
				return err
			}
		}
	})
	return text, peak, err
}

// pass is play for a scenario that must pass.
func (b *bench) pass(env []string, scenario string, flags ...string) (outcome, error) {
	o, err := b.play(env, scenario, flags...)
	if err == nil && o.Verdict != verdict.Pass {
		err = fmt.Errorf("%s: the verdict is %s: %+v", scenario, o.Verdict, o.Checks)
	}
	return o, err
}

// honestCPU returns the mean CPU time of the nodes whose names begin with h, in milliseconds.
func (o *outcome) honestCPU() float64 {
	var total, count float64
	for _, n := range o.Nodes {
		if strings.HasPrefix(n.Name, "h") {
			total, count = total+float64(n.CPUMS), count+1
		}
	}
	return total / count
}

// up starts a devnet in the background.
func (b *bench) up(scenario string) (status run.Status, down func(), err error) {
	path, out, err := b.file(scenario)
	if err != nil {
		return status, nil, err
	}
	text, err := output(b.command(nil, b.cliquenet, "up", path, "--json", "--out", out))
	if err != nil {
		return status, nil, err
	}
	// Not through b.command: it must also run after an interrupt.
	down = func() { _ = exec.Command(b.cliquenet, "down", "--out", out).Run() }
	if err = json.Unmarshal([]byte(text), &status); err != nil {
		down()
	}
	return status, down, err
}

func pids(s run.Status) (all []int) {
	for _, n := range s.Nodes {
		all = append(all, n.PID)
	}
	return all
}

// until polls a condition.
func (b *bench) until(interval time.Duration, holds func() bool) error {
	for deadline := time.Now().Add(time.Minute); !holds(); {
		if time.Now().After(deadline) {
			return errors.New("nothing became final within a minute")
		}
		if err := b.rest(interval); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) rest(d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-b.ctx.Done():
		return b.ctx.Err()
	}
}

// cpuSeconds returns the mean CPU time of some processes so far.
func cpuSeconds(pids []int) (mean float64) {
	for _, pid := range pids {
		threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
		for _, path := range threads {
			var nanoseconds float64
			data, _ := os.ReadFile(path)
			_, _ = fmt.Sscan(string(data), &nanoseconds)
			mean += nanoseconds / 1e9 / float64(len(pids))
		}
	}
	return mean
}

// peakMiB returns the mean peak resident memory of some processes so far.
func peakMiB(pids []int) (mean float64) {
	for _, pid := range pids {
		var kib float64
		data, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
		_, rest, _ := strings.Cut(string(data), "VmHWM:")
		_, _ = fmt.Sscan(rest, &kib)
		mean += kib / 1024 / float64(len(pids))
	}
	return mean
}

// busy returns the percentage of a core that each process uses over a time.
func (b *bench) busy(pids []int, over time.Duration) (float64, error) {
	before := cpuSeconds(pids)
	err := b.rest(over)
	return 100 * (cpuSeconds(pids) - before) / over.Seconds(), err
}
