package timeline

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// A mock is a stage whose two nodes are one HTTP server.
type mock struct {
	stage.Live
	plan   *scenario.Plan
	run    *record.Run
	server *httptest.Server
	began  time.Time
}

func (m *mock) Now() time.Duration                      { return time.Since(m.began) }
func (m *mock) SetClock(time.Duration) time.Time        { return m.began }
func (m *mock) Facts(node int) scenario.Facts           { return m.plan.Facts(node, m.run.Dir) }
func (*mock) Ports(int) map[string]string               { return nil }
func (*mock) Launch(int, stage.Launch)                  {}
func (*mock) Kill(int)                                  {}
func (*mock) Close()                                    {}
func (*mock) Running(int) bool                          { return true }
func (*mock) Err() error                                { return nil }
func (*mock) Failed() <-chan struct{}                   { return nil }
func (*mock) Ready(context.Context, func(string)) error { return nil }

func (m *mock) Dial(ctx context.Context, _ int, _ string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "tcp", m.server.Listener.Addr().String())
}

func (*mock) Output(ctx context.Context, _ int, argv []string, stdout, stderr io.Writer) error {
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.Stdout, cmd.Stderr = stdout, stderr
	return cmd.Run()
}

const (
	headProbe  = `head: {http: "http://{{.Name}}/head", height: result.0.height}`
	blockProbe = `, block: {http: "http://{{.Name}}/block?{{.Height}}", hash: hash}`
)

func newMock(t *testing.T, probes string, serve http.HandlerFunc) *mock {
	t.Helper()
	t.Parallel()
	s, err := scenario.Parse("test", fmt.Appendf(nil, "nodes: [{name: n, count: 2, program: {command: [node], period: 100ms, %s}}]", probes))
	if err != nil {
		t.Fatal(err)
	}
	m := &mock{run: &record.Run{Dir: t.TempDir(), Nodes: []record.Node{{Name: "n-1"}, {Name: "n-2"}}}, server: httptest.NewServer(serve), began: time.Now()}
	t.Cleanup(m.server.Close)
	if m.plan, err = scenario.Resolve(s); err != nil {
		t.Fatal(err)
	}
	return m
}

func (m *mock) prober(t *testing.T) *Prober {
	t.Helper()
	p, err := Probe(m.plan, m, m.run)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Close)
	return p
}

func (m *mock) start(t *testing.T) *Prober {
	t.Helper()
	p := m.prober(t)
	p.Launch(0, stage.Launch{})
	p.Launch(1, stage.Launch{})
	if err := p.Ready(t.Context(), nil); err != nil {
		t.Fatal(err)
	}
	p.SetClock(0)
	return p
}

func await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("never:", what)
		}
	}
}

func (m *mock) awaitHead(t *testing.T, height int) {
	t.Helper()
	r := &record.Record{Run: m.run}
	await(t, fmt.Sprint("height ", height), func() bool {
		tips, err := r.Survey()
		return err == nil && tips[0].FinalBlocks == height && tips[1].FinalBlocks == height
	})
}

func (m *mock) judge(p *Prober) string {
	m.run.EndMS = m.Now().Milliseconds()
	p.Close()
	s := verdict.Judge(m.plan, m.run)
	return fmt.Sprintf("%s %s %+v %+v", s.Verdict, s.Error, s.Operations, s.Checks)
}

func wantText(t *testing.T, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("%s\nlacks %s", got, part)
		}
	}
}

func TestEveryHeightOfAJumpIsRead(t *testing.T) {
	const base = 1 << 53 // above which a float has gaps
	var head atomic.Int64
	head.Store(base)
	m := newMock(t, headProbe+strings.Replace(blockProbe, "hash}", fmt.Sprintf("hash, first: %d}", base), 1), func(w http.ResponseWriter, r *http.Request) {
		forked := r.Host == "n-2" && r.URL.RawQuery == fmt.Sprint(base+51)
		fmt.Fprintf(w, `{"result": [{"height": %d}], "hash": "%s-%t"}`, head.Load(), r.URL.RawQuery, forked)
	})
	p := m.start(t)
	head.Store(base + 101)
	m.awaitHead(t, base+101)
	wantText(t, m.judge(p), "fail ", "but height 9007199254741043 is 9007199254741043-false on n-1 and 9007199254741043-true on n-2 AtMS")
}

