// Package keeper runs programs in network namespaces of their own, without root.
//
// The keeper is a copy of this program in new user, pid, mount and network
// namespaces. It holds the switch and each node's network namespace, and when
// it ends the kernel ends all that is inside. Each job gets one more copy, as
// the first process of a pid namespace, which passes signals to the whole tree.
//
//	supervisor ─ keeper ─┬─ init ─ the node's program ─ its daemons
//	                     └─ init ─ a probe
//
// It is part of cliquenet's implementation and is not for import.
package keeper

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"syscall"

	"github.com/cliquenet/cliquenet/devnet/stage/sandbox/wire"
	"github.com/cliquenet/cliquenet/faults/link"
)

// roleEnv makes a process the keeper or an init, whatever its main function does.
const (
	roleEnv    = "CLIQUENET_SANDBOX_ROLE"
	keeperRole = "keeper"
	initRole   = "init"
)

// ErrGone says that the keeper has ended, and every job with it.
var ErrGone = errors.New("the keeper of the nodes' namespaces has ended")

// A Network is what a keeper builds.
type Network struct {
	Addresses []netip.Addr // by node
	Seed      uint64
}

// A Keeper is a keeper that this process has started. It is safe for concurrent use.
type Keeper struct {
	Door
	cmd      *exec.Cmd
	lifeline *net.UnixConn // the keeper ends when this does
	ended    chan struct{}
}

// Start starts a keeper, and returns once its network stands. Nothing passes until Impose.
func Start(network Network) (*Keeper, error) {
	cmd, err := keeperCommand()
	if err != nil {
		return nil, err
	}
	lifeline, farLifeline, err := pair(syscall.SOCK_STREAM)
	if err != nil {
		return nil, err
	}
	door, farDoor, err := pair(syscall.SOCK_SEQPACKET)
	if err != nil {
		return nil, errors.Join(err, lifeline.Close(), farLifeline.Close())
	}
	cmd.ExtraFiles = []*os.File{farLifeline, farDoor}
	err = cmd.Start()
	closeAll(cmd.ExtraFiles)
	if err != nil {
		return nil, errors.Join(explain(err), lifeline.Close(), door.Close())
	}
	k := &Keeper{Door: Door{door}, cmd: cmd, lifeline: lifeline, ended: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // it has no end but to be killed
		close(k.ended)
	}()
	_ = json.NewEncoder(lifeline).Encode(network) // if it has died, there is no reply
	if _, _, err := receive(lifeline); err != nil {
		k.Close()
		return nil, explain(err)
	}
	return k, nil
}

// Ended is closed once the keeper and all its jobs are gone.
func (k *Keeper) Ended() <-chan struct{} { return k.ended }

// Close ends the keeper and all its jobs.
func (k *Keeper) Close() {
	k.lifeline.Close()
	k.Door.Close()
	_ = k.cmd.Process.Signal(syscall.SIGCONT) // someone may have stopped it
	<-k.ended
}

// Impose sets the links of every node.
func (d Door) Impose(links []wire.Links) error {
	line, err := d.knock(request{Kind: imposeRequest})
	if err != nil {
		return err
	}
	defer line.Close()
	if err := json.NewEncoder(line).Encode(links); err != nil {
		return err
	}
	_, _, err = receive(line)
	return err
}

// Tally returns what each node has sent.
func (d Door) Tally() (tallies []link.Tally, err error) {
	line, err := d.knock(request{Kind: tallyRequest})
	if err != nil {
		return nil, err
	}
	defer line.Close()
	err = json.NewDecoder(line).Decode(&tallies)
	return tallies, err
}

// Dial makes a TCP connection from inside a node's namespace.
func (d Door) Dial(ctx context.Context, node int, address string) (net.Conn, error) {
	if host, port, _ := net.SplitHostPort(address); host == "localhost" {
		address = net.JoinHostPort("127.0.0.1", port)
	}
	to, err := netip.ParseAddrPort(address)
	if err != nil {
		return nil, fmt.Errorf("%q is not an IP address and a port, and there are no host names among the nodes; write {{.IP}}", address)
	}
	// The dialer's own socket gives way to one from inside, before it connects.
	dialer := net.Dialer{ControlContext: func(ctx context.Context, network, _ string, c syscall.RawConn) error {
		line, err := d.knock(request{Kind: socketRequest, Node: node, IPv6: network == "tcp6"})
		if err != nil {
			return err
		}
		defer line.Close()
		defer context.AfterFunc(ctx, func() { line.Close() })()
		_, inside, err := receive(line)
		if err != nil {
			return err
		}
		defer closeAll(inside)
		return errors.Join(c.Control(func(fd uintptr) { err = replace(fd, inside[0]) }), err)
	}}
	return dialer.DialContext(ctx, "tcp", to.String())
}
