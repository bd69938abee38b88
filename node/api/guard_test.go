package api

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
)

func TestGuard(t *testing.T) {
	ctx := context.WithValue(t.Context(), http.LocalAddrContextKey, &net.TCPAddr{IP: net.ParseIP("192.0.2.1"), Port: 80})
	passes := func(host string, origins ...string) bool {
		r, w := httptest.NewRequestWithContext(ctx, http.MethodGet, "/", nil), httptest.NewRecorder()
		r.Host, r.Header["Origin"] = host, origins
		Guard(http.NotFoundHandler()).ServeHTTP(w, r)
		return w.Code == http.StatusNotFound
	}
	for host, want := range map[string]bool{
		"localhost": true, "LocalHost.:80": true, "app.localhost:3000": true, "127.0.0.1:9": true, "[::1]:9": true, "192.0.2.1:80": true,
		"": false, "example.com": false, "localhost.example.com": false, "127.0.0.1.example.com": false,
		"notlocalhost": false, "192.0.2.2": false, "0.0.0.0:80": false,
	} {
		if passes(host) != want || passes("localhost", "http://"+host) != want {
			t.Errorf("%q as Host or Origin: want %v", host, want)
		}
	}
	for _, origin := range []string{"null", "", "file://localhost", "http://localhost@example.com"} {
		if passes("localhost", "http://localhost", origin) {
			t.Errorf("the Origin %q passes", origin)
		}
	}
}

func TestEveryRouteIsGuarded(t *testing.T) {
	n := startNode(t)
	for _, rt := range append(n.server.routes(), route{method: http.MethodGet, path: "/debug/pprof/"}) {
		n.refuses(rt.method, rt.path, "", 403, "Host", "Host", "example.com")
		n.refuses(rt.method, rt.path, "", 403, "Origin", "Origin", "https://example.com")
		if rt.method == http.MethodPost {
			for _, header := range []string{"", "Bearer", "Basic " + testToken, "Bearer " + testToken + "x", testToken} {
				n.refuses(rt.method, rt.path, "{}", 401, "token", "Authorization", header)
			}
		}
	}
	open := startNode(t, func(c *Config) { c.Token = "" })
	open.refuses(http.MethodPost, "/v1/operations", "{}", 401, "token", "Authorization", "Bearer ")
}

func TestProfilesAreOptInAndNeedTheToken(t *testing.T) {
	const path = "/debug/pprof/goroutine?debug=1"
	startNode(t).refuses(http.MethodGet, path, "", 404, "without pprof")
	n := startNode(t, func(c *Config) { c.Pprof = true })
	n.refuses(http.MethodGet, path, "", 401, "token", "Authorization", "")
	if status, text := n.do(http.MethodGet, path, ""); status != 200 || !strings.HasPrefix(text, "goroutine profile") {
		t.Errorf("%d %.80s", status, text)
	}
}

func TestBadRequests(t *testing.T) {
	n := startNode(t)
	n.advance(20)
	id := chain.ID{}.String()
	for _, c := range []struct {
		path   string
		status int
		cause  string
	}{
		{"/v2/status", 404, "no route"},
		{"/v1/operations", 405, "only POST"},
		{"/v1/status?x=1", 400, "takes none"},
		{"/v1/blocks?form=1", 400, "takes from, to, limit"},
		{"/v1/blocks?from=1&from=2", 400, "one value"},
		{"/v1/blocks?from=%zz", 400, "malformed"},
		{"/v1/blocks?from=x", 400, "not a slot"},
		{"/v1/blocks?from=3&to=2", 400, "is after"},
		{"/v1/blocks?limit=0", 400, "1 to 1000"},
		{"/v1/blocks?limit=1001", 400, "1 to 1000"},
		{"/v1/blocks/1.2", 400, "last thread is 1"},
		{"/v1/blocks/abc", 400, "neither a slot"},
		{"/v1/blocks/99.0", 404, "no block 99.0"},
		{"/v1/blocks/" + id, 404, "no block"},
		{"/v1/draws/0.1", 404, "genesis"},
		{"/v1/draws/16.0", 404, "stakes at slot 12.0"},
		{"/v1/accounts/" + id[1:], 400, "looks like a key"},
		{"/v1/accounts/payer?at=", 400, "one value"},
		{"/v1/accounts/payer?at=10.0", 404, "not yet executed"},
		{"/v1/accounts/payer?at=" + id, 404, "has not executed"},
		{"/v1/operations/abc", 400, "64 hexadecimal"},
		{"/v1/operations/" + id, 404, "does not know"},
		{"/v1/operations/" + id + "?wait=10", 400, "such as 10s"},
		{"/v1/operations/" + id + "?wait=61s", 400, "at most 1m"},
	} {
		n.refuses(http.MethodGet, c.path, "", c.status, c.cause)
	}
	if status, _ := n.do(http.MethodGet, "/healthz", "", "X-Long", strings.Repeat("x", 2*maxHeader)); status != 431 {
		t.Errorf("long headers: %d", status)
	}
	for cause, err := range map[string]error{"stopping": errors.New("stopping"), "waiting for genesis": context.DeadlineExceeded} {
		n.locked(func() { n.down = err })
		for _, path := range []string{"/healthz", "/metrics", "/v1/status", "/v1/blocks", "/v1/blocks/1", "/v1/draws/1", "/v1/accounts/a?at=1"} {
			n.refuses(http.MethodGet, path, "", 503, cause)
		}
	}
}
