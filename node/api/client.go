package api

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/xrash/smetrics"

	"github.com/cliquenet/cliquenet/node/chain"
)

const (
	maxAnswer = 64 << 20
	// clientTime is how long a node has beyond what the request itself may take.
	// A paused node accepts a connection and then says nothing.
	clientTime = machineTime + writeTime
)

// The transport has no proxy, whatever the environment says, and keeps no
// connection: nodes get killed, and a POST on a dead one cannot be repeated.
var transport = &http.Transport{DisableKeepAlives: true}

// A Client calls one node. When the node refuses, the error is an *Error.
type Client struct {
	URL   string // such as http://127.0.0.1:40123
	Token string // needed only by Submit
}

// Status returns where the node stands.
func (c Client) Status(ctx context.Context) (Status, error) {
	return call[Status](ctx, c, "/v1/status", nil, 0)
}

// Account returns an account, by name or key, as of a slot or a block id, or
// as of the last executed block if at is empty.
func (c Client) Account(ctx context.Context, account, at string) (Account, error) {
	if account == "" {
		return Account{}, checkName(account)
	}
	path := "/v1/accounts/" + segment(account)
	if at == "" {
		return call[Account](ctx, c, path, nil, 0)
	}
	return call[Account](ctx, c, path+"?at="+url.QueryEscape(at), nil, archiveTime)
}

// Producer returns the name of the key that is drawn to produce a slot.
func (c Client) Producer(ctx context.Context, slot chain.Slot) (string, error) {
	d, err := call[slotDraw](ctx, c, "/v1/draws/"+slot.String(), nil, 0)
	return d.Producer, err
}

// Submit hands an operation to the node, and does not wait for a block.
func (c Client) Submit(ctx context.Context, q Request) (Operation, error) {
	if slices.ContainsFunc([]string{q.From, q.To, q.Key, q.Value}, func(s string) bool { return !utf8.ValidString(s) }) {
		return Operation{}, errors.New("an unsigned operation's names, key and value must be UTF-8")
	}
	body, err := json.Marshal(q)
	if err != nil {
		return Operation{}, err
	}
	return call[Operation](ctx, c, "/v1/operations", body, 0)
}

// Operation says how far an operation has come, after waiting up to the given
// time for it to be Final. Running out of time is no error: check the State.
func (c Client) Operation(ctx context.Context, id string, wait time.Duration) (Operation, error) {
	for wait = max(wait, 0); ; wait -= maxWait {
		path, turn := "/v1/operations/"+segment(id), min(wait, maxWait)
		if turn > 0 {
			path += "?wait=" + url.QueryEscape(turn.String())
		}
		o, err := call[Operation](ctx, c, path, nil, turn)
		refusal, refused := errors.AsType[*Error](err)
		unknown := refused && refusal.Unknown()
		if wait <= maxWait || o.State == Final || err != nil && !unknown {
			return o, err
		}
	}
}

// Metric returns a metric's value, summed over its label sets.
func (c Client) Metric(ctx context.Context, name string) (float64, error) {
	text, err := c.fetch(ctx, "/metrics", nil, 0)
	if err != nil {
		return 0, err
	}
	return ReadMetric(string(text), name, c.URL+"/metrics")
}

// ReadMetric sums a metric over its labels, in Prometheus text that came from a source.
func ReadMetric(text, name, source string) (float64, error) {
	sums, err := sumMetrics(text)
	if err != nil {
		return 0, err
	}
	if sum, ok := sums[name]; ok {
		return sum, nil
	}
	if near := closest(name, slices.Sorted(maps.Keys(sums))); near != "" {
		return 0, fmt.Errorf("there is no metric %.80q; did you mean %q?", name, near)
	}
	return 0, fmt.Errorf("there is no metric %.80q; %s lists them", name, source)
}

func sumMetrics(text string) (map[string]float64, error) {
	sums := map[string]float64{}
	for line := range strings.Lines(text) {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		end := max(strings.IndexAny(line, "{ "), 0)
		rest := line[max(end, strings.LastIndexByte(line, '}')+1):]
		number, _, _ := strings.Cut(strings.TrimSpace(rest), " ") // a timestamp may follow
		value, err := strconv.ParseFloat(number, 64)
		if err != nil || end == 0 {
			return nil, fmt.Errorf("%.80q is not a line of Prometheus metrics", line)
		}
		sums[line[:end]] += value
	}
	return sums, nil
}

// closest forgives a missing prefix or suffix, and then a few slips.
func closest(name string, names []string) (best string) {
	stem := func(s string) string { return strings.TrimSuffix(strings.TrimPrefix(s, "cliquenet_"), "_total") }
	name = stem(strings.ToLower(name))
	least := len(name)/3 + 1
	for _, candidate := range names {
		if d := smetrics.WagnerFischer(name, stem(candidate), 1, 1, 1); d < least {
			best, least = candidate, d
		}
	}
	return best
}

// segment escapes dots too, so that the name ".." stays a name.
func segment(text string) string { return strings.ReplaceAll(url.PathEscape(text), ".", "%2E") }

func call[T any](ctx context.Context, c Client, path string, body []byte, takes time.Duration) (result T, err error) {
	text, err := c.fetch(ctx, path, body, takes)
	if err != nil {
		return result, err
	}
	if err := json.Unmarshal(text, &result); err != nil {
		return result, fmt.Errorf("%s does not answer as a node does: %w", c.URL, err)
	}
	return result, nil
}

// fetch is a POST if there is a body, and otherwise a GET. It follows no redirect.
func (c Client) fetch(ctx context.Context, path string, body []byte, takes time.Duration) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, takes+clientTime)
	defer cancel()
	r, err := http.NewRequestWithContext(ctx, http.MethodGet, strings.TrimSuffix(c.URL, "/")+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	if body != nil {
		r.Method = http.MethodPost
		r.Header.Set("Content-Type", "application/json")
		r.Header.Set("Authorization", "Bearer "+c.Token)
	}
	response, err := transport.RoundTrip(r)
	if err != nil {
		return nil, fmt.Errorf("no answer from the node at %s: %w", c.URL, err)
	}
	defer response.Body.Close()
	text, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer+1))
	switch {
	case err != nil:
		return nil, fmt.Errorf("the node at %s broke off its answer: %w", c.URL, err)
	case len(text) > maxAnswer:
		return nil, fmt.Errorf("the answer from %s is over the limit of %d bytes", c.URL, maxAnswer)
	case response.StatusCode/100 == 2:
		return text, nil
	}
	refusal := &Error{Status: response.StatusCode}
	if json.Unmarshal(text, refusal) != nil || refusal.Message == "" {
		refusal.Message = fmt.Sprintf("%s answered with status %d: %.200q", c.URL, response.StatusCode, text)
	}
	return nil, refusal
}