func TestHashesAreReadAgainAfterARestartAndAResume(t *testing.T) {
	var life atomic.Int64
	m := newMock(t, headProbe+blockProbe, func(w http.ResponseWriter, r *http.Request) {
		hash := "same"
		if r.URL.RawQuery == "2" && r.Host == "n-1" && life.Load() > 0 || r.URL.RawQuery == "3" && life.Load() > 1 {
			hash = "other"
		}
		fmt.Fprintf(w, `{"result": [{"height": "0x%x"}], "hash": %q}`, 30+life.Load(), hash)
	})
	wantText(t, m.judge(m.start(t)), "no conflict among 30 heights on 2 honest nodes AtMS", "no node restarted")
	p := m.start(t)
	p.Kill(0)
	life.Store(1)
	p.Launch(0, stage.Launch{})
	m.awaitHead(t, 31)
	wantText(t, m.judge(p), "height 2 on n-1 was same")
	life.Store(2)
	wantText(t, m.judge(m.start(t)), "height 3 on n-2 was same")
}

func TestAProbeWithoutItsValueIsAnError(t *testing.T) {
	m := newMock(t, headProbe+blockProbe, func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"result": [{"height": 3}], "id": "`+"\u009b"+`2J"}`)
	})
	wantText(t, m.judge(m.start(t)), "error the block probe never gave a value on n-1", `"hash" is not in the answer`, `\"id\": \"\u009b2J\"`)
}

func TestReadyShowsTheAnswer(t *testing.T) {
	m := newMock(t, "ready_timeout: 1s, "+headProbe, func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "warming \x1b up", http.StatusServiceUnavailable)
	})
	p := m.prober(t)
	p.Launch(1, stage.Launch{})
	wantText(t, fmt.Sprint(p.Ready(t.Context(), nil)), "never gave a value on n-2", `status 503: "warming \x1b up"`)
}

func TestAnswersAreBounded(t *testing.T) {
	var strayed atomic.Bool
	m := newMock(t, `head: {http: "http://node/{{.Height}}", height: .}, block: {exec: [yes], hash: .}`, func(w http.ResponseWriter, r *http.Request) {
		switch strayed.CompareAndSwap(false, r.Host != "node"); r.URL.Path {
		case "/0":
			for err := error(nil); err == nil; {
				_, err = w.Write(bytes.Repeat([]byte("x"), 1<<16))
			}
		case "/1":
			http.Redirect(w, r, "http://other/", http.StatusFound) // which the mock would dial here too
		case "/2":
			http.Redirect(w, r, "/4", http.StatusFound)
		case "/3":
			<-r.Context().Done()
		default:
			fmt.Fprint(w, "arrived")
		}
	})
	s := m.prober(t).subjects[0]
	for height, want := range []string{"longer than 4 MiB", `redirects to "http://other/"`, "arrived", "no whole answer in 3s"} {
		answer, err := s.ask(t.Context(), s.profile.Head, uint64(height), 0)
		wantText(t, fmt.Sprint(string(answer), err), want)
	}
	_, err := s.ask(t.Context(), s.profile.Block, 0, 0)
	if wantText(t, fmt.Sprint(err), `longer than 4 MiB; it begins "y\ny`); strayed.Load() {
		t.Error("a redirect left the node")
	}
}

func TestLoadIsNumberedAndDoesNotWait(t *testing.T) {
	var bodies sync.Map
	release := make(chan struct{})
	m := newMock(t, `head: {exec: [echo, "7"], height: .}, load: {http: "http://{{.Name}}/", body: "k{{.Sequence}}"}`, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		<-release
		if bodies.Store(r.Method+" "+string(body), true); string(body) == "k6" {
			w.WriteHeader(http.StatusTooManyRequests)
		}
	})
	p := m.start(t)
	m.run.Load = (&record.Load{Version: record.LoadVersion}).With(record.Batch{Sent: 3, Unsent: 1})
	p.Load(0, 5, 3).Send(1)
	close(release)
	p.subjects[1].sending.Wait()
	for _, want := range []string{"POST k5", "POST k6", "POST k7"} {
		if _, ok := bodies.Load(want); !ok {
			t.Error("never sent:", want)
		}
	}
	wantText(t, m.judge(p), "Offered:4 Refused:2 Final:0 Expired:0 Pending:2")
}

func TestLeaderAndMetricAreAskedNow(t *testing.T) {
	var leader atomic.Value
	leader.Store("nobody")
	m := newMock(t, headProbe+`, leader: {http: "http://{{.Name}}/", is: leader, equals: me}, metrics: {http: "http://{{.Name}}/metrics"}`, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/metrics" {
			fmt.Fprint(w, "peers{a=\"b\"} 2\npeers{a=\"c\"} 3\n")
		} else {
			fmt.Fprintf(w, `{"result": [{"height": 1}], "me": %q, "leader": %q}`, r.Host, leader.Load())
		}
	})
	p := m.start(t)
	if node, ok := p.Leader(); ok {
		t.Errorf("node %d leads", node)
	}
	leader.Store("n-2")
	await(t, "n-2 leads", func() bool { node, ok := p.Leader(); return ok && node == 1 })
	if sum, err := p.Metric(0, "peers"); sum != 5 {
		t.Errorf("peers is %v: %v", sum, err)
	}
}

