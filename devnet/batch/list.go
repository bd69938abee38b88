package batch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/report"
	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict/envelope"
)

// List spells out a request and checks every run. It writes nothing.
func List(ctx context.Context, request Request) (*Batch, error) {
	count := len(request.Sources) * max(1, len(request.Seeds))
	for i, sweep := range request.Sweeps {
		if slices.ContainsFunc(request.Sweeps[:i], func(s report.Sweep) bool { return s.Key == sweep.Key }) {
			return nil, fmt.Errorf("--sweep names %s twice; list all its values in one", sweep.Key)
		}
		count = min(count, MaxRuns+1) * len(sweep.Values)
	}
	if count > MaxRuns {
		return nil, fmt.Errorf("scenarios × swept values × seeds: %w", errTooMany)
	}
	b := &Batch{Mode: request.Mode, Sweeps: request.Sweeps}
	labels := map[string]bool{}
	for _, source := range request.Sources {
		s, err := run.Load(source)
		if err != nil {
			return nil, err
		}
		label := cmp.Or(s.Name, source)
		if labels[label] {
			label = source
		}
		for n := 2; labels[label]; n++ {
			label = fmt.Sprintf("%s (%d)", source, n)
		}
		labels[label] = true
		for _, values := range combinations(request.Sweeps) {
			c := &Case{Case: report.Case{Scenario: label, Values: values}, scenario: scenario.Clone(s)}
			if err := b.add(ctx, c, request); err != nil {
				if about := strings.TrimSpace(source + " " + c.Settings(b.Sweeps)); !strings.HasPrefix(err.Error(), about+":") {
					err = fmt.Errorf("%s: %w", about, err)
				}
				return nil, err
			}
		}
	}
	b.nameDirectories()
	return b, nil
}

// combinations lists every choice of one value for each key. The last key varies fastest.
func combinations(sweeps []report.Sweep) [][]string {
	all := [][]string{nil}
	for _, sweep := range sweeps {
		var longer [][]string
		for _, values := range all {
			for _, value := range sweep.Values {
				longer = append(longer, append(slices.Clone(values), value))
			}
		}
		all = longer
	}
	return all
}

func (b *Batch) add(ctx context.Context, c *Case, request Request) (err error) {
	changes := slices.Clone(request.Changes)
	for i, sweep := range b.Sweeps {
		changes = append(changes, sweep.Key+"="+c.Values[i])
	}
	defer func() { // the scenario knows every change as a --set
		for _, swept := range changes[len(request.Changes):] {
			if err != nil {
				err = errors.New(strings.ReplaceAll(err.Error(), "--set "+swept, "--sweep "+swept))
			}
		}
	}()
	for _, change := range changes {
		if err := scenario.Set(c.scenario, change); err != nil {
			return err
		}
	}
	seeds := request.Seeds
	if len(seeds) == 0 {
		plan, err := scenario.Resolve(c.scenario)
		if err != nil {
			return err
		}
		seeds = []uint64{plan.Seed}
	}
	for i, seed := range seeds {
		r := Run{Case: c, Seed: seed}
		plan, err := run.Check(r.Scenario(), b.Mode)
		if err = cmp.Or(ctx.Err(), err); err != nil {
			return err
		}
		if i == 0 {
			c.Name, c.Programs, c.Exact = plan.Name, plan.OfPrograms(), exact(plan)
			if b.Mode == record.Real {
				c.Warnings = envelope.Assess(plan).Warnings
				c.Misfit = ThisMachine().Misfit(plan)
			}
		}
		r.Duration, r.nodes, r.cores = plan.Duration, len(plan.Nodes), Cores(plan, b.Mode)
		for _, n := range plan.Nodes {
			if n.APIPort != 0 && b.Mode == record.Real {
				r.ports = append(r.ports, n.APIPort)
			}
		}
		b.Runs = append(b.Runs, r)
	}
	return nil
}

// nameDirectories gives each run a name that is safe in a path, a shell and a
// URL, and its own even where the file system ignores case.
func (b *Batch) nameDirectories() {
	taken := map[string]int{}
	for i := range b.Runs {
		r := &b.Runs[i]
		name := cmp.Or(slug(r.Case.Scenario, 40), "run")
		for k, sweep := range b.Sweeps {
			name += "_" + slug(sweep.Key[strings.LastIndex(sweep.Key, ".")+1:]+" "+r.Case.Values[k], 40)
		}
		r.Dir = fmt.Sprintf("%.160s_seed-%d", name, r.Seed)
		if taken[r.Dir]++; taken[r.Dir] > 1 {
			r.Dir += fmt.Sprint("_", taken[r.Dir])
		}
	}
}

func slug(text string, most int) string {
	words := strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return (r < 'a' || r > 'z') && (r < '0' || r > '9') })
	return fmt.Sprintf("%.*s", most, strings.Join(words, "-"))
}
