package cluster

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
)

// ErrUnreachable is wrapped by an error that says nothing of the Job, which may be well.
var ErrUnreachable = errors.New("the cluster cannot be reached")

// answerTime bounds one call of kubectl, with its credential plugin.
const answerTime = 15 * time.Second

var (
	noConnection = regexp.MustCompile(`Unable to connect|connection to the server|dial tcp|connection re(set|fused)|connection lost|EOF|[tT]imeout|ServiceUnavailable`)
	logLine      = regexp.MustCompile(`(?m)^([EWI]\d{4} |Warning: ).*\n`)
)

func (j *Job) command(ctx context.Context, args ...string) *exec.Cmd {
	for flag, value := range map[string]string{"--context=": j.Context, "--namespace=": j.Namespace} {
		if value != "" {
			args = append([]string{flag + value}, args...)
		}
	}
	cmd := exec.CommandContext(ctx, "kubectl", args...)
	cmd.WaitDelay = time.Second // a credential plugin may hold the pipes
	// The user's preferences could change what a command does, as by making delete ask first.
	cmd.Env = append(os.Environ(), "KUBERC=off")
	if j.Kubeconfig != "" {
		cmd.Env = append(cmd.Env, "KUBECONFIG="+j.Kubeconfig)
	}
	return cmd
}

func (j *Job) kubectl(ctx context.Context, input []byte, args ...string) ([]byte, error) {
	limited, cancel := context.WithTimeout(ctx, answerTime)
	defer cancel()
	var stderr strings.Builder
	cmd := j.command(limited, args...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &stderr
	out, err := cmd.Output()
	switch said := brief(logLine.ReplaceAllString(stderr.String(), "")); {
	case err == nil || errors.Is(err, exec.ErrWaitDelay):
		return out, nil
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errors.Is(err, exec.ErrNotFound):
		return nil, errors.New("--kube works through kubectl, which is not on PATH; install it: https://kubernetes.io/docs/tasks/tools/")
	case limited.Err() != nil:
		return nil, fmt.Errorf("%w: no answer in %s", ErrUnreachable, answerTime)
	case noConnection.MatchString(said):
		return nil, fmt.Errorf("%w: %s", ErrUnreachable, said)
	default:
		return nil, errors.New(cmp.Or(strings.TrimPrefix(said, "error: "), "kubectl: "+err.Error()))
	}
}

// brief makes one line of what Kubernetes says.
func brief(text string) string {
	return fmt.Sprintf("%.700s", strings.TrimRight(strings.Join(strings.Fields(text), " "), "."))
}

func (j *Job) create(ctx context.Context, manifest json.RawMessage, args ...string) ([]byte, error) {
	// Validation would download the cluster's whole schema.
	return j.kubectl(ctx, manifest, append([]string{"create", "--filename=-", "--validate=false"}, args...)...)
}

func get[T any](ctx context.Context, j *Job, args ...string) ([]T, error) {
	var list struct{ Items []T }
	out, err := j.kubectl(ctx, nil, append([]string{"get", "--output=json"}, args...)...)
	if err == nil {
		err = json.Unmarshal(out, &list)
	}
	return list.Items, err
}

// locate fixes the kubeconfig, context and namespace, so that a later change of the user's defaults does not lose the Job.
func (j *Job) locate(ctx context.Context) error {
	paths := filepath.SplitList(os.Getenv("KUBECONFIG"))
	for i, path := range paths {
		if absolute, err := filepath.Abs(path); err == nil && path != "" {
			paths[i] = absolute
		}
	}
	j.Kubeconfig = strings.Join(paths, string(filepath.ListSeparator))
	out, err := j.kubectl(ctx, nil, "config", "view", "--minify", `--output=jsonpath={.current-context}{"\n"}{.contexts[0].context.namespace}`)
	switch {
	case err == nil:
		name, namespace, _ := strings.Cut(string(out), "\n")
		j.Context, j.Namespace = cmp.Or(j.Context, name), cmp.Or(j.Namespace, namespace, "default")
	case !strings.Contains(err.Error(), "context"):
		return err
	case j.Context == "" && inPod(): // kubectl then uses the pod's service account
		namespace, _ := os.ReadFile("/var/run/secrets/kubernetes.io/serviceaccount/namespace")
		j.Namespace = cmp.Or(j.Namespace, string(namespace), "default")
	default:
		return fmt.Errorf("your kubeconfig names no such cluster: %w; set KUBECONFIG, or give --context one of kubectl config get-contexts", err)
	}
	if _, err := j.kubectl(ctx, nil, "version"); err != nil {
		return fmt.Errorf("context %s: %w; see that kubectl get pods works, or choose another --context", j.Context, err)
	}
	return nil
}

// A right is a verb on a resource.
type right struct {
	Namespace   string `json:"namespace"`
	Verb        string `json:"verb"`
	Group       string `json:"group,omitzero"`
	Resource    string `json:"resource"`
	Subresource string `json:"subresource,omitzero"`
}

// rights are those of the Role in the manual.
var rights = []struct{ group, resource, verbs string }{
	{"batch", "jobs", "create get patch delete"},
	{"", "secrets", "create delete"},
	{"", "pods", "get list"},
	{"", "pods/portforward", "create"},
	{"", "events", "list"},
}

type review struct {
	header
	Spec struct {
		Right right `json:"resourceAttributes"`
	} `json:"spec"`
	Status struct{ Allowed bool } `json:"status,omitzero"`
}

// checkRights asks for all of them at once, so that the user hears of all that are missing, and nothing is made that could not be removed.
func (j *Job) checkRights(ctx context.Context) error {
	var questions []byte
	var missing []string
	name := func(r right) string { return r.Verb + " " + strings.TrimSuffix(r.Resource+"/"+r.Subresource, "/") }
	for _, needed := range rights {
		resource, subresource, _ := strings.Cut(needed.resource, "/")
		for verb := range strings.FieldsSeq(needed.verbs) {
			r := review{header: header{APIVersion: "authorization.k8s.io/v1", Kind: "SelfSubjectAccessReview"}}
			r.Spec.Right = right{j.Namespace, verb, needed.group, resource, subresource}
			questions, missing = append(questions, encode(r)...), append(missing, name(r.Spec.Right))
		}
	}
	out, err := j.create(ctx, questions, "--output=json")
	for answers := json.NewDecoder(bytes.NewReader(out)); err == nil; {
		var r review
		if err = answers.Decode(&r); r.Status.Allowed {
			missing = slices.DeleteFunc(missing, func(m string) bool { return m == name(r.Spec.Right) })
		}
	}
	switch {
	case !errors.Is(err, io.EOF):
		return fmt.Errorf("context %s: asking for your rights: %w; see that kubectl get pods works", j.Context, err)
	case len(missing) > 0:
		return fmt.Errorf("you lack rights in namespace %s: %s; choose another --namespace, or ask for the Role in devnet/stage/kube/README.md", j.Namespace, strings.Join(missing, ", "))
	}
	return nil
}
