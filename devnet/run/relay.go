package run

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/report"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
	"github.com/cliquenet/cliquenet/node/api"
)

// relayedAuthorization carries what a client told a node, past the front, which wants the token in any case.
const relayedAuthorization = "Cliquenet-Authorization"

func newRelay(target *url.URL, transport http.RoundTripper, edit func(http.Header)) http.Handler {
	return &httputil.ReverseProxy{
		Transport: transport, FlushInterval: -1, ErrorLog: log.New(io.Discard, "", 0),
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(target)
			edit(r.Out.Header)
		},
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, err error) {
			api.WriteError(w, http.StatusBadGateway, fmt.Errorf("the node cannot be reached in the cluster: %w", err))
		},
	}
}

// relayNodes gives each node's API an address on this machine.
func (t *tether) relayNodes() error {
	for i, n := range t.record.Plan.Nodes {
		l, err := net.Listen("tcp4", fmt.Sprint("127.0.0.1:", n.APIPort))
		if err != nil {
			return fmt.Errorf("binding the API of %s: %w", n.Name, err)
		}
		target, _ := url.Parse(fmt.Sprint(t.front.url, "/nodes/", i)) // it is valid
		relay := newRelay(target, t.front.transport, func(h http.Header) {
			h[relayedAuthorization] = h["Authorization"]
			h.Set("Authorization", "Bearer "+t.Token)
		})
		server := &http.Server{ReadHeaderTimeout: 10 * time.Second, Handler: api.Guard(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if err := t.reach(r.Context()); err != nil {
				api.WriteError(w, http.StatusBadGateway, err)
				return
			}
			relay.ServeHTTP(w, r)
		}))}
		go func() { _ = server.Serve(l) }() // it ends with the tether
		t.relays, t.nodes.APIs = append(t.relays, server), append(t.nodes.APIs, netip.MustParseAddrPort(l.Addr().String()))
	}
	return nil
}

// reach waits out a connection that has dropped, for a while.
func (t *tether) reach(ctx context.Context) error {
	limited, cancel := context.WithTimeout(ctx, brief)
	defer cancel()
	cause := context.DeadlineExceeded
	for limited.Err() == nil {
		if isClosed(t.finished) || t.lost.Load() != nil && t.dialError() != nil && t.firstPodLost(limited) {
			return ErrStopped
		}
		_, err := call[bool](limited, t.front, "/ping", order{})
		if err == nil {
			return nil
		} else if limited.Err() == nil {
			cause = cmp.Or(t.dialError(), err)
		}
		pause(limited, retryInterval)
	}
	return cmp.Or(ctx.Err(), t.unreachable(cause))
}

func (t *tether) unreachable(cause error) error {
	return fmt.Errorf("the devnet's job %s in namespace %s cannot be reached: %v", t.Job.Name, t.Job.Namespace, cause) //nolint:errorlint // it is no ErrNoAnswer: this supervisor does answer
}

// forward passes an order on to the first pod. If the connection drops before
// the answer, one that changes nothing is given again.
func forward[T any](ctx context.Context, t *tether, path string, o order, changes bool) (answer T, err error) {
	for deadline := time.Now().Add(time.Duration(o.TimeoutMS) * time.Millisecond); ; {
		if err = t.reach(ctx); err == nil {
			o.TimeoutMS = max(1, time.Until(deadline).Milliseconds())
			answer, err = call[T](ctx, t.front, path, o)
		}
		switch refusal, _ := errors.AsType[*api.Error](err); {
		case errors.Is(err, ErrStopped):
			select {
			case <-t.finished: // so that the caller finds the directory as a stopped devnet's
			case <-t.quit: // the caller may be a program that the stop waits for
			case <-ctx.Done():
			}
		case errors.Is(err, ErrNoAnswer) && ctx.Err() == nil && changes:
			err = errors.New("the connection to the cluster dropped before the answer; status shows whether the order took effect")
		case errors.Is(err, ErrNoAnswer) && ctx.Err() == nil:
			continue
		case refusal != nil:
			refusal.Message = atHome(refusal.Message)
		case err == nil && path != "/status":
			_ = t.catchUp(ctx) // so that the directory shows what the caller has been told; else it will soon
		}
		return answer, err
	}
}

// atHome rewrites a text of the first pod's, so that it has the user's paths.
func atHome(text string) string { return strings.ReplaceAll(text, filesDir+"/", "/") }

func faultsAtHome(faults []FaultStatus) []FaultStatus {
	for i := range faults {
		faults[i].Fault = atHome(faults[i].Fault)
	}
	return faults
}

// Status is Devnet.Status, with the addresses of this machine.
func (t *tether) Status(ctx context.Context) (Status, error) {
	s, err := forward[Status](ctx, t, "/status", order{}, false)
	for i := range min(len(s.Nodes), len(t.relays)) {
		s.Nodes[i].API = t.nodes.URL(i)
	}
	s.URL, s.Faults, s.Armed = t.control.url, faultsAtHome(s.Faults), faultsAtHome(s.Armed)
	return s, err
}

