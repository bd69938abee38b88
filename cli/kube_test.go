package cli

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/cliquenet/cliquenet/fixtures/needs"
)

const kubePage = "devnet/stage/kube/README.md"

// A kubeShell has a restricted namespace of its own, in which its commands have only the manual's Role.
type kubeShell struct {
	*shell
	registry, namespace, image string
}

// testImage pushes the test binary, which is the program in a pod as well.
var testImage = sync.OnceValues(func() (string, error) {
	image := os.Getenv("CLIQUENET_TEST_REGISTRY") + "/test:" + rand.Text()
	if out, err := exec.Command("cliquenet", "image", image).CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w: %s", err, out)
	}
	return image, nil
})

func newKubeShell(t *testing.T) *kubeShell {
	sh := &kubeShell{registry: needs.Cluster(t), namespace: "test-" + strings.ToLower(rand.Text()[:8])}
	t.Cleanup(func() { _ = exec.Command("kubectl", "delete", "namespace", sh.namespace, "--wait=false").Run() })
	sh.shell = newShell(t)
	var err error
	sh.image, err = testImage()
	sh.must(err)
	role, err := findBlock(kubePage, "apiVersion: rbac")
	sh.must(err)
	sh.apply(fmt.Sprintf(`{apiVersion: v1, kind: Namespace, metadata: {name: %s, labels: {pod-security.kubernetes.io/enforce: restricted}}}`, sh.namespace), role.text,
		`{apiVersion: rbac.authorization.k8s.io/v1, kind: RoleBinding, metadata: {name: cliquenet}, roleRef: {kind: Role, name: cliquenet}, subjects: [{kind: User, name: tester}]}`)
	config, err := os.ReadFile(os.Getenv("KUBECONFIG"))
	sh.must(err)
	sh.write("kubeconfig", strings.NewReplacer("namespace: devnets", "namespace: "+sh.namespace, "{token:", "{as: tester, token:").Replace(string(config)))
	sh.env = append(sh.env, "KUBECONFIG="+sh.path("kubeconfig"))
	return sh
}

// kube adds the flags for the cluster to a command's arguments.
func (sh *kubeShell) kube(args ...string) []string {
	return slices.Concat(args[:1], []string{"--kube", "--image", sh.image}, args[1:])
}

// kubectl acts in the namespace as the cluster's administrator.
func (sh *kubeShell) kubectl(args ...string) string {
	sh.Helper()
	out, _ := sh.finish(0, exec.Command("kubectl", append([]string{"--namespace", sh.namespace}, args...)...))
	return out
}

func (sh *kubeShell) apply(manifests ...string) {
	sh.Helper()
	sh.write("manifests.yaml", "---\n"+strings.Join(manifests, "\n---\n"))
	sh.kubectl("create", "--validate=false", "-f", sh.path("manifests.yaml"))
}

func (sh *kubeShell) left() string { return sh.kubectl("get", "jobs,pods,secrets", "-o", "name") }

func (sh *kubeShell) nothingLeft() {
	sh.Helper()
	if left := sh.left(); left != "" {
		sh.Errorf("left in the cluster:\n%s", left)
	}
}

// begin starts a command, and returns what waits for its exit code and gives its standard output.
func (sh *kubeShell) begin(args ...string) (*exec.Cmd, func(code int) string) {
	var out, errOut bytes.Buffer
	cmd := sh.command("cliquenet", sh.kube(args...)...)
	cmd.Stdout, cmd.Stderr = &out, &errOut
	sh.must(cmd.Start())
	sh.Cleanup(func() { _ = cmd.Process.Kill() })
	return cmd, func(code int) string {
		sh.Helper()
		if err := cmd.Wait(); cmd.ProcessState.ExitCode() != code {
			sh.Fatalf("%q: %v, want exit code %d\n%s%s", cmd.Args, err, code, &out, &errOut)
		}
		return out.String()
	}
}

// podIn waits for a pod in a phase.
func (sh *kubeShell) podIn(phase string) string {
	sh.Helper()
	var pods []string
	sh.eventually("a pod that is "+phase, func() bool {
		pods = strings.Fields(sh.kubectl("get", "pods", "--field-selector=status.phase="+phase, "-o", "name"))
		return len(pods) > 0
	})
	return pods[0]
}

