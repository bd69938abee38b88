package sandbox

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
)

const dialTimeout = 10 * time.Second

// publish listens on the host's loopback for each of a node's ports, for as long as the stage lasts.
func (s *Stage) publish(node int) error {
	m := s.members[node]
	m.ports = map[string]string{}
	for name, port := range s.plan.Nodes[node].Program.Ports {
		listener, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			return err
		}
		s.open, m.ports[name] = append(s.open, listener), listener.Addr().String()
		go func() {
			for {
				client, err := listener.AcceptTCP()
				switch {
				case err == nil:
					go s.forward(client, node, strconv.Itoa(port))
				case errors.Is(err, net.ErrClosed):
					return
				default:
					time.Sleep(100 * time.Millisecond) // out of descriptors, for now
				}
			}
		}()
	}
	return nil
}

// forward joins a client to a port of a node, whether that listens on its address or on its loopback.
func (s *Stage) forward(client *net.TCPConn, node int, port string) {
	defer client.Close()
	ctx, cancel := context.WithTimeout(context.Background(), dialTimeout)
	defer cancel()
	for _, host := range []string{s.plan.Address(node).String(), "127.0.0.1", "::1"} {
		conn, _ := s.Dial(ctx, node, net.JoinHostPort(host, port)) // the client is told by a reset
		server, connected := conn.(*net.TCPConn)
		if !connected {
			continue
		}
		defer server.Close()
		sent := make(chan struct{})
		go func() { pour(server, client); close(sent) }()
		pour(client, server)
		select {
		case <-sent:
		case <-s.keeper.Ended():
		}
		return
	}
	_ = client.SetLinger(0) // the nearest thing to a refusal
}

// pour carries one direction, and then its end.
func pour(to, from *net.TCPConn) {
	if _, err := io.Copy(to, from); err != nil || to.CloseWrite() != nil {
		_ = to.SetLinger(0) // so that a broken stream does not pass for a whole one
		to.Close()
		from.Close()
	}
}

// Ports returns where on this machine each of a node's ports is, by name. It is safe from any goroutine.
func (s *Stage) Ports(node int) map[string]string { return maps.Clone(s.members[node].ports) }

// URL returns where a client on this machine reaches the likeliest of a node's ports, if it has any.
func (s *Stage) URL(node int) string {
	ports := s.members[node].ports
	for _, name := range append([]string{"api", "rpc", "http", "client"}, slices.Sorted(maps.Keys(ports))...) {
		if address, found := ports[name]; found {
			return "http://" + address
		}
	}
	return ""
}

// endpoints is for the program of an expectation, which runs on the host.
func (s *Stage) endpoints() []string {
	first := s.Facts(0)
	env, urls := addresses(first), []string{}
	for i, n := range first.Nodes {
		env = append(env, variable("DIR_"+n.Name, n.Dir))
		for name, address := range s.members[i].ports {
			env = append(env, variable("PORT_"+n.Name+"_"+name, address))
		}
		if url := s.URL(i); url != "" {
			env, urls = append(env, variable("API_"+n.Name, url)), append(urls, url)
		}
	}
	if len(urls) > 0 {
		env = append(env, variable("API", urls[0]), variable("APIS", strings.Join(urls, ",")))
	}
	return append(env, variable("SHARED", first.Shared))
}

func addresses(f scenario.Facts) (env []string) {
	for _, n := range f.Nodes {
		env = append(env, variable("IP_"+n.Name, n.IP))
	}
	return env
}

func variable(name, value string) string {
	return fmt.Sprintf("CLIQUENET_%s=%s", strings.ToUpper(strings.NewReplacer("-", "_", ".", "_").Replace(name)), value)
}
