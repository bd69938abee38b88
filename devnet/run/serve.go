package run

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/report"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
	"github.com/cliquenet/cliquenet/node/api"
)

// The control server is how the commands reach a running devnet, and where its
// live report is. Its routes are between builds of cliquenet, not for scripts.
type controlServer struct {
	devnet Running
	token  string
	url    string
	server *http.Server
	closed chan struct{}
}

// controlFile is control.json.
type controlFile struct {
	Version int    `json:"version"`
	URL     string `json:"url"`
	PID     int    `json:"pid"` // for people: cliquenet never signals it
}

// order is the body of every POST.
type order struct {
	Text      string       `json:"text,omitzero"` // a fault or an expectation
	Dir       string       `json:"dir,omitzero"`  // the caller's working directory
	Which     []string     `json:"which,omitzero"`
	Request   *api.Request `json:"request,omitzero"` // that Node took
	Node      string       `json:"node,omitzero"`
	TimeoutMS int64        `json:"timeout_ms,omitzero"`
	Errand    int          `json:"errand,omitzero"`
	Probe     record.Probe `json:"probe,omitzero"` // of that errand
}

func listenForControl(d Running, token string) (*controlServer, error) {
	l, err := net.Listen("tcp4", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	c := &controlServer{devnet: d, token: token, url: "http://" + l.Addr().String(), closed: make(chan struct{})}
	mux := orders(d, token)
	mux.HandleFunc("GET /{$}", c.report)
	c.server = &http.Server{Handler: api.Guard(mux), ReadHeaderTimeout: 10 * time.Second, MaxHeaderBytes: 16 << 10}
	go func() { _ = c.server.Serve(l) }() // it ends with close
	return c, nil
}

func orders(d Running, token string) *http.ServeMux {
	mux := http.NewServeMux()
	handle(mux, token, "/status", func(ctx context.Context, _ order) (Status, error) { return d.Status(ctx) })
	handle(mux, token, "/heal", func(ctx context.Context, o order) ([]FaultStatus, error) { return d.Heal(ctx, o.Which) })
	handle(mux, token, "/sent", func(ctx context.Context, o order) (struct{}, error) {
		return struct{}{}, d.Sent(ctx, *cmp.Or(o.Request, &api.Request{}), o.Node)
	})
	handle(mux, token, "/down", func(context.Context, order) (*Result, error) { return d.down() })
	handle(mux, token, "/fault", func(ctx context.Context, o order) (FaultStatus, error) {
		f, err := scenario.ParseFault(o.Text)
		if err != nil {
			return FaultStatus{}, InputError{err}
		}
		return d.Fault(ctx, f)
	})
	handle(mux, token, "/wait", func(ctx context.Context, o order) (verdict.Check, error) {
		e, err := scenario.ParseExpect(o.Text)
		if err != nil {
			return verdict.Check{}, InputError{err}
		}
		ctx, cancel := context.WithTimeout(ctx, time.Duration(o.TimeoutMS)*time.Millisecond)
		defer cancel()
		return d.Wait(ctx, e, o.Dir)
	})
	return mux
}

func handle[T any](mux *http.ServeMux, token, path string, f func(context.Context, order) (T, error)) {
	mux.Handle("POST "+path, api.RequireToken(token, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var o order
		if api.DecodeJSON(w, r, &o) {
			value, err := f(r.Context(), o)
			respond(w, value, err)
		}
	})))
}

func respond[T any](w http.ResponseWriter, value T, err error) {
	switch {
	case errors.As(err, new(InputError)):
		api.WriteError(w, http.StatusBadRequest, err)
	case errors.Is(err, ErrStopped):
		api.WriteError(w, http.StatusGone, err)
	case err != nil:
		api.WriteError(w, http.StatusServiceUnavailable, err)
	default:
		api.WriteJSON(w, http.StatusOK, value)
	}
}

// report renders the page from the files, off the loop, so that a
// slow page never delays a fault.
func (c *controlServer) report(w http.ResponseWriter, request *http.Request) {
	in, err := c.devnet.judgeNow(request.Context())
	var page bytes.Buffer
	if in.Live = true; err == nil {
		err = report.HTML(&page, in)
	}
	if err != nil {
		respond(w, "", err)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	_, _ = page.WriteTo(w) // a reader who has left is no error
}

// publish tells the commands where the server is, and gives them the token.
func (c *controlServer) publish() error {
	dir := c.devnet.Dir()
	if err := removeControlFiles(dir); err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(dir, record.TokenFile), []byte(c.token+"\n"), 0o600); err != nil {
		return err
	}
	return record.WriteJSON(filepath.Join(dir, record.ControlFile), controlFile{1, c.url, os.Getpid()})
}

// close stops the server once it has answered, since the request that stopped
// the devnet may be one of its own.
func (c *controlServer) close() {
	go func() {
		defer close(c.closed)
		ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
		defer cancel()
		if c.server.Shutdown(ctx) != nil {
			c.server.Close()
		}
	}()
}

// Drain returns once a stopped devnet has answered its last request. Call it
// before the process exits.
func (d *Devnet) Drain() { <-d.control.closed }

func removeControlFiles(dir string) error {
	return errors.Join(os.RemoveAll(filepath.Join(dir, record.ControlFile)), os.RemoveAll(filepath.Join(dir, record.TokenFile)))
}
