package cluster

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"
)

// These types are the parts of the Kubernetes API that are sent. Its own Go
// packages would add to the memory and start-up of every node.

type header struct {
	APIVersion string   `json:"apiVersion,omitzero"`
	Kind       string   `json:"kind,omitzero"`
	Metadata   metadata `json:"metadata"`
}

type metadata struct {
	Name        string            `json:"name,omitzero"`
	Labels      map[string]string `json:"labels,omitzero"`
	Annotations map[string]string `json:"annotations,omitzero"`
	Owners      []owner           `json:"ownerReferences,omitzero"`
	Deleted     string            `json:"deletionTimestamp,omitzero"`
}

type owner struct {
	APIVersion string `json:"apiVersion"`
	Kind       string `json:"kind"`
	Name       string `json:"name"`
	UID        string `json:"uid"`
}

type jobSpec struct {
	Mode            string `json:"completionMode"`
	Completions     int    `json:"completions"`
	Parallelism     int    `json:"parallelism"`
	RetriesPerIndex int    `json:"backoffLimitPerIndex"`
	MaxFailed       *int   `json:"maxFailedIndexes,omitzero"`
	// An evicted pod does not use up a retry.
	FailurePolicy json.RawMessage `json:"podFailurePolicy,omitzero"`
	Deadline      int             `json:"activeDeadlineSeconds"`
	TTL           int             `json:"ttlSecondsAfterFinished"`
	Template      struct {
		Metadata metadata `json:"metadata"`
		Spec     podSpec  `json:"spec"`
	} `json:"template"`
}

type podSpec struct {
	Containers   []container       `json:"containers"`
	Volumes      []volume          `json:"volumes"`
	Restart      string            `json:"restartPolicy"`
	Grace        int               `json:"terminationGracePeriodSeconds"`
	Token        bool              `json:"automountServiceAccountToken"`
	ServiceLinks bool              `json:"enableServiceLinks"`
	Selector     map[string]string `json:"nodeSelector"`
	Spread       []spread          `json:"topologySpreadConstraints"`
	Security     json.RawMessage   `json:"securityContext"`
}

type container struct {
	Name      string     `json:"name"`
	Image     string     `json:"image"`
	Pull      string     `json:"imagePullPolicy"`
	Args      []string   `json:"args"`
	Dir       string     `json:"workingDir"`
	Env       []variable `json:"env"`
	Mounts    []mount    `json:"volumeMounts"`
	LastWords string     `json:"terminationMessagePolicy"`
	Resources struct {
		Requests map[string]string `json:"requests"`
	} `json:"resources"`
	Security json.RawMessage `json:"securityContext"`
}

type variable struct {
	Name  string `json:"name"`
	Value string `json:"value,omitzero"`
	From  struct {
		Field struct {
			Path string `json:"fieldPath"`
		} `json:"fieldRef"`
	} `json:"valueFrom,omitzero"`
}

type mount struct {
	Name string `json:"name"`
	Path string `json:"mountPath"`
}

type volume struct {
	Name   string    `json:"name"`
	Empty  *struct{} `json:"emptyDir,omitzero"`
	Secret struct {
		Name string `json:"secretName"`
	} `json:"secret,omitzero"`
}

type spread struct {
	MaxSkew   int    `json:"maxSkew"`
	Key       string `json:"topologyKey"`
	Otherwise string `json:"whenUnsatisfiable"`
	Selector  struct {
		Labels map[string]string `json:"matchLabels"`
	} `json:"labelSelector"`
}

const (
	instanceLabel = "app.kubernetes.io/instance"
	taskRetries   = 4

	podSecurity       = `{"runAsNonRoot": true, "seccompProfile": {"type": "RuntimeDefault"}}`
	containerSecurity = `{"allowPrivilegeEscalation": false, "readOnlyRootFilesystem": true, "capabilities": {"drop": ["ALL"]}}`
	ignoreDisruptions = `{"rules": [{"action": "Ignore", "onPodConditions": [{"type": "DisruptionTarget", "status": "True"}]}]}`
)

func encode[T any](value T) json.RawMessage {
	data, _ := json.Marshal(value) // these types always can be
	return data
}

func (j *Job) labels() map[string]string {
	return map[string]string{"app.kubernetes.io/managed-by": "cliquenet", instanceLabel: j.Name}
}

func (j *Job) manifest(spec Spec) json.RawMessage {
	s := jobSpec{Mode: "Indexed", Completions: cmp.Or(spec.Tasks, spec.Pods), Parallelism: spec.Pods, Deadline: int(lease.Seconds()), TTL: 10}
	s.Template.Spec = j.podSpec(spec)
	s.Template.Metadata = metadata{Labels: j.labels(), Annotations: map[string]string{}}
	if spec.Tasks > 0 {
		s.RetriesPerIndex, s.MaxFailed, s.FailurePolicy = taskRetries, new(0), json.RawMessage(ignoreDisruptions)
	} else {
		s.Template.Metadata.Annotations["cluster-autoscaler.kubernetes.io/safe-to-evict"] = "false"
	}
	return encode(struct {
		header
		Spec jobSpec `json:"spec"`
	}{header{"batch/v1", "Job", metadata{Name: j.Name, Labels: j.labels()}}, s})
}

func (j *Job) podSpec(spec Spec) podSpec {
	c := container{
		Name: "cliquenet", Image: j.Image, Pull: "Always", Args: spec.Args, Dir: WorkDir,
		Env:       []variable{{Name: buildEnv, Value: Build()}, {Name: jobEnv, Value: j.Name}},
		Mounts:    []mount{{"work", WorkDir}, {"tmp", "/tmp"}, {"secret", secretDir}},
		LastWords: "FallbackToLogsOnError", Security: json.RawMessage(containerSecurity),
	}
	if strings.Contains(j.Image, "@") { // unlike a tag, a digest cannot have moved
		c.Pull = "IfNotPresent"
	}
	for _, field := range [][2]string{{podEnv, "metadata.name"}, {addressEnv, "status.podIP"}, {hostEnv, "spec.nodeName"}} {
		v := variable{Name: field[0]}
		v.From.Field.Path = field[1]
		c.Env = append(c.Env, v)
	}
	c.Resources.Requests = map[string]string{"cpu": fmt.Sprint(spec.MilliCPU, "m"), "memory": fmt.Sprint(spec.MemoryMiB, "Mi")}
	secret, apart := volume{Name: "secret"}, spread{MaxSkew: 1, Key: "kubernetes.io/hostname", Otherwise: "ScheduleAnyway"}
	secret.Secret.Name, apart.Selector.Labels = j.Name, j.labels()
	return podSpec{
		Containers: []container{c}, Volumes: []volume{{Name: "work", Empty: &struct{}{}}, {Name: "tmp", Empty: &struct{}{}}, secret},
		Restart: "Never", Grace: 10, Selector: map[string]string{"kubernetes.io/os": "linux"},
		Spread: []spread{apart}, Security: json.RawMessage(podSecurity),
	}
}

func (j *Job) secret(spec Spec, jobUID string) json.RawMessage {
	return encode(struct {
		header
		Immutable bool              `json:"immutable"`
		Data      map[string][]byte `json:"data"`
	}{header{"v1", "Secret", metadata{Name: j.Name, Labels: j.labels(), Owners: []owner{{"batch/v1", "Job", j.Name, jobUID}}}}, true, spec.Secret})
}
