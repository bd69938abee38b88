package api

import (
	"bufio"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cliquenet/cliquenet/node/evidence"
)

func (n *testNode) stream() io.Reader {
	response, err := transport.RoundTrip(must(http.NewRequestWithContext(n.t.Context(), http.MethodGet, n.client.URL+"/v1/events", nil)))
	if err != nil || response.Header.Get("Content-Type") != "text/event-stream" {
		n.t.Fatal(response, err)
	}
	n.t.Cleanup(func() { response.Body.Close() })
	return response.Body
}

func TestStreamCarriesEveryFinalBlock(t *testing.T) {
	n := startNode(t)
	lines := bufio.NewScanner(n.stream())
	n.advance(20) // the machine reuses its slices all the while
	next := func(name string) string {
		for lines.Scan() && lines.Text() != "event: "+name {
			continue
		}
		lines.Scan()
		return lines.Text()
	}
	for _, b := range get[blockList](n, "/v1/blocks").Blocks[:10] {
		for _, name := range []string{"final", "executed"} {
			if data := next(name); !strings.HasPrefix(data, "data: {") || !strings.Contains(data, `"id":"`+b.ID.String()) {
				t.Fatalf("%s of %s: %s", name, b.Ref, data)
			}
		}
	}
}

func TestStreamsAreLimitedAndEndWithClose(t *testing.T) {
	n := startNode(t)
	var streams []io.Reader
	for range maxStreams {
		streams = append(streams, n.stream())
	}
	n.refuses(http.MethodGet, "/v1/events", "", 429, "32 event streams")
	if err := n.server.Close(); err != nil {
		t.Fatal(err)
	}
	for _, stream := range streams {
		if text, _ := io.ReadAll(stream); string(text) != ": open\n\n" {
			t.Errorf("read %q", text)
		}
		n.server.streams <- struct{}{} // blocks unless a handler has left
	}
}

type heldWriter struct {
	*httptest.ResponseRecorder
	release chan struct{}
}

func (w heldWriter) Write(b []byte) (int, error) {
	<-w.release
	return w.ResponseRecorder.Write(b)
}

func TestSlowReaderIsDroppedAndTold(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := newNode(t)
		slow := heldWriter{httptest.NewRecorder(), make(chan struct{})}
		go n.server.http.Handler.ServeHTTP(slow, httptest.NewRequest(http.MethodGet, "http://localhost/v1/events", nil))
		quick := n.ask("/v1/events")
		for range maxBacklog + 5 {
			n.server.Publish(nil, []evidence.Event{{Kind: evidence.Late}})
			synctest.Wait()
		}
		close(slow.release)
		time.Sleep(heartbeat)
		synctest.Wait()
		if text := slow.Body.String(); strings.Count(text, "event: late") != maxBacklog || !strings.Contains(text, "event: dropped\ndata: {\"error\"") {
			t.Errorf("the slow reader's stream ends %q", text[len(text)-200:])
		}
		if text := quick.text(); strings.Count(text, "event: late") != maxBacklog+5 || !strings.HasSuffix(text, ": alive\n\n") {
			t.Errorf("the quick reader's stream ends %q", text[len(text)-200:])
		}
	})
}

func BenchmarkPublishToNobody(b *testing.B) {
	s, events := New(Config{}, nil), make([]evidence.Event, 8)
	b.ReportAllocs()
	for b.Loop() {
		s.Publish(nil, events)
	}
}

func BenchmarkNew(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		New(Config{}, nil)
	}
}