func TestHeightsAndHashesAreFoundByPath(t *testing.T) {
	t.Parallel()
	for _, c := range [][3]string{
		{`{"a": [{"b": "12"}]}`, "a.0.b", "12 <nil>"},
		{`{"a": [1, {"b": "0XfF"}]}`, "a[-1].b", "255 <nil>"},
		{`{"0": 18446744073709551615}`, "0", "18446744073709551615 <nil>"},
		{`"010"`, ".", "10 <nil>"},
		{"0x10\n", ".", "16 <nil>"},
		{`{"a": 18446744073709551616}`, "a", "a height is a whole number"},
		{`{"a": -1}`, "a", "a height is a whole number"},
		{`{"a": 1.5}`, "a", "a height is a whole number"},
		{`{"a": null}`, "a", "is not in the answer"},
		{`{"a": []}`, "a.0", "is not in the answer"},
		{`{"a": {"x": 1, "y": 2}}`, "a.b", `in place of "b" has "x, y"`},
		{`<html>`, "a", `is not JSON; it answered "<html>"`},
		{``, ".", "a height is a whole number"},
	} {
		wantText(t, fmt.Sprintln(pick([]byte(c[0]), c[1], parseHeight)), c[2])
	}
	hash := func(answer string) string { return fmt.Sprintln(pick([]byte(answer), ".", parseHash)) }
	if a := hash(`{"a": 9007199254740993, "b": 2}`); a != hash(`{"b":2,"a":9007199254740993}`) || a == hash(`{"a": 9007199254740992, "b": 2}`) {
		t.Error("an object's hash is not that of its content")
	}
	wantText(t, hash(`""`), "is no hash")
}

func TestTextOverTCPIsMatchedAndLoadGoesToTheLeader(t *testing.T) {
	const probes = `head: {tcp: "{{.IP}}:1", body: "GET /head HTTP/1.0\r\n\r\n", match: 'height=(\d+)'},
		block: {http: "http://{{.Name}}/", match: 'hash=\w+'}, leader: {http: "http://{{.Name}}/", match: 'node=n-2'},
		load: {http: "http://{{.Name}}/load?{{.Sequence}}", match: ^stored, to: leader}`
	m := newMock(t, probes, func(w http.ResponseWriter, r *http.Request) {
		if r.Host == "n-2" && r.URL.RawQuery != "3" {
			fmt.Fprint(w, "stored ")
		}
		fmt.Fprintf(w, "term=9 height=2 hash=same node=%s", r.Host)
	})
	p := m.start(t)
	m.awaitHead(t, 2)
	await(t, "n-2 leads", p.subjects[1].takesLoad)
	if node, ok := p.Leader(); node != 1 || !ok {
		t.Errorf("the leader is %d, %t", node, ok)
	}
	p.Load(0, 0, 4).Send(0)
	p.subjects[1].sending.Wait()
	wantText(t, m.judge(p), "no conflict among 2 heights on 2 honest nodes")
	var taken, refused int
	err := m.run.Stream(record.Each(record.Sightings, func(e *record.Entry) {
		taken, refused = taken+e.Sighting.Taken, refused+e.Sighting.Refused
	}))
	if taken != 3 || refused != 1 || err != nil {
		t.Errorf("%d taken and %d refused: %v", taken, refused, err)
	}
	if _, err := narrow([]byte("busy"), m.plan.Nodes[0].Program.Head.Match); !strings.Contains(fmt.Sprint(err), `matches nothing; it answered "busy"`) {
		t.Errorf("an answer without a height: %v", err)
	}
}

func TestLoadThatWasNeverTakenIsAnErrorUnlessTheDevnetWentDownAtOnce(t *testing.T) {
	m := newMock(t, headProbe+`, load: {http: "http://{{.Name}}/", match: stored}`, func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"result": [{"height": 1}]}`)
	})
	p := m.start(t)
	p.Load(0, 0, 1).Send(0)
	p.subjects[0].sending.Wait()
	wantText(t, m.judge(p), "the load probe never gave a value")
	m.run.OpenEnded = true
	for end, broken := range map[int64]bool{300: false, 60_000: true} {
		m.run.EndMS = end
		if cause := verdict.Judge(m.plan, m.run).Error; strings.Contains(cause, "the load probe") != broken {
			t.Errorf("down after %d ms: %q", end, cause)
		}
	}
}

func TestAnswersThatAreNotTextStayDistinct(t *testing.T) {
	a, errA := pick([]byte{0xfe}, ".", parseHash)
	b, errB := pick([]byte{0xff}, ".", parseHash)
	if a == b || errA != nil || errB != nil {
		t.Errorf("%q (%v) and %q (%v)", a, errA, b, errB)
	}
}
