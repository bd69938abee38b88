package report

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/stage/sim"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

func wantLeftOut(t *testing.T, p *page, section, part string) {
	t.Helper()
	if got := strings.Join(p.LeftOut[section], " "); !strings.Contains(got, part) {
		t.Errorf("left out of %s: %q, want %q in it", section, got, part)
	}
}

func TestOnlyALivePageMayConnect(t *testing.T) {
	in := simulate(t, "nodes: 2")
	if page := render(t, in); !bytes.Contains(page, []byte(`content="default-src 'none';`)) || bytes.Contains(page, []byte("connect-src")) {
		t.Error("the policy of a finished run allows connections")
	}
	in.Live = true
	if !bytes.Contains(render(t, in), []byte(`connect-src 'self'"`)) {
		t.Error("a live page cannot reach its own address")
	}
}

func TestChartsAgreeWithTheSummary(t *testing.T) {
	in := simulate(t, eventful)
	p := newPage(in)
	samples := 0
	for n, steps := range p.Series.Finals {
		total := 0
		for _, change := range steps {
			total += int(change)
		}
		if want := in.Summary.Nodes[n].FinalBlocks; total != want || (want == 0) != (n == 2) { // node-3 ends wiped
			t.Errorf("the curve of node %d ends at %d, want %d", n, total, want)
		}
		if in.Plan.Honest(n) {
			samples += len(in.Run.Tape[n].Finals[0])
		}
	}
	for _, count := range p.Latency.Counts {
		samples -= count
	}
	if samples != 0 {
		t.Errorf("the histogram misses %d samples", samples)
	}
	if got := slices.Max(p.Series.Cliques); got != int64(in.Summary.MaxCliques) {
		t.Errorf("the cliques peak at %d, want %d", got, in.Summary.MaxCliques)
	}
	if len(p.LeftOut["logs"]) > 0 {
		t.Errorf("a small run's logs are cut: %v", p.LeftOut)
	}
}

func TestANamedNodeIsEmbeddedAmongMany(t *testing.T) {
	in := simulate(t, "nodes: 40\nduration: 6s\ntopology: {degree: 4}")
	in.Summary.Checks[0] = verdict.Check{Name: "agreement", Detail: "it went wrong on node-37."}
	p := newPage(in)
	if p.DAG.Witness != 36 || len(p.DAG.Views) != maxViews || p.DAG.Views[maxViews-1].Node != 36 {
		t.Errorf("got %d views and witness %d, want %d with node-37 as the witness", len(p.DAG.Views), p.DAG.Witness, maxViews)
	}
	if len(p.Logs) != maxLogNodes || p.Logs[maxLogNodes-1].Node != 36 {
		t.Errorf("got %d logs, want %d with that of node-37", len(p.Logs), maxLogNodes)
	}
	wantLeftOut(t, p, "dag", "16 of 40 nodes")
	wantLeftOut(t, p, "logs", "16 of 40 nodes")
}

func TestALongRunKeepsTheSlotsAroundItsFault(t *testing.T) {
	in := simulate(t, "nodes: 1\nduration: 60s\nprotocol: {threads: 64, finality: 16}\nfaults: [{at: 30s, for: 1s, pause: all}]")
	p := newPage(in)
	if d := p.DAG; d.To-d.From+1 != maxParents/64 || d.From > 29*64 || d.To < 32*64 || len(d.Blocks) > maxParents/64 {
		t.Errorf("got %d blocks of slots %d to %d, want %d slots around slot %d", len(d.Blocks), d.From, d.To, maxParents/64, 30*64)
	}
	wantLeftOut(t, p, "dag", "1562 of the run's 3841 slots")
	in.Live = true
	if d := newPage(in).DAG; d.To != 60*64 || d.To-d.From+1 != maxLiveSlots {
		t.Errorf("a live page has slots %d to %d, want the last %d", d.From, d.To, maxLiveSlots)
	}
}

func TestALongLogKeepsWhatExplainsAFailure(t *testing.T) {
	in := simulate(t, "nodes: 1\nduration: 40s\nfaults: [{at: 30s, for: 1s, pause: all}]")
	track := &in.Run.Tape[0]
	track.Log, track.LogErr = nil, errors.New("disk gone")
	for ms := range 40_000 {
		track.Log = append(track.Log, fmt.Sprintf(`{"@level":%q,"@message":"line","@timestamp":%q,"n":%d,"q":"a\"b"}`,
			[]string{"info", "warn"}[ms%2], time.UnixMilli(int64(ms)).UTC().Format(time.RFC3339Nano), ms))
		if ms == 20_000 {
			track.Log = append(track.Log, "panic: out of range")
		}
	}
	p := newPage(in)
	log := p.Logs[0]
	if len(log.Texts) != maxLogLines || !slices.IsSorted(log.AtMS) {
		t.Errorf("got %d lines, want %d in order", len(log.Texts), maxLogLines)
	}
	for _, ms := range []int{1, 28_000, 39_998, 39_999} {
		if want := fmt.Sprintf(`line n=%d q=a"b`, ms); !slices.Contains(log.Texts, want) {
			t.Errorf("%s is missing", want)
		}
	}
	if i := slices.Index(log.Texts, "panic: out of range"); i < 0 || log.AtMS[i] != 20_000 || log.Levels[i] != hclog.Error {
		t.Error("want the panic, as an error at 20s")
	}
	wantLeftOut(t, p, "logs", "3000 of 40001 lines")
	wantLeftOut(t, p, "logs", "disk gone")
}

// BenchmarkHTML reports the page's size, and its time as a share of the simulation's.
func BenchmarkHTML(b *testing.B) {
	for _, c := range []struct{ name, text string }{
		{"6 nodes", splitAndHeal}, {"64 nodes", manyNodes}, {"10000 slots", manySlots},
		{"1000 nodes", "nodes: 1000\nduration: 8s\ntopology: {degree: 8}"},
	} {
		b.Run(c.name, func(b *testing.B) {
			in := simulate(b, c.text)
			start := time.Now()
			if _, err := sim.Run(b.Context(), in.Plan, sim.Options{Folds: []record.Fold{verdict.Begin(in.Plan)}}); err != nil {
				b.Fatal(err)
			}
			simulation := time.Since(start)
			entries := shuffled(in.Run.Tape, 0) // a simulation feeds the draft as it goes
			for b.Loop() {
				in.Draft = Begin(in.Plan)
				for i := range entries {
					in.Draft.Feed(&entries[i])
				}
				if err := HTML(io.Discard, in); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(100*b.Elapsed().Seconds()/float64(b.N)/simulation.Seconds(), "%sim")
			b.ReportMetric(float64(len(render(b, in)))/1024, "KiB")
		})
	}
}

func TestASummaryWithFewerInvariantsKeepsItsExpectations(t *testing.T) {
	in := simulate(t, brokenAgreement+"\nexpect: [{violates: agreement}]")
	in.Summary.Checks = slices.DeleteFunc(in.Summary.Checks, func(c verdict.Check) bool { return c.Name == "validity" })
	if got, want := newPage(in).Broken, len(in.Summary.Checks)-1; !slices.Contains(got, want) {
		t.Errorf("the broken checks are %v, want %d among them", got, want)
	}
}
