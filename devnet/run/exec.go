package run

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/sandbox"
)

// Exec runs a command at a node's place in the network of the devnet in a
// directory, as a child of this process would run, and passes the signals on.
func Exec(ctx context.Context, dir, node string, argv []string, signals <-chan os.Signal) (syscall.WaitStatus, error) {
	remote, err := Attach(ctx, dir)
	if err != nil {
		return 0, err
	}
	if dir, err = filepath.Abs(dir); err != nil {
		return 0, err
	}
	r, err := record.Open(dir)
	if err != nil {
		return 0, InputError{err}
	}
	if !r.Plan.OfPrograms() {
		return 0, InputError{errors.New("exec is for nodes that are programs; validators are on this machine's loopback, at the addresses that cliquenet status shows")}
	}
	nodes, err := scenario.Select(r.Plan, []string{node})
	if err != nil {
		return 0, InputError{err}
	}
	// A node that has a twin selects both.
	for _, i := range nodes {
		if len(nodes) == 1 || r.Plan.Nodes[i].Name == node {
			return sandbox.Exec(remote.token, r.Plan.Facts(i, dir), argv, signals)
		}
	}
	return 0, InputError{fmt.Errorf("%q is %d nodes; name one, such as %s", node, len(nodes), r.Plan.Nodes[nodes[0]].Name)}
}
