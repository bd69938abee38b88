package kube

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/stage/kube/cluster"
	"github.com/cliquenet/cliquenet/devnet/stage/kube/image"
	"github.com/cliquenet/cliquenet/devnet/stage/stagetest"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/fixtures/needs"
	"github.com/cliquenet/cliquenet/node"
)

const testPort = 7100

// This test is also what its pods run. It asks the first of them for the suite.
func TestKubePodsAreAStage(t *testing.T) {
	if self, err := cluster.Inside(); err == nil {
		inPod(t, self)
		return
	}
	place, err := image.ParsePlace(needs.Cluster(t) + "/suite:" + rand.Text())
	must(t, err)
	made, err := image.Of("")
	must(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	_, err = made.Push(ctx, place)
	must(t, err)
	job, err := cluster.Start(ctx, cluster.Target{Image: place.String()}, cluster.Spec{
		Args: []string{"-test.run=^" + t.Name() + "$"}, Pods: 2, MilliCPU: 50, MemoryMiB: 64, Secret: map[string][]byte{"secret": []byte(rand.Text())},
	})
	must(t, err)
	defer func() { must(t, job.Delete()) }()
	pods, err := job.Await(ctx, 2, nil)
	must(t, err)

	tunnel := job.Tunnel(pods[0], testPort)
	defer tunnel.Close()
	list, err := json.Marshal(pods)
	must(t, err)
	for {
		if response, err := tunnel.Client().Post("http://pod/suite", "application/json", bytes.NewReader(list)); err == nil {
			said, _ := io.ReadAll(response.Body)
			if response.Body.Close(); string(said) == "passed" {
				return
			}
		}
		must(t, ctx.Err())
		must(t, job.Check(ctx, pods)) // a pod that has failed says why
	}
}

func inPod(t *testing.T, self cluster.Self) {
	key, err := self.Secret("secret")
	must(t, err)
	l, err := net.Listen("tcp", fmt.Sprint(":", Port))
	must(t, err)
	go func() {
		_ = Serve(t.Context(), l, AgentOptions{Secret: string(key), Dir: cluster.WorkDir + "/agent", Pod: self.Name, Host: self.Host, Embedded: true})
	}()
	asked, passed, mux := make(chan []cluster.Pod), make(chan struct{}), http.NewServeMux()
	mux.HandleFunc("GET /alive/{pid}", func(w http.ResponseWriter, r *http.Request) {
		if pid, _ := strconv.Atoi(r.PathValue("pid")); syscall.Kill(pid, 0) != nil {
			http.NotFound(w, r)
		}
	})
	mux.HandleFunc("POST /suite", func(w http.ResponseWriter, r *http.Request) {
		var pods []cluster.Pod
		if json.NewDecoder(r.Body).Decode(&pods) == nil {
			select {
			case asked <- pods:
			case <-passed:
			}
			<-passed
			fmt.Fprint(w, "passed")
		}
	})
	go func() { _ = http.ListenAndServe(fmt.Sprint(":", testPort), mux) }()

	select {
	case pods := <-asked:
		suiteOn(t, pods, string(key))
		close(passed)
	case <-time.After(2 * time.Minute):
	}
	time.Sleep(time.Minute) // or until the Job is deleted
}

func suiteOn(t *testing.T, pods []cluster.Pod, key string) {
	r := newRig(t, stagetest.Validators)
	r.options.Secret = key
	for _, p := range pods {
		r.options.Agents = append(r.options.Agents, net.JoinHostPort(p.IP, strconv.Itoa(Port)))
	}
	must(t, r.open(t))
	r.check(t, r.Stage, func(node, pid int) bool {
		response, err := http.Get(fmt.Sprintf("http://%s/alive/%d", net.JoinHostPort(pods[node].IP, strconv.Itoa(testPort)), pid))
		must(t, err)
		response.Body.Close()
		return response.StatusCode == http.StatusOK
	})
	for i, n := range r.run.Nodes {
		cfg, err := validator.LoadConfig(filepath.Join(record.NodeDir(r.run.Dir, n.Name), node.ConfigFile))
		must(t, err)
		if gossip := cfg.Peers[i].Address.Addr(); gossip.String() != pods[i].IP || len(cfg.GossipKey) == 0 || !cfg.API.Addr().IsLoopback() || n.Host != pods[i].Host {
			t.Fatalf("%s ran on %s, gossiped on %s and served on %s, in %+v", n.Name, n.Host, gossip, cfg.API, pods[i])
		}
	}
}
