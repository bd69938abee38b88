package report

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

const markup = `</script><b id="made">]]>&amp;`

var validatorWords = regexp.MustCompile(`(?i)\b(threads?|cliques?|ledger|liveness|slots?|slashed|envelope|latency|byzantine|block graph)\b`)

// forkedPrograms is three programs that gain a height a second. From height 5 on, db-3 has blocks of its own.
func forkedPrograms(t *testing.T) Input {
	t.Helper()
	s, err := scenario.Parse("forked.yaml", []byte(`
duration: 10s
nodes: [{name: db, count: 3, program: {command: [mynode], head: {http: "http://{{.IP}}/head", height: h}, block: {http: "http://{{.IP}}/{{.Height}}", hash: id}}}]
faults: [{at: 4s, for: 4s, partition: [[db-3]]}]`))
	if err != nil {
		t.Fatal(err)
	}
	plan, err := scenario.Resolve(s)
	if err != nil {
		t.Fatal(err)
	}
	run := &record.Run{
		Mode: record.Real, EndMS: 10_000, Tape: make(record.Tape, 3),
		Faults: []record.Applied{{Kind: "partition", PlannedMS: 4000, AppliedMS: new(int64(4000)), EndedMS: new(int64(8000))}},
	}
	for n, node := range plan.Nodes {
		run.Nodes = append(run.Nodes, record.Node{Name: node.Name})
		seen := []record.Sighting{{Kind: record.Launched, Version: record.SightingsVersion}, {Kind: record.Failed, Probe: "head", Error: "not listening yet"}, {Kind: record.Leads, Leading: n == 1}}
		for height := uint64(1); height < 10; height++ {
			at, hash := int64(1000*height)+int64(100*n), fmt.Sprint("main-", height)
			if n == 2 && height >= 5 {
				hash = fmt.Sprint(markup, "\x1b[2J\x00\xff", height)
			}
			seen = append(seen, record.Sighting{Kind: record.Head, AtMS: at, Height: height}, record.Sighting{Kind: record.Block, AtMS: at, Height: height, Hash: hash})
		}
		run.Tape[n].Sightings = append(seen, record.Sighting{Kind: record.Failed, AtMS: 9900, Probe: "leader", Error: markup})
	}
	for n, message := range []string{"\x1b[32mgreen\x1b[0m " + markup, "long " + strings.Repeat("é", maxRawLine)} {
		quoted, _ := json.Marshal(message)
		run.Tape[n].Log = []string{fmt.Sprintf(`{"@level":"info","@message":%s,"@timestamp":"1970-01-01T00:00:0%dZ"}`, quoted, 1+8*n)}
	}
	return Input{Plan: plan, Run: run, Summary: verdict.Judge(plan, run)}
}

func programsAreDrawn(browser context.Context, t *testing.T) {
	p := openReport(browser, t, forkedPrograms(t))
	p.wantText("#conflict-title", "height 5", "5.2s")
	p.wantText("#conflict-hashes tbody tr:first-child", "main-5", "db-1, db-2")
	p.wantText("#conflict-hashes tbody tr:last-child", markup, "db-3")
	p.wantText("#heights .fault-label", "partition", "4s–8s")
	p.wantText("#heights .conflict", "height 5")
	p.wantText("#probe-failures", "leader", markup)
	p.wantText("#heights-now", "db-1 9", "db-2 9 leads")
	p.wantText("#logs td:last-child", "green "+markup, "\nlong ééé")
	if curves, leads, cut, made := p.count("#heights .curve"), p.count("#heights .leads"), p.count("#topology .cut"), p.count("#made"); curves != 3 || leads != 1 || cut != 2 || made != 0 {
		t.Errorf("got %d curves, %d leaders, %d cut links and %d elements made of text, want 3, 1, 2 and 0", curves, leads, cut, made)
	}
	if failures := p.textOf("#probe-failures"); strings.Contains(failures, "not listening") {
		t.Errorf("the wait for a node counts as a failure: %q", failures)
	}
	if words := validatorWords.FindAllString(p.textOf("#page"), -1); words != nil {
		t.Errorf("the page speaks of %q", words)
	}
	p.click("#heights") // near its middle
	if now, logs := p.textOf("#heights-now"), p.textOf("#logs"); strings.Contains(now, "db-1 9") || strings.Contains(logs, "long") {
		t.Errorf("after a click, the heights are %q and the logs %.80q", now, logs)
	}
}

func TestSummariesOfProgramsKeepTextAndSpeakOfHeights(t *testing.T) {
	in := forkedPrograms(t)
	in.Summary.Operations = verdict.Operations{Offered: 9, Refused: 2, Pending: 7}
	var markdown, junit bytes.Buffer
	if Markdown(&markdown, in) != nil || JUnit(&junit, in) != nil {
		t.Fatal("writing to memory failed")
	}
	if !strings.Contains(markdown.String(), "| 3 | 10s | 9 |") {
		t.Errorf("no height in\n%s", &markdown)
	}
	for _, text := range []string{markdown.String(), junit.String()} {
		if validatorWords.MatchString(text) || strings.ContainsAny(text, "\x1b\x00") || !strings.Contains(text, "main-5") || !strings.Contains(text, "9 requests sent, 7 taken, 2 refused") {
			t.Errorf("got %q", text)
		}
	}
	if suite := junitOf(t, in.Summary); suite.Cases[0].Failure == nil || !strings.Contains(suite.Cases[0].Failure.Text, "</script>") {
		t.Errorf("agreement is %+v", suite.Cases[0])
	}
}

func TestALongTrailIsThinnedAndKeepsItsWipe(t *testing.T) {
	in := forkedPrograms(t)
	var seen []record.Sighting
	for at := range int64(10_000) {
		if seen = append(seen, record.Sighting{Kind: record.Head, AtMS: at, Height: 1<<40 + uint64(at)}); at == 5000 {
			seen = append(seen, record.Sighting{Kind: record.Launched, AtMS: at, Wiped: true})
		}
	}
	in.Run.Tape[2].Sightings = seen
	p := newPage(in).Programs
	heights := p.Nodes[2].Heights
	if len(heights) > maxSteps+2 || heights[len(heights)-1] != [2]float64{9999, 1<<40 + 9999} || !strings.Contains(fmt.Sprint(heights), "[5000 0]") || p.Conflict != nil {
		t.Errorf("got %d heights, ending in %v, and the conflict %v", len(heights), heights[len(heights)-1], p.Conflict)
	}
}