// Fault is Devnet.Fault. A binary goes first.
func (t *tether) Fault(ctx context.Context, f scenario.Fault) (FaultStatus, error) {
	s := scenario.Clone(&scenario.Scenario{Faults: []scenario.Fault{f}})
	s.Dir, _ = t.home.Path() // if it is gone, so are its binaries
	if err := t.sendBinaries(ctx, pack(s)); err != nil {
		return FaultStatus{}, err
	}
	t.allow(s.Faults)
	status, err := forward[FaultStatus](ctx, t, "/fault", order{Text: scenario.EntryText(s.Faults[0])}, true)
	status.Fault = atHome(status.Fault)
	return status, err
}

// Heal is Devnet.Heal.
func (t *tether) Heal(ctx context.Context, which []string) ([]FaultStatus, error) {
	healed, err := forward[[]FaultStatus](ctx, t, "/heal", order{Which: which}, true)
	return faultsAtHome(healed), err
}

// Sent is Devnet.Sent.
func (t *tether) Sent(ctx context.Context, q api.Request, node string) error {
	_, err := forward[struct{}](ctx, t, "/sent", order{Request: &q, Node: node}, true)
	return err
}

// Wait is Devnet.Wait.
func (t *tether) Wait(ctx context.Context, expect scenario.Expect, dir string) (verdict.Check, error) {
	t.allow(nil, expect)
	o := order{Text: scenario.ExpectText(expect), Dir: dir, TimeoutMS: scenario.MaxTime.Milliseconds()}
	if dir == "" {
		o.Dir, _ = os.Getwd() // without it, a program runs in the scenario's
	}
	if deadline, ok := ctx.Deadline(); ok {
		o.TimeoutMS = time.Until(deadline).Milliseconds() + 1
	}
	// The last check is worth the time that it takes to come back.
	longer, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() {
		if errors.Is(ctx.Err(), context.DeadlineExceeded) {
			pause(longer, 5*time.Second)
		}
		cancel()
	})()
	check, err := forward[verdict.Check](longer, t, "/wait", o, false)
	if err != nil && longer.Err() != nil {
		return verdict.Check{Name: o.Text, Detail: "no evidence: the cluster had not answered"}, nil //nolint:nilerr // running out of time is an outcome
	}
	return check, err
}

// Entrance is Devnet.Entrance.
func (t *tether) Entrance(ctx context.Context, name string) (*Entrance, error) {
	return enterAt(ctx, t, name, t.Token)
}

// snapshot returns the record as far as it has come home.
func (t *tether) snapshot(context.Context) (*record.Record, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return record.Open(t.Dir())
}

func (t *tether) judgeNow(ctx context.Context) (report.Input, error) {
	r, err := t.snapshot(ctx)
	if err != nil {
		return report.Input{}, err
	}
	r.Run.OpenEnded = true
	return Judge(r, nil)
}

// pack gives a scenario the paths that it has in the first pod, and returns those of its binaries on this machine.
func pack(s *scenario.Scenario) (binaries []string) {
	for _, binary := range scenario.Binaries(s) {
		if *binary == "" {
			continue
		} else if !filepath.IsAbs(*binary) {
			*binary = filepath.Join(s.Dir, *binary)
		}
		binaries, *binary = append(binaries, *binary), filepath.Join(filesDir, *binary)
	}
	s.Dir = filepath.Join(filesDir, s.Dir)
	return binaries
}

// unpack undoes pack, for a scenario whose dir was origin and is now home.
func unpack(text, origin, home string) (*scenario.Scenario, error) {
	s, err := scenario.Parse(record.ScenarioFile, []byte(text))
	if err != nil {
		return nil, err
	}
	for _, binary := range scenario.Binaries(s) {
		*binary = strings.TrimPrefix(*binary, filesDir)
	}
	s.Dir = origin
	scenario.Rebase(s, home)
	return s, nil
}

// sendBinaries sends those that the first pod does not have as they are now.
func (t *tether) sendBinaries(ctx context.Context, paths []string) error {
	for _, path := range paths {
		info, err := os.Stat(path)
		if err != nil || !info.Mode().IsRegular() || info.Mode()&0o111 == 0 {
			return InputError{fmt.Errorf("binary: %.300q is not an executable file; build it first, or correct the path", path)}
		}
		version := fmt.Sprint(info.Size(), info.ModTime())
		for sent, _ := t.sent.Load(path); sent != version; {
			if err := t.reach(ctx); err != nil {
				return err
			}
			if err := t.sendFile(ctx, path); err == nil {
				sent = version
				t.sent.Store(path, version)
			} else if !errors.Is(err, ErrNoAnswer) {
				return fmt.Errorf("sending %s to the cluster: %w", path, err)
			}
		}
	}
	return nil
}

func (t *tether) sendFile(ctx context.Context, path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	body, err := t.front.request(ctx, http.MethodPut, "/file?path="+url.QueryEscape(path), file)
	if err != nil {
		return err
	}
	return body.Close()
}
