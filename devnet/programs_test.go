package devnet_test

import (
	"context"
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet"
	"github.com/cliquenet/cliquenet/fixtures/needs"
	"github.com/cliquenet/cliquenet/fixtures/tinychain"
)

func init() { tinychain.MainIfNamed() }

func TestProgramsAreDrivenLikeValidators(t *testing.T) {
	t.Parallel()
	needs.Namespaces(t)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	dir := t.TempDir()
	binary, profile := filepath.Join(dir, "tinychain"), filepath.Join(dir, "tiny.yaml")
	self, err := os.Executable()
	must(t, err)
	must(t, os.Symlink(self, binary))
	must(t, os.WriteFile(profile, []byte(tinychain.Profile(binary)), 0o600))
	s := &devnet.Scenario{Nodes: []devnet.Group{{Name: "db", Count: 3, Program: &devnet.Program{Profile: profile}}}}
	d := devnet.Test(t, s)

	var leader devnet.Node
	for leader.FinalBlocks == 0 {
		must(t, d.Wait(ctx, "advances: all"))
		nodes, err := d.Nodes(ctx)
		must(t, err)
		if i := slices.IndexFunc(nodes, func(n devnet.Node) bool { return n.Leading }); i >= 0 {
			leader = nodes[i]
		}
	}
	must(t, d.Partition(ctx, devnet.Selector{leader.Name}))
	must(t, d.Wait(ctx, "stalls: "+leader.Name))

	// A client reaches a node that the others do not.
	ports, err := d.Ports(ctx, leader.Name)
	must(t, err)
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+ports["rpc"]+"/head", nil)
	must(t, err)
	response, err := http.DefaultClient.Do(request)
	must(t, err)
	defer response.Body.Close()
	var head struct{ Height int }
	if must(t, json.NewDecoder(response.Body).Decode(&head)); head.Height < leader.FinalBlocks || leader.IP == "" {
		t.Errorf("%+v gave the height %d through its port", leader, head.Height)
	}
	must(t, d.Heal(ctx))
	must(t, d.Wait(ctx, "advances: all"))

	_, errAccount := d.Account(ctx, "db-1")
	_, errSimulate := devnet.Simulate(ctx, s, t.TempDir())
	for _, err := range []error{errAccount, errSimulate, d.Submit(ctx, devnet.Operation{From: "db-1", To: "db-2", Amount: 1})} {
		if err == nil || !strings.Contains(err.Error(), "nodes are programs") {
			t.Errorf("got %v, want a refusal with the reason", err)
		}
	}
	if _, err := d.Ports(ctx, "db-9"); err == nil {
		t.Error("an unknown node has ports")
	}
}
