package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// A stay is what a devnet took that was up for a time.
type stay struct {
	verdict.Summary
	supervisorMiB, downMiB, downMS float64
	diskMiB                        []float64 // four times a second
}

func (b *bench) supervisor() error {
	_, err := b.compareStays("", "")
	return err
}

func (b *bench) retain() error {
	long, err := b.compareStays(", with `retain: 2s`", ", retain: 2s")
	if quarter := len(long.diskMiB) / 4; err == nil {
		late, early := mean(long.diskMiB[3*quarter:]), mean(long.diskMiB[quarter:2*quarter])
		row("disk of those four idle nodes, from 30 to 40 s against from 10 to 20 s", "%.1f MiB", late, early, "flat: ≤ 1.1×", late <= 1.1*early)
	}
	return err
}

// compareStays holds a devnet of four idle nodes against one that is up for a
// tenth of the time. Its period is short, so that 40 s have 3,200 slots.
func (b *bench) compareStays(what, keys string) (long stay, err error) {
	scenario := "{nodes: 4, protocol: {period: 50ms}" + keys + "}"
	short, err := b.stay(scenario, 4*time.Second)
	if err == nil {
		long, err = b.stay(scenario, 40*time.Second)
	}
	if err == nil {
		row(fmt.Sprintf("peak memory of a supervisor, to the end of `down`, %d final blocks against %d%s", long.FinalBlocks, short.FinalBlocks, what),
			"%.0f MiB", long.supervisorMiB, short.supervisorMiB, "≤ 1.5×, and a pass", long.supervisorMiB <= 1.5*short.supervisorMiB && long.Verdict == verdict.Pass)
		row(fmt.Sprintf("the same for `down` itself, which took %.0f ms against %.0f", long.downMS, short.downMS), "%.0f MiB", long.downMiB, short.downMiB, "≤ 1.5×", long.downMiB <= 1.5*short.downMiB)
	}
	return long, err
}

func (b *bench) stay(scenario string, length time.Duration) (s stay, err error) {
	_, down, err := b.up(scenario)
	if err != nil {
		return s, err
	}
	defer down()
	var control struct{ PID int }
	out := filepath.Join(b.dir, "out")
	data, err := os.ReadFile(filepath.Join(out, record.ControlFile))
	err = errors.Join(err, json.Unmarshal(data, &control))
	for end := time.Now().Add(length); err == nil && time.Now().Before(end); {
		s.diskMiB, err = append(s.diskMiB, diskMiB(out)), b.rest(250*time.Millisecond)
	}
	if err != nil {
		return s, err
	}
	cmd, began, done := b.command(nil, b.cliquenet, "down", "--json", "--out", out), time.Now(), make(chan error)
	var summary verdict.Summary
	var downMiB float64
	go func() {
		text, peak, err := watched(cmd)
		if downMiB = peak; json.Unmarshal([]byte(text), &summary) == nil {
			err = nil // a verdict other than pass is a miss
		}
		done <- err
	}()
	for tick := time.Tick(time.Millisecond); ; {
		s.supervisorMiB = max(s.supervisorMiB, peakMiB([]int{control.PID}))
		select {
		case <-tick:
		case err := <-done:
			if s.Summary = summary; err == nil {
				s.downMS, s.downMiB = time.Since(began).Seconds()*1000, downMiB
			}
			return s, err
		}
	}
}

// diskMiB sums the sizes of the files in a directory that is in use.
func diskMiB(dir string) (total float64) {
	_ = filepath.WalkDir(dir, func(_ string, file fs.DirEntry, gone error) error {
		if gone == nil {
			if info, err := file.Info(); err == nil && !file.IsDir() {
				total += float64(info.Size()) / (1 << 20)
			}
		}
		return nil
	})
	return total
}

func mean(values []float64) (mean float64) {
	for _, v := range values {
		mean += v / float64(len(values))
	}
	return mean
}
