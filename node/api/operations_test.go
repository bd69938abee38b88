package api

import (
	"encoding/hex"
	"errors"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

func (n *testNode) payment(expiry uint32) *chain.Operation {
	return n.signer("payer").Operation(chain.Order{Action: chain.Transfer, To: keyOf("shop"), Amount: 10, Expiry: expiry})
}

func signed(raw []byte) string { return `{"signed":"` + hex.EncodeToString(raw) + `"}` }

func TestFollowASignedOperation(t *testing.T) {
	n := startNode(t)
	payment := n.payment(30)
	var states []string
	for range 20 {
		// Sending it again is harmless, at any stage.
		if status, text := n.do(http.MethodPost, "/v1/operations", signed(payment.Encode())); status != http.StatusAccepted {
			t.Fatal(status, text)
		}
		states = append(states, get[Operation](n, "/v1/operations/"+payment.ID.String()).State)
		n.advance(1)
	}
	if states = slices.Compact(states); !slices.Equal(states, []string{Pending, Included, Final}) {
		t.Errorf("states: %v", states)
	}
	if shop := get[Account](n, "/v1/accounts/shop"); shop.Balance != 10 {
		t.Errorf("shop: %+v", shop)
	}
}

func TestEqualOrdersAreDistinctAndMayFail(t *testing.T) {
	n := startNode(t)
	q := Request{From: keyOf("payer").String(), Action: Transfer, To: "shop", Amount: 600}
	first, second := n.settle(q), n.settle(q)
	if first.Outcome != Applied || first.Reason != "" || second.Outcome != Failed || !strings.Contains(second.Reason, "does not cover the amount") {
		t.Errorf("%+v, then %+v", first, second)
	}
}

func TestRefusedOperations(t *testing.T) {
	n := startNode(t)
	n.advance(6)
	good := n.payment(30).Encode()
	forged := slices.Clone(good)
	forged[len(forged)-40] ^= 1
	for _, c := range []struct {
		body   string
		status int
		cause  string
	}{
		{``, 400, "must be a JSON object"},
		{`null`, 400, "must be a JSON object"},
		{`{"from":}`, 400, "at byte 9"},
		{`{} {}`, 400, "follows the object"},
		{`{"form":"payer"}`, 400, `unknown field "form"`},
		{`{"amount":1,"Amount":2}`, 400, "given twice"},
		{`{"amount":-1}`, 400, "amount must be a whole number from 0 up"},
		{"{\"value\":\"\xff\"}", 400, "not UTF-8"},
		{`{"value":"` + strings.Repeat("x", maxBody) + `"}`, 413, "over the limit"},
		{`{}`, 400, "from: no account"},
		{`{"from":"vault"}`, 400, "cannot derive"},
		{`{"from":"` + keyOf("shop").String() + `"}`, 400, "cannot derive"},
		{`{"from":"payer","action":"pay"}`, 400, "one of transfer"},
		{`{"from":"payer","action":"transfer","amount":1}`, 400, `needs "to"`},
		{`{"from":"payer","action":"transfer","amount":1,"to":" shop"}`, 400, "to: "},
		{`{"from":"payer","action":"stake"}`, 400, `needs "amount"`},
		{`{"from":"payer","action":"stake","amount":1,"to":"shop"}`, 400, `takes no "to"`},
		{`{"from":"payer","action":"set_data","key":"k","value":"` + strings.Repeat("x", 2049) + `"}`, 400, "at most 2048"},
		{`{"signed":"00","fee":1}`, 400, "no other field"},
		{`{"signed":"xyz"}`, 400, "hexadecimal"},
		{signed(good[1:]), 400, "malformed operation"},
		{signed(forged), 422, "signature"},
		{signed(n.payment(1).Encode()), 422, "expired in period 1"},
		{`{"from":"nobody","action":"stake","amount":1}`, 422, "account is empty"},
	} {
		n.refuses(http.MethodPost, "/v1/operations", c.body, c.status, c.cause)
	}
	n.locked(func() { n.refusal = consensus.ErrPoolFull })
	n.refuses(http.MethodPost, "/v1/operations", signed(good), 429, "full")
	n.locked(func() { n.refusal, n.down = nil, errors.New("stopping") })
	n.refuses(http.MethodPost, "/v1/operations", signed(good), 503, "stopping")
}

// A recorder may be looked at while its handler runs.
type recorder struct {
	*httptest.ResponseRecorder
	mu sync.Mutex
}

func (w *recorder) Write(b []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.ResponseRecorder.Write(b)
}

func (w *recorder) text() string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.Body.String()
}

// ask starts a request in a synctest bubble, and lets it run until it blocks.
func (n *testNode) ask(path string) *recorder {
	w := &recorder{ResponseRecorder: httptest.NewRecorder()}
	go n.server.http.Handler.ServeHTTP(w, httptest.NewRequestWithContext(n.t.Context(), http.MethodGet, "http://localhost"+path, nil))
	synctest.Wait()
	return w
}

func TestWaitIsWokenByExecution(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := newNode(t)
		payment := n.payment(30)
		path := "/v1/operations/" + payment.ID.String()
		long, unknown := n.ask(path+"?wait=1m"), n.ask(path+"?wait=1s")
		time.Sleep(30 * time.Second)
		synctest.Wait()
		if reads := n.reads.Load(); unknown.Code != 404 || long.text() != "" || reads != 3 {
			t.Fatalf("after %d reads: %s and %s", reads, unknown.text(), long.text())
		}

		if err := n.Submit(t.Context(), payment); err != nil {
			t.Fatal(err)
		}
		short := n.ask(path + "?wait=1s")
		time.Sleep(time.Second)
		synctest.Wait()
		n.advance(20)
		synctest.Wait()
		if !strings.Contains(short.text(), `"pending"`) || !strings.Contains(long.text(), `"applied"`) {
			t.Errorf("%s and %s", short.text(), long.text())
		}
	})
}

func TestWaitersAreLimited(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := newNode(t)
		path := "/v1/operations/" + chain.ID{}.String() + "?wait=1s"
		for range 2 { // the places come back
			for range maxWaiters {
				if w := n.ask(path); w.text() != "" {
					t.Fatal(w.text())
				}
			}
			if w := n.ask(path); w.Code != 429 || w.Header().Get("Retry-After") == "" {
				t.Errorf("%d %s", w.Code, w.text())
			}
			time.Sleep(time.Second)
			synctest.Wait()
		}
	})
}
