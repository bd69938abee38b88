package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	pollInterval  = 500 * time.Millisecond
	watchInterval = 2 * time.Second
	// hindered is how long a pod may be without a worker or refused, which is enough for an autoscaler to notice.
	hindered = 12 * time.Second
	// sandboxTime is how long a worker may fail to set a pod up, as it does while its network is short of addresses.
	sandboxTime = 30 * time.Second
	// startLimit is how long pods may take to start when nothing is known to be wrong.
	startLimit = 10 * time.Minute
)

// A Pod is one that is running.
type Pod struct {
	Index int    `json:"index"`
	Name  string `json:"name"`
	IP    string `json:"ip"`
	Host  string `json:"host"` // its worker
}

// Lost is the error for a pod that the cluster took away, or that failed.
type Lost struct {
	Pod   Pod
	Cause string
}

func (l *Lost) Error() string {
	return fmt.Sprintf("pod %s on %s %s", l.Pod.Name, cmp.Or(l.Pod.Host, "no worker"), l.Cause)
}

// A pod is what Kubernetes says of one.
type pod struct {
	Metadata metadata
	Spec     struct {
		NodeName   string
		Containers []container
	}
	Status struct {
		Phase, Reason, Message, PodIP string
		Conditions                    []condition
		ContainerStatuses             []struct {
			Name  string
			State containerState
		}
	}
}

type condition struct{ Type, Status, Reason, Message string }

type containerState struct {
	Waiting    struct{ Reason, Message string }
	Terminated struct {
		Reason, Message string
		ExitCode        int
	}
}

func (p *pod) public() Pod {
	index, _ := strconv.Atoi(p.Metadata.Annotations["batch.kubernetes.io/job-completion-index"])
	return Pod{index, p.Metadata.Name, p.Status.PodIP, p.Spec.NodeName}
}

func (p *pod) state() containerState {
	for _, c := range p.Status.ContainerStatuses {
		if c.Name == "cliquenet" { // the cluster may have added others
			return c.State
		}
	}
	return containerState{}
}

func find(conditions []condition, kind, status string) (condition, bool) {
	for _, c := range conditions {
		if c.Type == kind && c.Status == status {
			return c, true
		}
	}
	return condition{}, false
}

// taken says how the cluster took a pod away, or nothing.
func (p *pod) taken() string {
	disruption, disrupted := find(p.Status.Conditions, "DisruptionTarget", "True")
	switch {
	case disrupted:
		return "was evicted: " + brief(cmp.Or(disruption.Message, disruption.Reason))
	case p.Status.Phase == "Failed" && p.Status.Reason != "":
		return "was evicted: " + brief(cmp.Or(p.Status.Message, p.Status.Reason))
	case p.Metadata.Deleted != "":
		return "was deleted"
	}
	return ""
}

// failed says how a pod's program failed, or nothing.
func (p *pod) failed() string {
	switch end := p.state().Terminated; {
	case end.Reason == "OOMKilled":
		return "ran out of memory; use more --pods, or larger workers"
	case strings.Contains(end.Message, "exec format error"):
		return "cannot run the image, which is for another kind of processor; push one built for the workers' with cliquenet image --binary"
	case end.Reason == "StartError", strings.Contains(end.Message, "there is no command"):
		return fmt.Sprintf("has an image that is not of this build (%s); push one with cliquenet image", brief(end.Message))
	case end.ExitCode != 0:
		return fmt.Sprintf("ended with code %d: %s", end.ExitCode, brief(cmp.Or(strings.TrimPrefix(end.Message, "cliquenet: "), end.Reason)))
	}
	return ""
}

func (p *pod) running() bool {
	return p.Status.Phase == "Running" && p.Status.PodIP != "" && p.taken() == "" && p.failed() == ""
}

func (j *Job) list(ctx context.Context) ([]pod, error) {
	return get[pod](ctx, j, "pods", "--selector="+instanceLabel+"="+j.Name)
}

