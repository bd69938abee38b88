package timeline

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
)

// The bounds of a probe's answer.
const (
	maxAnswer    = 4 << 20
	answerTime   = 3 * time.Second
	maxRedirects = 3
)

var errTooLarge = fmt.Errorf("the answer is longer than %d MiB", maxAnswer>>20)

// newHTTPClient returns a client that dials from beside a node. Its transport has no proxy.
func newHTTPClient(on Programs, node int) *http.Client {
	return &http.Client{
		Transport: &http.Transport{
			DialContext: func(ctx context.Context, _, address string) (net.Conn, error) {
				return on.Dial(ctx, node, address)
			},
			MaxResponseHeaderBytes: 64 << 10, MaxIdleConnsPerHost: 16, IdleConnTimeout: 4 * time.Second, TLSHandshakeTimeout: answerTime,
		},
		CheckRedirect: func(next *http.Request, via []*http.Request) error {
			if next.URL.Host != via[0].URL.Host || len(via) > maxRedirects {
				return http.ErrUseLastResponse
			}
			return nil
		},
	}
}

// ask makes a probe, for a height or for an operation's number.
func (s *subject) ask(ctx context.Context, q *scenario.Question, height, sequence uint64) (answer []byte, err error) {
	facts := s.on.Facts(s.node)
	facts.Height, facts.Sequence = height, sequence
	request, err := q.Expand(facts)
	if err != nil {
		return nil, answerError{errors.New(show([]byte(err.Error()))), true}
	}
	limit := max(answerTime, s.plan.Params.Period)
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	switch {
	case request.Exec != nil:
		answer, err = s.execute(ctx, request.Exec)
	case request.TCP != "":
		answer, err = s.exchange(ctx, &request)
	default:
		answer, err = s.fetch(ctx, &request)
	}
	if err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return nil, fmt.Errorf("there was no whole answer in %s", limit)
	}
	if err == nil && q.Match != nil {
		return narrow(answer, q.Match)
	}
	return answer, err
}

// exchange sends the body, says that no more will come, and reads until the node hangs up.
func (s *subject) exchange(ctx context.Context, r *scenario.Request) ([]byte, error) {
	where := show([]byte(r.TCP))
	conn, err := s.on.Dial(ctx, s.node, r.TCP)
	if err != nil {
		return nil, fmt.Errorf("%s gave no answer: %s", where, show([]byte(err.Error())))
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	_, _ = io.WriteString(conn, r.Body) // a node may answer and hang up before it has read all
	if half, ok := conn.(interface{ CloseWrite() error }); ok {
		_ = half.CloseWrite()
	}
	var answer bounded
	switch _, err := io.Copy(&answer, conn); {
	case answer.full:
		return nil, answer.refusal()
	case err != nil:
		return nil, fmt.Errorf("%s broke off after %s: %s", where, show(answer.data), show([]byte(err.Error())))
	case len(answer.data) == 0:
		return nil, fmt.Errorf("%s hung up without an answer", where)
	}
	return answer.data, nil
}

func (s *subject) fetch(ctx context.Context, r *scenario.Request) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, r.Method, r.URL, strings.NewReader(r.Body))
	if err != nil {
		return nil, errors.New(show([]byte(err.Error())))
	}
	if json.Valid([]byte(r.Body)) {
		request.Header.Set("Content-Type", "application/json")
	} else if r.Body != "" {
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded") // as curl does
	}
	for name, value := range r.Headers {
		request.Header.Set(name, value)
	}
	request.Host = request.Header.Get("Host")
	where := show([]byte(r.URL))
	response, err := s.http.Do(request)
	if cause, ok := errors.AsType[*url.Error](err); ok {
		err = cause.Err
	}
	if err != nil {
		return nil, fmt.Errorf("%s gave no answer: %s", where, show([]byte(err.Error())))
	}
	defer response.Body.Close()
	var body bounded
	switch _, err := io.Copy(&body, response.Body); {
	case body.full:
		return nil, body.refusal()
	case err != nil:
		return nil, fmt.Errorf("%s broke off after %s: %s", where, show(body.data), show([]byte(err.Error())))
	case response.StatusCode/100 == 3:
		return nil, answerError{fmt.Errorf("%s redirects to %s, where a probe does not follow", where, show([]byte(response.Header.Get("Location")))), true}
	case response.StatusCode/100 != 2:
		return nil, answerError{error: fmt.Errorf("%s answered with status %d: %s", where, response.StatusCode, show(body.data))}
	}
	return body.data, nil
}

func (s *subject) execute(ctx context.Context, argv []string) ([]byte, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stdout, stderr := bounded{stop: cancel}, bounded{stop: cancel}
	switch err := s.on.Output(ctx, s.node, argv, &stdout, &stderr); {
	case stdout.full:
		return nil, stdout.refusal()
	case err != nil:
		return nil, answerError{error: fmt.Errorf("%s failed with %s, and printed %s", show([]byte(argv[0])), show([]byte(err.Error())), show(append(stdout.data, stderr.data...)))}
	}
	return stdout.data, nil
}

// A bounded writer keeps an answer, and refuses one that is too long.
type bounded struct {
	data []byte
	full bool
	stop func() // if set, ends the one who writes
}

func (b *bounded) Write(data []byte) (int, error) {
	if b.full = b.full || len(b.data)+len(data) > maxAnswer; !b.full {
		b.data = append(b.data, data...)
		return len(data), nil
	}
	if b.stop != nil {
		b.stop()
	}
	return 0, errTooLarge
}

func (b *bounded) refusal() error {
	return answerError{fmt.Errorf("%w; it begins %s", errTooLarge, show(b.data)), true}
}
