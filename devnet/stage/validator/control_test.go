package validator

import (
	"encoding/json"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node"
)

func TestANodeIsServedOverAnyConnection(t *testing.T) {
	parsed, err := scenario.Parse("test", []byte("nodes: 1"))
	if err != nil {
		t.Fatal(err)
	}
	p, err := scenario.Resolve(parsed)
	if err != nil {
		t.Fatal(err)
	}
	cfg := Configs(p, p.Genesis())[0]
	cfg.Label, cfg.GossipKey = "test", make([]byte, 16)
	sockets := func(cfg *Config) (node.Sockets, error) {
		cfg.API = (&net.TCPAddr{IP: net.IP{127, 0, 0, 1}}).AddrPort()
		cfg.Peers[0].Address = cfg.API
		s, err := Bind(cfg)
		if err == nil {
			cfg.Peers[0].Address = s.TCP.Addr().(*net.TCPAddr).AddrPort()
		}
		return s, err
	}
	near, far := net.Pipe()
	served, dir := make(chan error, 1), t.TempDir()
	go func() { served <- Serve(t.Context(), cfg, dir, sockets, far, far) }()
	control := NewControl(near)
	go control.Listen(near, io.Discard, func(trouble string) { t.Error(trouble) })
	select {
	case <-control.Send(Command{Conditions: new(Conditions), Start: &node.Start{GenesisUnixNS: time.Now().UnixNano()}}):
	case err := <-served:
		t.Fatalf("it ended before it obeyed: %v", err)
	}
	near.Close()
	if err := <-served; err != nil {
		t.Error(err)
	}
}

func TestANodeThatDoesNotReadLosesLoadButNoOrders(t *testing.T) {
	r, w := io.Pipe()
	control := NewControl(w)
	for range 3 * maxQueuedLoad {
		control.Send(Command{Operations: []byte{1}})
	}
	control.Send(Command{Meet: new(Meet)})
	batches := 0
	for decoder := json.NewDecoder(r); ; batches++ {
		var c Command
		if err := decoder.Decode(&c); err != nil {
			t.Fatal(err)
		} else if c.Meet != nil {
			break
		}
	}
	if batches != maxQueuedLoad+1 {
		t.Errorf("%d batches came first, want the one being written and %d more", batches, maxQueuedLoad)
	}
}

func TestReportsAreToldFromOtherOutput(t *testing.T) {
	control := NewControl(io.Discard)
	obeyed, ignored := control.Send(Command{}), control.Send(Command{})
	var other, trouble strings.Builder
	control.Listen(strings.NewReader(`hello
{"level":"info"}
{"ack":1}
{"ack":1}
{"ack":9,"trouble":"full"}
{"bytes_sent":5}`), &other, func(text string) { trouble.WriteString(text) })
	<-obeyed
	select {
	case <-ignored:
		t.Error("a command counts as obeyed without its ack")
	default:
	}
	if other.String() != "hello\n{\"level\":\"info\"}\n" || trouble.String() != "full" || control.Tally().BytesSent != 5 {
		t.Errorf("other %q, trouble %q, tally %+v", &other, &trouble, control.Tally())
	}
}