func running(all []pod) (pods []Pod) {
	for _, p := range all {
		if p.running() {
			pods = append(pods, p.public())
		}
	}
	slices.SortFunc(pods, func(a, b Pod) int { return cmp.Compare(a.Index, b.Index) })
	return pods
}

// Pods returns those that are running, by index.
func (j *Job) Pods(ctx context.Context) ([]Pod, error) {
	all, err := j.list(ctx)
	return running(all), err
}

// Await returns when n pods are running, or says why they will not be. Waiting, which may be nil, is told
// what takes long. From then on the Job has no lease, and lasts until its pods end.
func (j *Job) Await(ctx context.Context, n int, waiting func(string)) ([]Pod, error) {
	renewing, stop := context.WithCancel(ctx)
	renewed := make(chan struct{})
	go func() { j.KeepAlive(renewing); close(renewed) }()
	defer stop()
	wait := vigil{job: j, since: time.Now(), tell: waiting}
	for {
		all, err := j.list(ctx)
		if err != nil {
			return nil, err
		}
		if pods := running(all); len(pods) >= n {
			stop()
			<-renewed
			return pods, j.setDeadline(ctx, nil)
		}
		for _, p := range all {
			if cause := cmp.Or(p.taken(), p.failed()); cause != "" {
				return nil, &Lost{p.public(), cause}
			}
		}
		if err := cmp.Or(wait.check(ctx, all, n), pause(ctx, wait.interval())); err != nil {
			return nil, err
		}
	}
}

// Watch returns a *Lost when one of the pods is taken away or fails, and else lasts as long as the context.
// It bears with a cluster that cannot be reached.
func (j *Job) Watch(ctx context.Context, pods []Pod) error {
	for {
		if err := j.Check(ctx, pods); errors.As(err, new(*Lost)) {
			return err
		}
		if err := pause(ctx, watchInterval); err != nil {
			return err
		}
	}
}

// Check is one look of Watch.
func (j *Job) Check(ctx context.Context, pods []Pod) error {
	all, err := j.list(ctx)
	if err != nil {
		return err
	}
	var failure error // which may only follow from another's being taken
	for _, wanted := range pods {
		switch i := slices.IndexFunc(all, func(p pod) bool { return p.Metadata.Name == wanted.Name }); {
		case i < 0:
			return &Lost{wanted, "was deleted or evicted"}
		case all[i].taken() != "":
			return &Lost{wanted, all[i].taken()}
		case all[i].failed() != "" && failure == nil:
			failure = &Lost{wanted, all[i].failed()}
		}
	}
	return failure
}

// Follow is for a Job of tasks. It keeps the Job alive, and tells found again and again which pods are running,
// until the context ends or the Job cannot go on. Fewer pods than were asked for are only slower.
func (j *Job) Follow(ctx context.Context, found func([]Pod), waiting func(string)) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go j.KeepAlive(ctx)
	wait, reached := vigil{job: j, since: time.Now(), tell: waiting}, time.Now()
	for {
		all, err := j.list(ctx)
		pods, interval := running(all), max(time.Second, wait.interval())
		if err == nil {
			found(pods)
			for _, p := range all {
				// A pod that a signal ended is tried again. Any other would fail in the same way.
				if p.taken() == "" && p.failed() != "" && (p.state().Terminated.ExitCode <= 128 || p.state().Terminated.Reason == "OOMKilled") {
					return &Lost{p.public(), p.failed()}
				}
			}
			if len(pods) == 0 {
				err = wait.check(ctx, all, 1)
			} else if wait.since, wait.stuck = time.Now(), (time.Time{}); !slices.ContainsFunc(all, func(p pod) bool { return p.Status.Phase == "Pending" }) {
				interval = watchInterval
			}
		}
		if !errors.Is(err, ErrUnreachable) {
			reached = time.Now()
		} else if time.Since(reached) < lease {
			err = nil
		}
		if err := cmp.Or(err, pause(ctx, interval)); err != nil {
			return err
		}
	}
}
