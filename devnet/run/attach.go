package run

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
	"github.com/cliquenet/cliquenet/node/api"
)

// answerTimeout bounds every order, beyond the time that it asks to wait.
const answerTimeout = 90 * time.Second

// ErrNoAnswer says that an order did not reach the supervisor, or got no reply.
var ErrNoAnswer = errors.New("the devnet's supervisor does not answer")

// A Remote is a devnet that another process supervises.
type Remote struct {
	url, token string
	transport  http.RoundTripper
	fetching   time.Duration // how much longer than another order it may take to stop
}

// direct never goes through a proxy.
var direct = &http.Transport{DisableKeepAlives: true}

// Attach finds the devnet that runs in a directory. The error is ErrStopped if
// it holds one that does not.
func Attach(ctx context.Context, dir string) (*Remote, error) {
	if err := Rejoin(ctx, dir); err != nil {
		return nil, err
	}
	for record.Live(dir) {
		var control controlFile
		data, errControl := os.ReadFile(filepath.Join(dir, record.ControlFile))
		token, errToken := os.ReadFile(filepath.Join(dir, record.TokenFile))
		switch err := errors.Join(errControl, errToken); {
		case err == nil && json.Unmarshal(data, &control) == nil:
			r := &Remote{url: control.URL, token: strings.TrimSpace(string(token)), transport: direct}
			if l, _ := readLease(dir); l.Job != nil {
				r.fetching = time.Hour
			}
			return r, nil
		case errors.Is(err, os.ErrPermission):
			return nil, err
		}
		// It is starting or stopping, or being simulated.
		select {
		case <-time.After(20 * time.Millisecond):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	if record.Mode(dir) == "" {
		return nil, InputError{fmt.Errorf("%s: there is no devnet there; start one with cliquenet up, or name its directory with --out", dir)}
	}
	return nil, fmt.Errorf("%s: %w; resume it with cliquenet up", dir, ErrStopped)
}

func call[T any](ctx context.Context, r *Remote, path string, o order) (answer T, err error) {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout+time.Duration(o.TimeoutMS)*time.Millisecond)
	defer cancel()
	body, err := json.Marshal(o)
	if err != nil {
		return answer, err
	}
	reply, err := r.request(ctx, http.MethodPost, path, bytes.NewReader(body))
	if err != nil {
		return answer, err
	}
	defer reply.Close()
	if body, err = io.ReadAll(reply); err != nil {
		return answer, fmt.Errorf("%w: %w", ErrNoAnswer, err)
	}
	return answer, json.Unmarshal(body, &answer)
}

// request returns the body of an answer that is no refusal.
func (r *Remote) request(ctx context.Context, method, path string, body io.Reader) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, method, r.url+path, body)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+r.token)
	request.Header.Set("Content-Type", "application/json")
	response, err := r.transport.RoundTrip(request)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNoAnswer, err)
	}
	if response.StatusCode == http.StatusOK {
		return response.Body, nil
	}
	defer response.Body.Close()
	refusal := &api.Error{Status: response.StatusCode, Message: response.Status}
	_ = json.NewDecoder(response.Body).Decode(refusal) // else the status says it
	switch response.StatusCode {
	case http.StatusBadRequest:
		return nil, InputError{refusal}
	case http.StatusGone:
		return nil, ErrStopped
	}
	return nil, refusal
}

// Status is Devnet.Status.
func (r *Remote) Status(ctx context.Context) (Status, error) {
	return call[Status](ctx, r, "/status", order{})
}

// Fault is Devnet.Fault, for a fault as the scenario file writes it.
func (r *Remote) Fault(ctx context.Context, text string) (FaultStatus, error) {
	// A relative binary starts from here, and not from where the devnet was started.
	f, err := scenario.ParseFault(text)
	if err != nil {
		return FaultStatus{}, InputError{err}
	}
	return call[FaultStatus](ctx, r, "/fault", order{Text: scenario.EntryText(f)})
}

// Sent is Devnet.Sent.
func (r *Remote) Sent(ctx context.Context, q api.Request, node string) error {
	_, err := call[struct{}](ctx, r, "/sent", order{Request: &q, Node: node})
	return err
}

// Heal is Devnet.Heal.
func (r *Remote) Heal(ctx context.Context, which []string) ([]FaultStatus, error) {
	return call[[]FaultStatus](ctx, r, "/heal", order{Which: which})
}

// Wait is Devnet.Wait, for an expectation as the scenario file writes it.
func (r *Remote) Wait(ctx context.Context, text string, timeout time.Duration) (verdict.Check, error) {
	wd, _ := os.Getwd() // without it, a program runs where the supervisor does
	return call[verdict.Check](ctx, r, "/wait", order{Text: text, Dir: wd, TimeoutMS: max(1, timeout.Milliseconds())})
}

// Stop is Devnet.Stop.
func (r *Remote) Stop(ctx context.Context) (*Result, error) {
	return call[*Result](ctx, r, "/down", order{TimeoutMS: r.fetching.Milliseconds()})
}
