package api

import (
	"bytes"
	"context"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"testing"
)

// FuzzSubmit wants every body refused as the client's fault, or else taken and
// valid by openapi.yaml once it is written back.
func FuzzSubmit(f *testing.F) {
	f.Add([]byte(signed(newNode(f).payment(30).Encode())))
	f.Add([]byte(`{"from":"payer","action":"transfer","to":"shop","amount":5,"fee":1}`))
	f.Add([]byte(`{"from":"payer","action":"set_data","key":"k","value":"\u00e9"}`))
	f.Add([]byte(`{"from":"solo","action":"unstake","amount":18446744073709551615}`))
	f.Add([]byte(`{"from":[{}],"from":null}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		r, w := httptest.NewRequest(http.MethodPost, "http://localhost/v1/operations", bytes.NewReader(body)), httptest.NewRecorder()
		r.Header.Set("Authorization", "Bearer "+testToken)
		newNode(t).server.http.Handler.ServeHTTP(w, r)
		if w.Code >= 500 {
			t.Fatalf("%d %s", w.Code, w.Body)
		}
		checkAnswer(t, r, w.Code, w.Body.Bytes())
		if w.Code == http.StatusAccepted {
			var q Request
			if err := json.Unmarshal(body, &q); err != nil {
				t.Fatal(err)
			}
			checkSchema(t, "/components/schemas/Request", must(json.Marshal(q)))
		}
	})
}

// FuzzGet wants an answer that openapi.yaml describes, and never a fault of the node's.
func FuzzGet(f *testing.F) {
	n := newNode(f)
	n.advance(30)
	id := n.payment(30).ID.String()
	f.Add("blocks", "from=1.1&to=9&limit=3")
	f.Add("blocks/"+id, "")
	f.Add("blocks/3.1", "")
	f.Add("draws/4294967295.1", "")
	f.Add("accounts/payer", "at=2.1")
	f.Add("operations/"+id, "wait=1ms")
	f.Fuzz(func(t *testing.T, path, query string) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		r, w := httptest.NewRequestWithContext(ctx, http.MethodGet, "http://localhost/", nil), httptest.NewRecorder()
		r.URL.Path, r.URL.RawQuery = "/v1/"+path, query
		if path == "events" || r.URL.Query().Has("wait") {
			cancel() // these would take their time
		}
		n.server.http.Handler.ServeHTTP(w, r)
		if w.Code >= 500 && (w.Code != 503 || ctx.Err() == nil) {
			t.Fatalf("%d %s", w.Code, w.Body)
		}
		if w.Header().Get("Content-Type") == "application/json" {
			checkAnswer(t, r, w.Code, w.Body.Bytes())
		}
	})
}
