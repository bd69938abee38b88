// Package cluster runs this program in the pods of one Kubernetes Job, through the user's kubectl.
// It knows nothing of devnets.
//
// It is part of cliquenet's implementation and is not for import.
package cluster

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"
)

// A Target is where the user wants pods, and of which image.
type Target struct {
	Context   string `json:"context"`
	Namespace string `json:"namespace"`
	Image     string `json:"image"`
	Pods      int    `json:"pods,omitzero"` // 0 if the user did not say
}

// A Spec says what a Job runs.
type Spec struct {
	Args []string // of this program
	Pods int      // at once
	// Tasks is the number of indexes, each of which is tried again if its pod is lost.
	// With 0 there is one for each pod, and no pod is replaced.
	Tasks               int
	MilliCPU, MemoryMiB int               // that each pod requests
	Secret              map[string][]byte // files, for Self.Secret
}

// A Job owns all that is created in the cluster, and deletes itself with all of it when its pods have ended.
// It may be stored as JSON, and used by another process.
type Job struct {
	Target
	Name       string `json:"name"`
	Kubeconfig string `json:"kubeconfig,omitzero"` // as in $KUBECONFIG

	created time.Time
}

const (
	// lease is how long a Job outlives a client that was killed, unless Await has left that to its pods.
	lease = 2 * time.Minute
	// maxSecret is the limit of Kubernetes.
	maxSecret = 1 << 20
)

// Start is New and Create.
func Start(ctx context.Context, target Target, spec Spec) (*Job, error) {
	j, err := New(ctx, target)
	if err == nil {
		err = j.Create(ctx, spec)
	}
	if err != nil {
		return nil, err
	}
	return j, nil
}

// New names a Job, and checks that the user could create it.
func New(ctx context.Context, target Target) (*Job, error) {
	j := &Job{Target: target, Name: "cliquenet-" + strings.ToLower(rand.Text()[:10])}
	if err := j.locate(ctx); err != nil {
		return nil, err
	}
	return j, j.checkRights(ctx)
}

// Create makes the Job and its Secret. If it fails, it leaves nothing.
func (j *Job) Create(ctx context.Context, spec Spec) (err error) {
	size := 0
	for _, data := range spec.Secret {
		size += len(data)
	}
	if size > maxSecret {
		return fmt.Errorf("the pods' orders take %d bytes, and a Secret holds %d; send fewer or smaller scenarios at once", size, maxSecret)
	}
	defer func() {
		if err != nil {
			_ = j.Delete() // what it misses ends with the lease
		}
	}()
	j.created = time.Now()
	out, err := j.create(ctx, j.manifest(spec), "--output=jsonpath={.metadata.uid}")
	if err == nil {
		_, err = j.create(ctx, j.secret(spec, string(out)))
	}
	if err != nil {
		return fmt.Errorf("creating a Job in namespace %s: %w", j.Namespace, err)
	}
	return nil
}

// KeepAlive renews the Job's lease until the context ends. It is for a Job that is of no use without this process.
func (j *Job) KeepAlive(ctx context.Context) {
	for pause(ctx, lease/6) == nil {
		_ = j.setDeadline(ctx, new(int((time.Since(j.created) + lease).Seconds()))) // there are five more tries
	}
}

// setDeadline ends the Job some seconds after its start, or with nil, never.
func (j *Job) setDeadline(ctx context.Context, seconds *int) error {
	value, _ := json.Marshal(seconds)
	_, err := j.kubectl(ctx, nil, "patch", "jobs.batch", j.Name, "--type=merge", fmt.Sprintf(`--patch={"spec":{"activeDeadlineSeconds":%s}}`, value))
	return err
}

// Delete returns once nothing of the Job is left. It takes no context, since it is what follows Ctrl-C.
func (j *Job) Delete() error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	_, err := j.kubectl(ctx, nil, "delete", "jobs.batch,secrets", j.Name, "--ignore-not-found", "--wait=false")
	for err == nil {
		var pods []pod
		if pods, err = j.list(ctx); err == nil && len(pods) == 0 {
			return nil
		} else if err == nil {
			err = pause(ctx, pollInterval)
		}
	}
	if errors.Is(err, context.DeadlineExceeded) {
		err = errors.New("its pods are slow to end")
	}
	return fmt.Errorf("deleting Job %s from namespace %s, which otherwise removes itself when its pods end: %w", j.Name, j.Namespace, err)
}

func pause(ctx context.Context, length time.Duration) error {
	select {
	case <-time.After(length):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func inPod() bool { return os.Getenv("KUBERNETES_SERVICE_HOST") != "" }
