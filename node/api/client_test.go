package api

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"
)

func fakeNode(t *testing.T, h http.HandlerFunc) Client {
	server := httptest.NewServer(h)
	t.Cleanup(server.Close)
	return Client{URL: server.URL + "/"}
}

func TestMetricSumsAndSuggests(t *testing.T) {
	c := fakeNode(t, func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, "# TYPE x gauge\nx{a=\"} 9\"} 1.5\nx{a=\"b\"} 2 1700000000\nxy 7\ncliquenet_final_blocks_total 3\n")
	})
	if sum := must(c.Metric(t.Context(), "x")); sum != 3.5 {
		t.Errorf("sum: %v", sum)
	}
	const suggestion = `did you mean "cliquenet_final_blocks_total"`
	for name, want := range map[string]string{"final_blocks": suggestion, "cliquenet_finl_block_total": suggestion, "temperature": "lists them"} {
		if _, err := c.Metric(t.Context(), name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestLongWaitIsSplit(t *testing.T) {
	asked := make(chan string, 10)
	c := fakeNode(t, func(w http.ResponseWriter, r *http.Request) {
		if asked <- r.URL.Query().Get("wait"); len(asked) == 1 {
			WriteError(w, http.StatusNotFound, errors.New("not here yet"))
			return
		}
		WriteJSON(w, http.StatusOK, Operation{State: Pending})
	})
	o := must(c.Operation(t.Context(), "id", 150*time.Second))
	close(asked)
	var waits []string
	for wait := range asked {
		waits = append(waits, wait)
	}
	if o.State != Pending || !slices.Equal(waits, []string{"1m0s", "1m0s", "30s"}) {
		t.Errorf("%+v after %v", o, waits)
	}
}

func TestClientErrors(t *testing.T) {
	c := startNode(t).client
	c.Token = "wrong"
	_, err := c.Submit(t.Context(), Request{})
	if refusal, ok := errors.AsType[*Error](err); !ok || *refusal != (Error{401, "the token is not this devnet's"}) {
		t.Errorf("wrong token: %v", err)
	}
	if _, err := c.Submit(t.Context(), Request{Value: "\xff"}); err == nil || !strings.Contains(err.Error(), "UTF-8") {
		t.Errorf("binary value: %v", err)
	}
	c = fakeNode(t, func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/elsewhere", http.StatusFound) })
	if _, err := c.Status(t.Context()); err == nil || !strings.Contains(err.Error(), "status 302") {
		t.Errorf("redirect: %v", err)
	}
}