func TestKubeSearchFindsWhatALocalOneDoes(t *testing.T) {
	sh := newKubeShell(t)
	args := []string{"explore", "healthy", "--set", "nodes=6", "--set", "protocol.repairs=[]", "--runs", "100", "--max-failures", "2", "--json"}
	_, wait := sh.begin(append(args, "--pods", "2", "--out", "there")...)
	sh.kubectl("delete", sh.podIn("Running"), "--wait=false")
	here := decoded[exploration](sh.shell, exitFailed, append(args, "--out", "here")...)
	var there exploration
	sh.must(json.Unmarshal([]byte(wait(exitFailed)), &there))
	if len(here.Failures) != 2 || len(there.Failures) != 2 {
		t.Fatalf("found %+v here and %+v there, want two of each", here.Failures, there.Failures)
	}
	for i, f := range there.Failures {
		want := here.Failures[i]
		if diff := cmp.Diff(sh.read(want.Scenario), sh.read(f.Scenario)); diff != "" {
			t.Errorf("finding %d (-here +there):\n%s", i, diff)
		}
		if f.Scenario = want.Scenario; f != want {
			t.Errorf("found %+v, want %+v", f, want)
		}
	}
	if made := strings.Count(sh.kubectl("get", "events", "--field-selector=reason=SuccessfulCreate", "-o", "name"), "\n"); made != 3 {
		t.Errorf("%d pods were made, want two and one in place of the deleted one", made)
	}
	sh.nothingLeft()
}

func TestKubeSendsManyRunsHome(t *testing.T) {
	sh := newKubeShell(t)
	sh.write("devnet.yaml", quick+"nodes: 3\nduration: 4s\n")
	args := []string{"run", "--sim", "--seeds", "1..3", "--sweep", "nodes=3,4"}
	sh.ok(append(args, "--out", "here")...)
	sh.contains(sh.ok(sh.kube(append(args, "--pods", "2", "--out", "there")...)...), "PASS")
	summaries, _ := filepath.Glob(sh.path("here", "*", "summary.json"))
	if len(summaries) != 6 {
		t.Fatal("want six runs, got", summaries)
	}
	for _, path := range summaries {
		name, _ := filepath.Rel(sh.path("here"), path)
		if diff := cmp.Diff(sh.read("here/"+name), sh.read("there/"+name)); diff != "" {
			t.Errorf("%s (-here +there):\n%s", name, diff)
		}
	}
	played := decoded[map[string][]runJSON](sh.shell, 0, sh.kube("run", "--seeds", "1,2", "--out", "real")...)
	sh.contains(sh.ok("replay", played["runs"][1].Dir), "SAME")
	sh.nothingLeft()
}

func TestKubeSaysWhyItCannotRun(t *testing.T) {
	for name, c := range map[string]struct {
		spoil func(sh *kubeShell) (flags []string)
		says  []string
	}{
		"no such context": {func(*kubeShell) []string { return []string{"--context", "elsewhere"} }, []string{"elsewhere", "get-contexts"}},
		"unreachable": {func(sh *kubeShell) []string {
			sh.write("kubeconfig", strings.Replace(sh.read("kubeconfig"), ":6443", ":1", 1)) // in the cluster's own network, where nothing listens
			return nil
		}, []string{"cannot be reached", "refused"}},
		"rights": {func(sh *kubeShell) []string {
			sh.kubectl("patch", "role", "cliquenet", "--type=json", "-p", `[{"op": "remove", "path": "/rules/1"}]`)
			return nil
		}, []string{"lack rights", ": create secrets, delete secrets;"}},
		"no image": {func(sh *kubeShell) []string { return []string{"--image", sh.registry + "/absent:1"} }, []string{"cannot pull", "absent:1", "not found"}},
		"another program": {func(sh *kubeShell) []string {
			sh.finish(0, sh.command("crane", "mutate", sh.image, "--entrypoint=/absent", "--tag", sh.image+"-absent"))
			return []string{"--image", sh.image + "-absent"}
		}, []string{"not of this build"}},
		"another build": {func(sh *kubeShell) []string {
			self, err := os.ReadFile("/proc/self/exe")
			sh.must(err)
			sh.must(os.WriteFile(sh.path("cliquenet"), append(self, 0), 0o755))
			sh.finish(0, sh.command("tar", "-cf", "layer.tar", "cliquenet"))
			sh.finish(0, sh.command("crane", "append", "--base", sh.image, "--new_layer=layer.tar", "--new_tag", sh.image+"-other"))
			return []string{"--image", sh.image + "-other"}
		}, []string{"the image is of build devel-", "cliquenet image"}},
		"no room": {func(sh *kubeShell) []string {
			sh.apply(`{apiVersion: v1, kind: LimitRange, metadata: {name: vast}, spec: {limits: [{type: Container, defaultRequest: {ephemeral-storage: 1Ei, example.com/absent: 1}, default: {example.com/absent: 1}}]}}`)
			return nil
		}, []string{"cannot be scheduled", "Insufficient"}},
		"quota": {func(sh *kubeShell) []string {
			sh.kubectl("create", "quota", "small", "--hard=requests.cpu=1m")
			return nil
		}, []string{"refuses a pod", "quota: small"}},
	} {
		t.Run(name, func(t *testing.T) {
			sh := newKubeShell(t)
			flags := append(c.spoil(sh), "--pods", "1")
			sh.contains(sh.exits(exitCannotRun, sh.kube(append([]string{"explore", "healthy"}, flags...)...)...), c.says...)
			sh.nothingLeft()
		})
	}
}

