package devnet

import (
	"context"
	"errors"

	"github.com/cliquenet/cliquenet/devnet/run"
	"github.com/cliquenet/cliquenet/devnet/stage/kube/cluster"
)

// A Cluster runs validators in the pods of a Kubernetes cluster, which it
// reaches through kubectl. Its fields are the flags that go with --kube.
type Cluster struct {
	Image     string // that cliquenet image pushed, from the version that this program imports
	Context   string // empty for the kubeconfig's current one
	Namespace string // empty for the context's
	Pods      int    // 0 for one per 50 nodes, and at least two
}

// Run is the function Run, in the cluster.
func (c Cluster) Run(ctx context.Context, s *Scenario, dir string) (*Summary, error) {
	options, err := c.options(dir, false)
	if err != nil {
		return nil, err
	}
	return play(ctx, s, options)
}

// Start is the function Start, in the cluster, except that no chain resumes
// there. The devnet does not outlive this program.
func (c Cluster) Start(ctx context.Context, s *Scenario, dir string) (*Devnet, error) {
	options, err := c.options(dir, true)
	if err != nil {
		return nil, err
	}
	return start(ctx, s, options)
}

func (c Cluster) options(dir string, openEnded bool) (run.Options, error) {
	if c.Image == "" || c.Pods < 0 {
		return run.Options{}, errors.New("devnet: a Cluster needs an Image, and its Pods cannot be negative")
	}
	return run.Options{Dir: dir, OpenEnded: openEnded, Kube: &cluster.Target{Image: c.Image, Context: c.Context, Namespace: c.Namespace, Pods: c.Pods}}, nil
}
