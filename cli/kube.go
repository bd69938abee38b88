package cli

import (
	"regexp"

	"github.com/urfave/cli/v2"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/kube/cluster"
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

// checkKube refuses what cannot run in a cluster.
func checkKube(plan *scenario.Plan) error {
	if plan.OfPrograms() {
		return badInputf("the nodes of %s are programs, and --kube runs only cliquenet's own validators; leave out --kube", plan.Name)
	}
	return nil
}
