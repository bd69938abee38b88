package cluster

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"
)

// A vigil finds out why pods do not start.
type vigil struct {
	job          *Job
	tell         func(string) // may be nil
	since        time.Time
	stuck        time.Time // since when a hindrance has been seen
	looked, told time.Time
}

type event struct {
	Type, Reason, Message string
	InvolvedObject        struct{ Name string }
}

// interval grows with the wait, since each look starts a kubectl.
func (v *vigil) interval() time.Duration {
	return min(max(pollInterval, time.Since(v.since)/8), 5*time.Second)
}

// check returns an error once it is clear that the wanted pods will not run.
func (v *vigil) check(ctx context.Context, all []pod, wanted int) error {
	var hindrance error
	for _, p := range all {
		switch wait := p.state().Waiting; wait.Reason {
		case "ErrImagePull", "ImagePullBackOff", "InvalidImageName", "ErrImageNeverPull":
			if !strings.Contains(wait.Message, "QPS exceeded") { // a kubelet's own limit, which passes
				return fmt.Errorf("%s cannot pull the image %s: %s; push it with cliquenet image, and give the namespace's default service account an imagePullSecret if it is private",
					p.Spec.NodeName, v.job.Image, brief(wait.Message))
			}
		case "CreateContainerConfigError", "CreateContainerError":
			hindrance = fmt.Errorf("pod %s cannot start: %s; is %s from cliquenet image?", p.Metadata.Name, brief(wait.Message), v.job.Image)
		}
		if c, ok := find(p.Status.Conditions, "PodScheduled", "False"); ok && c.Reason == "Unschedulable" {
			why, _, _ := strings.Cut(c.Message, " preemption:")
			requests := p.Spec.Containers[0].Resources.Requests
			hindrance = fmt.Errorf("pod %s, which requests %s of CPU and %s of memory, cannot be scheduled: %s; add workers, or change --pods",
				p.Metadata.Name, requests["cpu"], requests["memory"], brief(why))
		}
	}
	if time.Since(v.since) < watchInterval || time.Since(v.looked) < watchInterval {
		return nil
	}
	v.looked = time.Now()
	if err := v.job.ended(ctx); err != nil {
		return err
	}
	events, err := get[event](ctx, v.job, "events", "--field-selector=reason!=Pulled,reason!=Created,reason!=Started,reason!=Scheduled,reason!=SuccessfulCreate,reason!=Killing")
	if err != nil {
		return err
	}
	state := fmt.Sprint(len(running(all)), " running")
	events = slices.DeleteFunc(events, func(e event) bool { return !strings.HasPrefix(e.InvolvedObject.Name, v.job.Name) })
	for _, e := range events {
		if e.Reason == "FailedCreate" && len(all) < wanted {
			hindrance = fmt.Errorf("namespace %s refuses a pod: %s; change --pods or the namespace's quota and policies, or choose another --namespace", v.job.Namespace, brief(e.Message))
		} else if e.Reason == "FailedCreatePodSandBox" && time.Since(v.since) > sandboxTime && slices.ContainsFunc(all, func(p pod) bool {
			_, none := find(p.Status.Conditions, "PodReadyToStartContainers", "False")
			return none && p.Metadata.Name == e.InvolvedObject.Name
		}) {
			hindrance = fmt.Errorf("the worker of pod %s cannot set it up: %s; tell the cluster's administrator", e.InvolvedObject.Name, brief(e.Message))
		} else if e.Type == "Warning" && e.Reason != "MissingClusterDNS" && e.Reason != "FailedMount" { // pods use no DNS, and the Secret comes a moment late
			state = fmt.Sprintf("%d running; %s", len(running(all)), brief(e.Message))
		}
	}
	if slices.ContainsFunc(events, func(e event) bool { return e.Reason == "TriggeredScaleUp" || e.Reason == "Nominated" }) {
		hindrance, state = nil, "the cluster is adding workers"
	}
	if hindrance == nil {
		v.stuck = time.Time{}
	} else if v.stuck.IsZero() {
		v.stuck = time.Now()
	}
	switch {
	case hindrance != nil && time.Since(v.stuck) >= hindered-watchInterval:
		return hindrance
	case time.Since(v.since) > startLimit:
		return fmt.Errorf("the pods did not start in %s: %s", startLimit, state)
	case v.tell != nil && time.Since(v.since) > 5*time.Second && time.Since(v.told) > 15*time.Second:
		v.told = time.Now()
		v.tell(fmt.Sprintf("waiting for the pods of Job %s: %s", v.job.Name, state))
	}
	return nil
}

// ended returns an error if the Job will start no more pods.
func (j *Job) ended(ctx context.Context) error {
	out, err := j.kubectl(ctx, nil, "get", "jobs.batch", j.Name, "--ignore-not-found", "--output=json")
	if err != nil {
		return err
	}
	if len(out) == 0 {
		return fmt.Errorf("the Job %s was deleted", j.Name)
	}
	var job struct {
		Status struct {
			Conditions    []condition
			FailedIndexes string
		}
	}
	if err := json.Unmarshal(out, &job); err != nil {
		return err
	}
	if job.Status.FailedIndexes != "" {
		return fmt.Errorf("the Job %s has lost its pods numbered %s for good", j.Name, job.Status.FailedIndexes)
	}
	for _, kind := range []string{"Failed", "Complete"} {
		if c, ok := find(job.Status.Conditions, kind, "True"); ok {
			return fmt.Errorf("the Job %s ended early: %s", j.Name, brief(c.Message))
		}
	}
	return nil
}
