package cli

import (
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/cliquenet/cliquenet/devnet/explore"
	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
)

const defaultRuns = 200

func exploreCommand() *cli.Command {
	return &cli.Command{
		Name: "explore", Category: failures, ArgsUsage: "[SCENARIO]", Usage: "search seeds and fault schedules, and shrink what fails",
		Description: examples("Adds random faults to the scenario, simulates each schedule, and checks the invariants and\nrecovery after the last fault. Exits 1 on a finding. With --real, and always for programs, it runs\nreal processes, and repeats a failure to see how often it recurs.",
			"explore healthy --runs 1000", "explore healthy --set nodes=6 --set 'protocol.repairs=[]'", "explore --for 5m --shard 2/4",
			"explore etcd-isolated --runs 10 --shrink-for 5m", "explore --runs 100000 --kube --image registry.example.com/cliquenet:1 --pods 20"),
		Flags: append(scenarioFlags(
			countFlag("runs", 0, "try `N` schedules, over all shards", fmt.Sprint(defaultRuns, ", ", defaultRealRuns, " on real processes, or no limit with --for")),
			timeFlag("for", 0, "stop after this `TIME`", "no limit"),
			&cli.StringFlag{Name: "out", Value: filepath.Join(record.Home, "explore"), Usage: "write the shrunk scenarios to `DIR`"},
			&cli.StringFlag{Name: "shard", Value: "1/1", Usage: "take part `I/N` of the schedules, counted from 0 or from 1"},
			countFlag("max-failures", 3, "stop after `N` findings", ""),
			&cli.BoolFlag{Name: "outside", Usage: "also try schedules outside the safety envelope"},
			&cli.BoolFlag{Name: "real", Usage: "run real processes in place of the simulator"},
			timeFlag("shrink-for", defaultShrinking, "on real processes, shrink the findings for at most this `TIME`", "3m")), kubeFlags()...),
		BashComplete: completeFixtures, Action: with(0, 1, search),
	}
}

type exploration struct {
	Seed     uint64    `json:"seed"` // the scenario's, from which the schedules are drawn
	SeedText string    `json:"seed_text"`
	Runs     int       `json:"runs"`
	Failures []failure `json:"failures"`

	Real        bool      `json:"real,omitzero"`
	Unconfirmed []failure `json:"unconfirmed,omitzero"`
	Unjudged    int       `json:"unjudged,omitzero"` // schedules besides Runs, which ended in an error
}

type failure struct {
	Scenario string `json:"scenario"`
	Run      int    `json:"run"`
	Check    string `json:"check"`
	Detail   string `json:"detail"`
	Faults   int    `json:"faults"`
	Inside   bool   `json:"inside_envelope"`
	*recurrence
}

// A recurrence is what a failure on real processes has besides.
type recurrence struct {
	Dir      string `json:"dir"`
	Repeats  int    `json:"repeats"`
	Recurred int    `json:"recurred"`
}

func searchOptions(c *cli.Context) (o explore.Options, err error) {
	o = explore.Options{Runs: c.Int("runs"), For: c.Duration("for"), Outside: c.Bool("outside"), MaxFailures: c.Int("max-failures")}
	if c.IsSet("runs") && o.Runs < 1 || o.MaxFailures < 1 {
		return o, badInputf("--runs and --max-failures must be above 0")
	}
	if o.Runs == 0 && o.For == 0 {
		o.Runs = defaultRuns
	}
	shard, shards, _ := strings.Cut(c.String("shard"), "/")
	o.Shard, err = strconv.Atoi(shard)
	if o.Shards, _ = strconv.Atoi(shards); err != nil || o.Shards < 1 || o.Shard < 0 || o.Shard > o.Shards {
		return o, badInputf("--shard %q is not I/N with I at most N; write it as 2/4", c.String("shard"))
	}
	return o, nil
}

