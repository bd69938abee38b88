package cli

import (
	"errors"
	"regexp"

	"github.com/urfave/cli/v2"

	"github.com/cliquenet/cliquenet/devnet/batch"
	"github.com/cliquenet/cliquenet/devnet/explore"
	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/kube/cluster"
	"github.com/cliquenet/cliquenet/devnet/stage/kube/tasks"
	"github.com/cliquenet/cliquenet/devnet/stage/sim"
)

const maxPods = 1000

func kubeFlags() []cli.Flag {
	return []cli.Flag{
		&cli.BoolFlag{Name: "kube", Usage: "run in the pods of a Kubernetes cluster"},
		&cli.StringFlag{Name: "image", Usage: "with --kube, the `REFERENCE` that cliquenet image pushed"},
		&cli.StringFlag{Name: "namespace", Usage: "with --kube, the `NAME` of the namespace", DefaultText: "the context's"},
		&cli.StringFlag{Name: "context", Usage: "with --kube, the `NAME` of a context in your kubeconfig", DefaultText: "the current one"},
		countFlag("pods", 0, "with --kube, use `N` pods", "as the work needs"),
	}
}

// kubeTarget returns nil without --kube.
func kubeTarget(c *cli.Context) (*cluster.Target, error) {
	if !c.Bool("kube") {
		for _, name := range []string{"image", "namespace", "context", "pods"} {
			if c.IsSet(name) {
				return nil, badInputf("--%s is for a cluster; add --kube, or leave it out", name)
			}
		}
		return nil, nil
	}
	t := &cluster.Target{Context: c.String("context"), Namespace: c.String("namespace"), Image: c.String("image"), Pods: c.Int("pods")}
	switch {
	case c.IsSet("pods") && (t.Pods < 1 || t.Pods > maxPods):
		return nil, badInputf("--pods %d is out of range; write 1 to %d", t.Pods, maxPods)
	case t.Image == "":
		return nil, badInputf("--kube needs --image REFERENCE; push one with cliquenet image REFERENCE")
	case !regexp.MustCompile(`^[\w\[][\w.:/@\[\]-]*$`).MatchString(t.Image):
		return nil, badInputf("--image %.200q is not a reference; write it as registry.example.com/team/cliquenet:TAG", t.Image)
	case t.Namespace != "" && !regexp.MustCompile(`^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$`).MatchString(t.Namespace):
		return nil, badInputf("--namespace %.200q is not a name; write up to 63 small letters, digits and hyphens", t.Namespace)
	}
	return t, nil
}

// kubeJob checks that the cluster could take a search or a batch of some scenarios. It returns nil without --kube.
func kubeJob(c *cli.Context, all ...*scenario.Scenario) (*cluster.Job, error) {
	target, err := kubeTarget(c)
	if target == nil {
		return nil, err
	}
	for _, s := range all {
		plan, err := scenario.Resolve(s)
		if err == nil {
			err = run.CheckKube(plan)
		}
		if err != nil {
			return nil, badInput(err)
		}
		if len(scenario.Binaries(s)) > 0 {
			return nil, badInputf("%s names a binary, which the pods of a search or of many runs do not have; run it by itself, or leave out --kube", plan.Name)
		}
	}
	return cluster.New(c.Context, *target)
}

func kubeJobOfRuns(c *cli.Context, b *batch.Batch) (*cluster.Job, error) {
	if !c.Bool("kube") {
		return kubeJob(c)
	} else if c.IsSet("jobs") {
		return nil, badInputf("with --kube each pod makes one run at a time; write --pods in place of --jobs")
	}
	var cases []*scenario.Scenario
	for i, r := range b.Runs {
		if i > 0 && r.Case == b.Runs[i-1].Case {
			continue
		}
		if _, err := run.Check(r.Scenario(), record.Sim); errors.Is(err, sim.ErrExec) {
			return nil, badInputf("%s has an exec, whose program the pods of many runs do not have; run it by itself, or leave out --kube", r.Case.Scenario)
		}
		cases = append(cases, r.Scenario())
	}
	return kubeJob(c, cases...)
}

func taskCommand() *cli.Command {
	return &cli.Command{
		Name: tasks.Command, Hidden: true, ArgsUsage: "KIND",
		Action: with(1, 1, func(c *cli.Context, _ *console) error {
			if c.Args().First() == batch.TaskKind {
				return batch.ServeTask(c.Context)
			}
			return explore.ServeTask(c.Context)
		}),
	}
}
