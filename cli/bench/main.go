// Command bench measures cliquenet beside its baselines, in one run, and prints
// a Markdown table. It needs Linux, and a machine that is doing nothing else.
//
//	go run ./cli/bench [-only REGEXP] [-cometbft PATH] [-toxiproxy PATH]
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"syscall"
)

// A bench is the programs under test and a directory to work in.
type bench struct {
	ctx                            context.Context
	dir                            string
	cliquenet, cometbft, toxiproxy string
}

func main() {
	playRole()
	only := flag.String("only", "", "measure the rows whose name matches")
	cometbft := flag.String("cometbft", "", "a CometBFT binary, in place of installing "+cometModule)
	toxiproxy := flag.String("toxiproxy", "", "a Toxiproxy server, in place of installing "+toxiproxyModule)
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := measureAll(ctx, *only, *cometbft, *toxiproxy)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func measureAll(ctx context.Context, only, cometbft, toxiproxy string) error {
	wanted, err := regexp.Compile(only)
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "cliquenet-bench-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	b := &bench{ctx: ctx, dir: dir, cliquenet: filepath.Join(dir, "cliquenet"), cometbft: cometbft, toxiproxy: toxiproxy}
	if _, err := output(b.command([]string{"CGO_ENABLED=0"}, "go", "build", "-o", b.cliquenet, "github.com/cliquenet/cliquenet/cli/cliquenet")); err != nil {
		return err
	}

	info, _ := os.ReadFile("/proc/cpuinfo")
	processor := regexp.MustCompile(`model name\s*: (.*)|$`).FindSubmatch(info)[1]
	fmt.Printf("%s, %d cores, %s/%s, %s\n\n", processor, runtime.NumCPU(), runtime.GOOS, runtime.GOARCH, runtime.Version())
	fmt.Println("| what | cliquenet | baseline | ratio | target | met |\n|---|---|---|---|---|---|")
	for _, m := range []struct {
		name    string
		measure func() error
	}{
		{"first-final", b.firstFinal}, {"idle", b.idle}, {"ready", b.ready}, {"scale", b.scale}, {"squeeze", b.squeeze}, {"throughput", b.throughput},
		{"sim-16", b.smallSimulation}, {"sim-1000", b.largeSimulation}, {"search", b.search}, {"growth", b.growth},
		{"memory", b.memoryOverTime}, {"long-sim", b.longSimulation}, {"supervisor", b.supervisor}, {"logs", b.logs},
		{"retain", b.retain}, {"recording-size", b.recordingSize}, {"recording", b.recording},
		{"restart", b.restart}, {"late-join", b.lateJoin}, {"flood", b.flood},
		{"link-accuracy", b.linkAccuracy}, {"perfect-link", b.perfectLink}, {"first-block", b.firstBlock},
	} {
		if wanted.MatchString(m.name) && ctx.Err() == nil {
			if failed := m.measure(); failed != nil { // the other rows are still worth having
				fmt.Printf("| %s | not measured | | | | **no** |\n", m.name)
				err = errors.Join(err, fmt.Errorf("%s: %w", m.name, failed))
			}
		}
	}
	return cmp.Or(err, ctx.Err())
}

// command returns a command that ends when the benchmark is interrupted.
func (b *bench) command(env []string, name string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(b.ctx, name, args...)
	cmd.Env = append(os.Environ(), env...)
	return cmd
}

// install builds a Go package at a version, unless its program has a path already.
func (b *bench) install(program *string, pkg string) error {
	if *program != "" {
		return nil
	}
	name, _, _ := strings.Cut(filepath.Base(pkg), "@")
	*program = filepath.Join(b.dir, name)
	_, err := output(b.command([]string{"GOBIN=" + b.dir}, "go", "install", pkg))
	return err
}

func output(cmd *exec.Cmd) (string, error) { return outputAfter(cmd, cmd.Run) }

func outputAfter(cmd *exec.Cmd, run func() error) (string, error) {
	var stdout, stderr strings.Builder
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := run()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s", cmd, err, &stderr)
	}
	return strings.TrimSpace(stdout.String()), err
}

// row prints one line of the table.
func row(what, format string, ours, baseline float64, target string, met bool) {
	fmt.Printf("| %s | "+format+" | "+format+" | %.3g× | %s | %s |\n", what, ours, baseline, ours/baseline, target, yes(met))
}

func yes(met bool) string {
	if met {
		return "yes"
	}
	return "**no**"
}

// medians takes two measurements in turn, so that a drift in the machine's
// speed reaches both, and returns the median of each.
func medians(rounds int, first, second func() (float64, error)) (a, b float64, err error) {
	var samples [2][]float64
	for range rounds {
		for i, measure := range []func() (float64, error){first, second} {
			value, err := measure()
			if err != nil {
				return 0, 0, err
			}
			samples[i] = append(samples[i], value)
		}
	}
	slices.Sort(samples[0])
	slices.Sort(samples[1])
	return samples[0][rounds/2], samples[1][rounds/2], nil
}
