// Command mutate measures the search. It makes one-line changes to the node, and
// reports how many of those that alter a decision the search catches.
package main

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"os/signal"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sync/errgroup"

	"github.com/cliquenet/cliquenet/cli/mutate/toggle"
	"github.com/cliquenet/cliquenet/topology"
)

var (
	sample   = flag.Int("sample", 200, "try `N` of the changes, or all with 0")
	seed     = flag.Uint64("seed", 1, "decides the sample")
	only     = flag.String("only", "", "take only the changes whose line in -list matches `REGEXP`")
	list     = flag.Bool("list", false, "list the changes, and try none")
	planted  = flag.Bool("planted", false, "try ten bugs that were written out, in place of the generated changes")
	runs     = flag.Int("runs", 300, "give the search `N` schedules for each change")
	patience = flag.Int("patience", 0, "give up on a change that altered nothing in the first `N` schedules that reach it; quicker, and flatters the figure")
	base     = flag.String("scenario", "nodes: 6", "the `YAML` of the scenario to explore")
	jobs     = flag.Int("jobs", runtime.GOMAXPROCS(0), "try `N` changes at once")
)

// obeying is the argument with which the command runs its own mutated build.
const obeying = "obey"

func main() {
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	var err error
	if flag.Arg(0) == obeying {
		err = obey()
	} else {
		err = measure(ctx)
	}
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "mutate:", err)
		os.Exit(1)
	}
}

func choose(all []*mutant) ([]*mutant, error) {
	pattern, err := regexp.Compile(*only)
	if err != nil {
		return nil, fmt.Errorf("-only: %w", err)
	}
	all = slices.DeleteFunc(slices.Clone(all), func(m *mutant) bool { return !pattern.MatchString(m.String()) })
	if len(all) == 0 {
		return nil, fmt.Errorf("no change matches %q; see -list -sample 0", *only)
	}
	random := rand.NewPCG(*seed, 0)
	order := topology.Shuffled(len(all), func(n int) int { return int(random.Uint64() % uint64(n)) })
	if *sample > 0 {
		order = order[:min(*sample, len(order))]
	}
	if len(order) > toggle.Most {
		return nil, fmt.Errorf("one build holds %d changes; lower -sample", toggle.Most)
	}
	var chosen []*mutant
	for _, i := range slices.Sorted(slices.Values(order)) {
		chosen = append(chosen, all[i])
	}
	return chosen, nil
}

func measure(ctx context.Context) error {
	if flag.NArg() > 0 || *runs < 1 || *jobs < 1 || *sample < 0 || *patience < 0 {
		return errors.New("it takes only flags, with -runs and -jobs above 0 and no number below; see -help")
	}
	c, err := readCheckout(ctx)
	if err == nil && *planted {
		c.mutants, err = c.planted()
	}
	if err != nil {
		return err
	}
	mutants, err := choose(c.mutants)
	if err != nil || *list {
		for _, m := range mutants {
			fmt.Println(m)
		}
		return err
	}
	dir, err := os.MkdirTemp("", "mutate")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }() // the system's to clear, if this fails
	program, err := c.build(ctx, dir, mutants)
	if err != nil {
		return err
	}
	o := order{Mutant: -1, Mutants: len(mutants), Scenario: *base, Runs: *runs, Patience: *patience}
	unchanged, err := ask(ctx, program, o)
	if err != nil {
		return err
	} else if unchanged.Check != "" {
		return fmt.Errorf("the unchanged node fails schedule %d, so a catch would prove nothing: %s: %s", unchanged.Run, unchanged.Check, unchanged.Detail)
	}
	o.Unchanged = unchanged.Played

	// In any order but the source's, what has been printed so far is a fair sample.
	answers := make([]answer, len(mutants))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(*jobs)
	for _, i := range rand.Perm(len(mutants)) {
		group.Go(func() (err error) {
			o := o
			if o.Mutant = i; slices.ContainsFunc(o.Unchanged, func(p played) bool { return p.Mattered[i] }) {
				answers[i], err = ask(ctx, program, o)
			}
			if err == nil {
				fmt.Fprintf(os.Stderr, "%-9s %s%s\n", answers[i].fate(), mutants[i], answers[i].remark())
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	report(os.Stdout, len(c.mutants), mutants, answers)
	return nil
}

func ask(ctx context.Context, program string, o order) (a answer, err error) {
	var in, complaints bytes.Buffer
	if err := gob.NewEncoder(&in).Encode(o); err != nil {
		return a, err
	}
	cmd := exec.CommandContext(ctx, program, obeying)
	cmd.Stdin, cmd.Stderr = &in, &complaints
	out, err := cmd.Output()
	first, _, _ := strings.Cut(complaints.String(), "\n")
	switch {
	case ctx.Err() != nil:
		return a, ctx.Err()
	case err == nil:
		err = gob.NewDecoder(bytes.NewReader(out)).Decode(&a)
		return a, err
	case cmd.ProcessState.ExitCode() == 2: // the runtime's, as when the stack overflows
		return answer{Check: "fatal", Detail: first}, nil
	}
	return a, fmt.Errorf("%w: %s", err, strings.TrimPrefix(first, "mutate: "))
}
