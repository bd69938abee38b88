package api

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

const (
	testSeed  = 7
	testToken = "secret"
)

func keyOf(name string) chain.PublicKey { return chain.SecretFor(testSeed, name).Public() }

func testGenesis() *chain.Genesis {
	g := &chain.Genesis{Params: chain.DefaultParams(), Seed: testSeed, Accounts: []chain.Allocation{
		{Name: "solo", Key: keyOf("solo"), Balance: 1000, Stake: 100},
		{Name: "payer", Key: keyOf("payer"), Balance: 1000},
		{Name: "vault", Key: chain.PublicKey{1}, Balance: 5}, // its key does not derive from its name
	}}
	g.Params.Threads, g.Params.Finality, g.Params.Epoch = 2, 4, 4
	return g
}

// A testNode is a lone validator, whose time passes only when a test says so.
type testNode struct {
	t      testing.TB
	server *Server
	client Client
	domain chain.Domain
	reads  atomic.Int64

	mu       sync.Mutex
	machine  *consensus.Machine
	journal  []consensus.Record
	snapshot *consensus.Snapshot
	down     error  // what Read and Submit fail with
	refusal  error  // what Submit alone fails with
	onRecord func() // called by Record
}

func newNode(t testing.TB, changes ...func(*Config)) *testNode {
	cfg := Config{Name: "solo", Build: "test", Token: testToken, Genesis: testGenesis()}
	for _, change := range changes {
		change(&cfg)
	}
	c := consensus.NewChain(cfg.Genesis)
	n := &testNode{t: t, domain: chain.Domain{Genesis: c.Hash}}
	n.machine = consensus.New(consensus.Config{Chain: c, Signer: n.signer("solo")})
	if err := n.machine.Start(consensus.Boot{Signed: make(consensus.SigningRecord, 2*cfg.Genesis.Params.Threads)}); err != nil {
		t.Fatal(err)
	}
	n.server = New(cfg, n)
	return n
}

func startNode(t *testing.T, changes ...func(*Config)) *testNode {
	n := newNode(t, changes...)
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	n.client = Client{URL: "http://" + l.Addr().String(), Token: testToken}
	served := make(chan error)
	go func() { served <- n.server.Serve(l) }()
	t.Cleanup(func() {
		if err := errors.Join(n.server.Close(), <-served); err != nil {
			t.Error(err)
		}
	})
	return n
}

func (n *testNode) signer(name string) *chain.Signer {
	return chain.NewSigner(chain.SecretFor(testSeed, name), n.domain)
}

func (n *testNode) locked(f func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	f()
}

func (n *testNode) Read(_ context.Context, f func(*consensus.Machine)) (err error) {
	defer n.reads.Add(1)
	n.locked(func() {
		if err = n.down; err == nil {
			f(n.machine)
		}
	})
	return err
}

func (n *testNode) Submit(_ context.Context, o *chain.Operation) (err error) {
	if chain.NewVerifier(n.domain).Verify([]chain.Claim{o.Claim()}) != nil {
		return errors.New("its signature does not hold")
	}
	n.locked(func() {
		if err = errors.Join(n.down, n.refusal, n.machine.Refusal(o)); err == nil {
			n.step(consensus.Input{Now: n.machine.Now(), From: consensus.Self, Message: &chain.Message{Operations: []*chain.Operation{o}}})
		}
	})
	return err
}

func (n *testNode) Record(number uint32) (r consensus.Record, err error) {
	var hook func()
	n.locked(func() {
		if hook = n.onRecord; number == 0 || int(number) > len(n.journal) {
			err = errors.New("no such record")
		} else if n.snapshot != nil && number < n.snapshot.First {
			err = consensus.ErrPruned
		} else {
			r = n.journal[number-1]
		}
	})
	if hook != nil {
		hook()
	}
	return r, err
}

func (n *testNode) Snapshot() (s *consensus.Snapshot, err error) {
	n.locked(func() { s = n.snapshot })
	return s, nil
}

func (n *testNode) Network() Network { return Network{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11} }

func (n *testNode) step(in consensus.Input) {
	n.machine.Step(in)
	out := n.machine.Ready(in.Now.Milliseconds())
	n.journal = append(n.journal, out.Records...)
	if s := out.Snapshot; s != nil {
		journal := func(number uint32) (consensus.Record, error) { return n.journal[number-1], nil }
		if err := errors.Join(s.Fill(journal), s.Trail(n.server.cfg.Genesis, n.snapshot, journal)); err != nil {
			n.t.Fatal(err)
		}
		n.snapshot = must(consensus.DecodeSnapshot(s.Encode()))
	}
	n.server.Publish(out.Finals, out.Events)
}

// advance runs the machine through a number of slots.
func (n *testNode) advance(slots int) {
	n.locked(func() {
		params := &n.server.cfg.Genesis.Params
		slot := n.machine.Stats().Slot
		for range slots {
			slot = params.Next(slot)
		}
		for end := params.Start(slot); n.machine.Now() < end; {
			n.step(consensus.Input{Now: min(end, max(n.machine.NextWake(), n.machine.Now()+1))})
		}
	})
}

// settle submits an operation, and lets time pass until it is final.
func (n *testNode) settle(q Request) Operation {
	n.t.Helper()
	o := must(n.client.Submit(n.t.Context(), q))
	for i := 0; o.State != Final; i++ {
		if i == 50 {
			n.t.Fatalf("%+v is still %s", q, o.State)
		}
		n.advance(1)
		o = must(n.client.Operation(n.t.Context(), o.ID.String(), 0))
	}
	return o
}

// do makes a request with the token, and checks the answer against openapi.yaml.
// Headers come as name, value, ….
func (n *testNode) do(method, path, body string, headers ...string) (int, string) {
	n.t.Helper()
	r := must(http.NewRequestWithContext(n.t.Context(), method, n.client.URL+path, strings.NewReader(body)))
	r.Header.Set("Authorization", "Bearer "+testToken)
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	r.Host = r.Header.Get("Host")
	response, err := transport.RoundTrip(r)
	if err != nil {
		n.t.Fatal(err)
	}
	defer response.Body.Close()
	text := must(io.ReadAll(response.Body))
	if response.Header.Get("Content-Type") == "application/json" {
		checkAnswer(n.t, r, response.StatusCode, text)
	}
	return response.StatusCode, string(text)
}

func get[T any](n *testNode, path string) (result T) {
	n.t.Helper()
	status, text := n.do(http.MethodGet, path, "")
	if err := json.Unmarshal([]byte(text), &result); status != http.StatusOK || err != nil {
		n.t.Fatalf("GET %s: %d %s (%v)", path, status, text, err)
	}
	return result
}

func (n *testNode) refuses(method, path, body string, status int, cause string, headers ...string) {
	n.t.Helper()
	got, text := n.do(method, path, body, headers...)
	var e Error
	if err := json.Unmarshal([]byte(text), &e); err != nil || got != status || !strings.Contains(e.Message, cause) {
		n.t.Errorf("%s %s %.80s %q: got %d %s, want %d and %q", method, path, body, headers, got, text, status, cause)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
