package keeper

import (
	"encoding/json"
	"errors"
	"io"
	"net"
	"os"
	"syscall"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"github.com/cliquenet/cliquenet/devnet/stage/sandbox/wire"
)

// A yard is what the keeper holds.
type yard struct {
	*wire.Switch
	namespaces []*os.File // by node
}

// keep is the keeper's main function.
func keep() error {
	lifeline, errLifeline := connect(os.NewFile(3, "lifeline"))
	door, errDoor := connect(os.NewFile(4, "door"))
	if err := errors.Join(errLifeline, errDoor); err != nil {
		return err
	}
	var network Network
	if err := json.NewDecoder(lifeline).Decode(&network); err != nil {
		return err
	}
	y, err := build(network)
	if answer(lifeline, err, nil); err != nil {
		return err
	}
	go y.serve(door)
	_, _ = io.Copy(io.Discard, lifeline) // however it ends, the supervisor is done
	_ = unix.Kill(-1, unix.SIGKILL)      // all in this pid namespace, without waiting for the switch
	y.Close()
	return nil
}

func build(network Network) (y *yard, err error) {
	if os.Getpid() != 1 {
		return nil, errNotFirst
	}
	y = &yard{namespaces: make([]*os.File, len(network.Addresses))}
	if y.Switch, err = wire.New(network.Addresses, network.Seed); err != nil {
		return nil, err
	}
	var group errgroup.Group
	group.SetLimit(8)
	for node := range y.namespaces {
		group.Go(func() (err error) {
			if y.namespaces[node], err = wire.NewNamespace(); err != nil {
				return err
			}
			_ = wire.Within(y.namespaces[node], func() error { // where /proc/sys is read-only, ports begin at 1024
				return os.WriteFile("/proc/sys/net/ipv4/ip_unprivileged_port_start", []byte("0"), 0)
			})
			return y.Attach(node, y.namespaces[node])
		})
	}
	return y, group.Wait()
}

func (y *yard) serve(door *net.UnixConn) {
	for {
		packet, _, files, err := read(door)
		if errors.Is(err, unix.EMFILE) {
			continue // its sender sees the line end
		} else if err != nil {
			return
		}
		var r request
		if json.Unmarshal(packet, &r) != nil || len(files) == 0 || r.Node < 0 || r.Node >= len(y.namespaces) {
			closeAll(files)
		} else if r.Kind == jobRequest {
			go y.startInit(r.Node, files)
		} else {
			go y.grant(r, files[0])
		}
	}
}

func (y *yard) grant(r request, file *os.File) {
	line, err := connect(file)
	if err != nil {
		return
	}
	defer line.Close()
	switch r.Kind {
	case imposeRequest:
		var links []wire.Links
		if err = json.NewDecoder(line).Decode(&links); err == nil {
			y.Impose(links)
		}
		answer(line, err, nil)
	case tallyRequest:
		_ = json.NewEncoder(line).Encode(y.Tally()) // whoever has left needs no answer
	case socketRequest:
		family, socket := unix.AF_INET, -1
		if r.IPv6 {
			family = unix.AF_INET6
		}
		err := wire.Within(y.namespaces[r.Node], func() (err error) {
			socket, err = unix.Socket(family, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
			return err
		})
		if answer(line, err, unix.UnixRights(socket)); err == nil {
			_ = unix.Close(socket) // nothing was written to it
		}
	}
}

// startInit hands a job's line and files to a new init, which does the rest.
func (y *yard) startInit(node int, files []*os.File) {
	cmd := self(initRole)
	cmd.Env, cmd.ExtraFiles = append(cmd.Env, "GOMAXPROCS=1"), files
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: unix.CLONE_NEWPID | unix.CLONE_NEWNS}
	err := wire.Within(y.namespaces[node], cmd.Start)
	if err == nil {
		closeAll(files)
		_ = cmd.Wait() // it has said how it went, on the line
		return
	}
	closeAll(files[1:])
	if line, unusable := connect(files[0]); unusable == nil {
		answer(line, err, nil)
		line.Close()
	}
}
