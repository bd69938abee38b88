package report

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

func TestInBrowser(t *testing.T) {
	browser := startBrowser(t)
	for name, test := range map[string]func(context.Context, *testing.T){
		"text stays text": textStaysText, "split and heal": splitAndHealIsDrawn, "fork attack": forkAttackIsTold,
		"broken agreement": brokenAgreementComesFirst, "flood": floodIsCounted, "no evidence": noEvidenceIsDrawn, "live": liveKeepsChoices,
		"skips and losses": skipsAndLossesAreShown, "programs": programsAreDrawn,
	} {
		t.Run(name, func(t *testing.T) { test(browser, t) })
	}
}

func textStaysText(browser context.Context, t *testing.T) {
	const text = `</script><b id="made">&amp; <!-- {{data}} <img src="x">`
	in := simulate(t, splitAndHeal)
	in.Summary.Name, in.Summary.Error, in.Repeat, in.FaultTexts[0] = text, text, text, text
	in.Summary.Seed = 1<<64 - 1
	in.Summary.Checks[0] = verdict.Check{Name: text, Detail: text}
	in.Run.Tape[0].Log = []string{text}
	p := openReport(browser, t, in)
	for _, selector := range []string{"title", "#name", "#failures", "#repeat", "#faults", "#logs"} {
		p.wantText(selector, text)
	}
	p.wantText("#about", "seed 18446744073709551615")
	if n := p.count("#made, img"); n > 0 {
		t.Errorf("the text made %d elements", n)
	}
}

func skipsAndLossesAreShown(browser context.Context, t *testing.T) {
	p := openReport(browser, t, lossyRun(t))
	p.wantText("#failures .skipped", "skipped: progress", "nobody is in <touch>")
	p.wantText("#checks-count", "1 of 2 checks passed, 1 skipped")
	if passes := p.textOf("#passes"); !strings.Contains(passes, "agreement") || strings.Contains(passes, "progress") {
		t.Errorf("the passed checks are %q", passes)
	}
	p.wantText("#operations", "Of 100 operations offered: 60 final, 25 refused, 10 expired, 5 pending.")
	for selector, want := range map[string]string{
		"#faults td:nth-child(4)": "n-1, n-2, n-3, n-4 and 1 more|n-1|n-2|–", "#faults td:nth-child(5)": "1,234|none|–|–",
		"#nodes td:nth-child(8)": "1.5 KiB|0 B|–|–|–", "#nodes td:nth-child(9)": "0|7|–|–|–",
	} {
		if got := p.text(fmt.Sprintf("[...document.querySelectorAll(%q)].map(cell => cell.textContent).join('|')", selector)); got != want {
			t.Errorf("%s: got %s, want %s", selector, got, want)
		}
	}
}

func splitAndHealIsDrawn(browser context.Context, t *testing.T) {
	p := openReport(browser, t, simulate(t, splitAndHeal))
	p.wantText("#verdict", "pass")
	p.wantText("#finality .fault-label", "partition 3 | 3, 6s–12s")
	p.wantText("#dag .fault-label", "partition 3 | 3")
	p.wantSome("#dag .block.final", "#dag .block.lapsed", "#dag .block.unseen", "#dag .certificate.included", "#latency .bars", "#cliques .curve")
	if lanes, cut := p.count("#finality .lane"), p.count("#topology .cut"); lanes != 6 || cut != 9 {
		t.Errorf("got %d lanes and %d cut links, want 6 and 9", lanes, cut)
	}
	if p.set("topology-fault", ""); p.count("#topology .cut") != 0 {
		t.Error("links are cut without a fault")
	}

	if lapsed := p.textOf("#dag .block.lapsed"); strings.Contains(lapsed, "us-") {
		t.Errorf("eu-1 held blocks of the other side: %q", lapsed)
	}
	p.set("dag-node", "3")
	p.wantText("#dag .block.lapsed", "us-")
	windowControlsWork(t, p)
	logFiltersWork(t, p)
}

func windowControlsWork(t *testing.T, p *tab) {
	press := func(key string) func() {
		return func() { p.do(chromedp.Focus(chromedp.CSS("#dag")), chromedp.KeyEvent(key)) }
	}
	drag := func() {
		var x, y float64
		if _, err := fmt.Sscan(p.text("(r => `${r.x + 400} ${r.y + 40}`)(byId('dag').getBoundingClientRect())"), &x, &y); err != nil {
			t.Fatal(err)
		}
		p.do(chromedp.MouseEvent("mousePressed", x, y, chromedp.ButtonLeft), chromedp.MouseEvent("mouseMoved", x+100, y, chromedp.ButtonLeft),
			chromedp.MouseEvent("mouseReleased", x+100, y, chromedp.ButtonLeft))
	}
	for _, step := range []struct {
		name string
		act  func()
		want string
	}{
		{"zoom in", func() { p.click("#dag-in") }, "graph.span < before.span"},
		{"later", func() { p.click("#dag-later") }, "graph.from > before.from"},
		{"drag", drag, "graph.from < before.from"},
		{"page up", press(kb.PageUp), "graph.from < before.from"},
		{"arrow", press(kb.ArrowRight), "byId('dag-details').textContent.includes(graph.selected)"},
		{"arrow again", press(kb.ArrowRight), "graph.chain.byID.get(graph.selected).slot === graph.chain.byID.get(before.selected).slot + 4"},
		{"minus", press("-"), "graph.span > before.span"},
		{"go to", func() { p.set("dag-moment", "end") }, "graph.from + graph.span >= data.end"},
		{"finality chart", func() { p.click("#finality") }, "graph.from < before.from"},
	} {
		p.text("window.before = {...graph}")
		if step.act(); p.text(step.want) != "true" {
			t.Errorf("after %s, want %s", step.name, step.want)
		}
	}
}