func TestKubeSearchLeavesNothingWhenItIsEnded(t *testing.T) {
	sh := newKubeShell(t)
	sh.write("devnet.yaml", "nodes: 3\nduration: 1h\n") // which waits, where a search would keep the cores busy
	cmd, wait := sh.begin("run", "--seeds", "1,2", "--pods", "1")
	sh.podIn("Running")
	sh.must(cmd.Process.Signal(syscall.SIGINT))
	wait(exitInterrupted)
	sh.nothingLeft()

	cmd, wait = sh.begin("run", "--seeds", "1,2", "--pods", "1")
	sh.podIn("Running")
	sh.must(cmd.Process.Kill())
	wait(-1)
	if labelled := sh.kubectl("get", "jobs,pods,secrets", "-o", "name", "-l", "app.kubernetes.io/managed-by=cliquenet"); labelled != sh.left() || strings.Count(labelled, "\n") != 3 {
		t.Errorf("want a Job, a pod and a Secret, all labelled; got:\n%s", labelled)
	}
	// The test only brings the deadline forward, and the patch fails if there is none.
	sh.kubectl("patch", strings.TrimSpace(sh.kubectl("get", "jobs", "-o", "name")), "--type=json", "-p",
		`[{"op": "remove", "path": "/spec/activeDeadlineSeconds"}, {"op": "add", "path": "/spec/activeDeadlineSeconds", "value": 1}]`)
	sh.eventually("the Job to delete itself", func() bool { return sh.left() == "" })
}

func TestTheFlagsOfAClusterAreChecked(t *testing.T) {
	sh := newShell(t)
	sh.write("exec.yaml", "nodes: 3\nexpect: [{exec: ['true']}]\n")
	for line, says := range map[string]string{
		"explore healthy --pods 2":                            "add --kube",
		"explore healthy --kube":                              "needs --image",
		"explore healthy --kube --image a/b --pods 0":         "out of range",
		"explore healthy --kube --image a/b --namespace A":    "is not a name",
		"explore healthy --kube --image a/b --real":           "in the simulator",
		"explore etcd-isolated --kube --image a/b":            "programs",
		"run healthy --seeds 1,2 --kube --image a/b --jobs 2": "--pods in place of --jobs",
		"run exec.yaml --seeds 1,2 --kube --image a/b":        "has an exec",
		"image cliquenet":                                     "is no place for an image",
		"image registry.invalid/b --binary exec.yaml":         "exec.yaml",
	} {
		sh.contains(sh.exits(exitBadInput, strings.Fields(line)...), says)
	}
	sh.env = []string{"PATH=" + sh.dir}
	sh.contains(sh.exits(exitCannotRun, "explore", "healthy", "--kube", "--image", "a/b"), "kubectl, which is not on PATH")
}