func search(c *cli.Context, ui *console) error {
	options, err := searchOptions(c)
	if err != nil {
		return err
	}
	s, plan, err := loadScenario(c)
	if err != nil {
		return err
	}
	processes := c.Bool("real") || plan.OfPrograms()
	if c.Bool("real") && c.Bool("kube") {
		return badInputf("--kube searches in the simulator, and --real on this machine's processes; leave one of them out")
	}
	if !processes && c.IsSet("shrink-for") {
		return badInputf("--shrink-for bounds a search on real processes; add --real, or leave it out")
	}
	if processes && !c.IsSet("runs") && !c.IsSet("for") {
		options.Runs = defaultRealRuns
	}
	job, err := kubeJob(c, s)
	if err != nil {
		return err
	}
	began, redraw, due := time.Now(), every(100*time.Millisecond), every(10*time.Second)
	options.Progress = func(runs, failures int) {
		done := 0.0
		if options.Runs > 0 {
			done = float64(runs*options.Shards) / float64(options.Runs)
		}
		if options.For > 0 {
			done = max(done, float64(time.Since(began))/float64(options.For))
		}
		if ui.width > 0 && redraw() {
			ui.progress(done, "%s, %s", plural(runs, "schedule"), plural(failures, "failure"))
		} else if ui.width == 0 && due() {
			ui.notef("%s, %s", plural(runs, "schedule"), plural(failures, "failure"))
		}
	}
	e := exploration{Seed: plan.Seed, SeedText: fmt.Sprint(plan.Seed), Failures: []failure{}}
	if processes {
		return searchReal(c, ui, s, e, options)
	}
	var found *explore.Result
	var cutShort error // by the cluster, which loses no finding that is home
	if job == nil {
		found, err = explore.Search(c.Context, s, options)
	} else if err = explore.Check(s, options); err == nil {
		if found, cutShort = explore.SearchIn(c.Context, job, s, options, func(text string) { ui.notef("%s", text) }); cutShort != nil && (found == nil || len(found.Findings) == 0) {
			return cutShort
		}
	}
	if err != nil {
		return badInput(err)
	}
	e.Runs = found.Runs
	for _, f := range found.Findings {
		path, err := saveFinding(c.String("out"), f)
		if err != nil {
			return err
		}
		e.Failures = append(e.Failures, failure{path, f.Run, f.Check.Name, f.Check.Detail, len(f.Scenario.Faults), f.Inside, nil})
	}
	err = result(ui, e, func() {
		for i, f := range e.Failures {
			ui.labelled(red, "FAIL  ", "schedule %d, shrunk from %s to %d: %s: %s", f.Run, plural(found.Findings[i].Drawn, "fault"), f.Faults, f.Check, f.Detail)
			ui.printf("      cliquenet run %s --sim", record.Quote(f.Scenario))
		}
		ui.printf("%s in %s: %s", plural(e.Runs, "schedule"), clock(time.Since(began).Milliseconds()), plural(len(e.Failures), "failure"))
	})
	switch {
	case cutShort != nil:
		return cutShort
	case err == nil && len(e.Failures) > 0:
		return exit(exitFailed)
	case err == nil:
		return c.Err()
	}
	return err
}

// saveFinding names the file for its contents, so that it never replaces another finding.
func saveFinding(dir string, f explore.Finding, notes ...string) (string, error) {
	text, err := scenario.Marshal(f.Scenario)
	if err == nil {
		err = os.MkdirAll(dir, 0o755)
	}
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, fmt.Sprintf("failure-%d-%08x.yaml", f.Run, crc32.ChecksumIEEE(text)))
	header := fmt.Sprintf("# Found by cliquenet explore. It fails %s:\n# %s\n", f.Check.Name, strings.ReplaceAll(harmless(f.Check.Detail), "\n", " "))
	for _, note := range notes {
		header += "# " + note + "\n"
	}
	return path, os.WriteFile(path, append([]byte(header), text...), 0o644)
}