func logFiltersWork(t *testing.T, p *tab) {
	p.set("log-node", "4")
	p.do(chromedp.SendKeys(chromedp.CSS("#log-text"), "LAPSED"))
	p.wantSome("#logs tbody tr")
	for line := range strings.Lines(p.textOf("#logs tbody tr")) {
		if !strings.Contains(line, "us-2") || !strings.Contains(line, "block lapsed") {
			t.Errorf("the filters let %q through", line)
		}
	}
	p.set("log-level", "4")
	p.wantText("#logs", "No line matches")
}

func forkAttackIsTold(browser context.Context, t *testing.T) {
	p := openReport(browser, t, simulate(t, forkAttack))
	p.wantText("#dag-details", "Block 6.0", "by rogue", "skips block 5.0 and builds on 4.0", "certified block 5.0", "Block 7.0 includes both certificates")
	p.wantText("#attacks", "rogue", "fork")
	p.wantSome("#dag .empty-slot.included")

	// At 6.75s the endorsers have voted, and no block includes their certificate yet.
	p.set("dag-clock", p.text("Math.round(200 * (6750 - graph.from) / graph.span)"))
	p.wantSome("#dag .empty-slot.speculative")
	p.wantText("#dag-details", "That certificate is speculative")

	p.set("dag-clock", "200")
	p.click(fmt.Sprintf(".block[data-id=%q] .box", p.text("graph.chain.bySlot.get(20)[0].id")))
	p.wantText("#dag-details", "Block 5.0", "by node-1", "final at", "included by 7.0")
}

func brokenAgreementComesFirst(browser context.Context, t *testing.T) {
	p := openReport(browser, t, simulate(t, brokenAgreement))
	p.wantText("#verdict", "fail")
	p.wantText("#failures .bad", "agreement", p.text("graph.selected"))
	p.wantText("#dag-details", "conflicts with", "A check names this block")
	p.wantSome("#dag .block.conflicting", "#dag .block.equivocating")
}

func floodIsCounted(browser context.Context, t *testing.T) {
	p := openReport(browser, t, simulate(t, undefendedFlood))
	p.wantSome("#dag .block.stale", "#dag .block.equivocating")
	p.wantText("#dag .crowd", "+17") // of 20, with three drawn
	p.wantText("#dag-note", "events.jsonl")
	p.wantText("#cliques", "logarithmic")
	p.wantText("#slashes", "rogue", "two blocks")
}

func noEvidenceIsDrawn(browser context.Context, t *testing.T) {
	in := simulate(t, splitAndHeal)
	in.Run = &record.Run{Mode: record.Real, Error: "no port is free"}
	in.Summary = verdict.Judge(in.Plan, in.Run)
	p := openReport(browser, t, in)
	p.wantText("#verdict", "error")
	p.wantText("#failures", "no port is free")
	p.wantText("#logs", "No line matches")
}

func liveKeepsChoices(browser context.Context, t *testing.T) {
	pageAfter := func(duration string) *[]byte {
		in := simulate(t, "nodes: 4\nduration: "+duration)
		in.Live = true
		return new(render(t, in))
	}
	var page atomic.Pointer[[]byte]
	page.Store(pageAfter("30s"))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(*page.Load()) }))
	t.Cleanup(server.Close)
	p := openURL(browser, t, server.URL+"/")
	p.wantText("#verdict", "running")
	p.wantText("#live", "Live")

	// Left alone, the block graph follows the chain.
	page.Store(pageAfter("40s"))
	p.click("#pause")
	p.wantText("#live", "paused")
	p.click("#pause")
	p.waitFor("data.end === 40000")
	p.wantText("#dag", "39.0")

	p.set("dag-node", "2")
	p.set("log-text", "final")
	p.do(chromedp.Focus(chromedp.CSS("#dag")), chromedp.KeyEvent(kb.PageUp+kb.ArrowRight))
	p.text("scrollTo(0, 500), byId('logs').scrollTop = 200")
	const choices = "[byId('dag-node').value, byId('log-text').value, graph.from, graph.selected, scrollY, byId('logs').scrollTop, document.activeElement.id]"
	before := p.text(choices)
	page.Store(pageAfter("50s"))
	p.waitFor("data.end === 50000")
	if after := p.text(choices); after != before || !strings.HasSuffix(after, ",500,200,dag") {
		t.Errorf("a refresh changed the reader's choices from %s to %s", before, after)
	}
	p.wantText("#about", "50s")
}
