package report

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/cliquenet/cliquenet/fixtures/needs"
)

// startBrowser starts a headless browser that ends with the test, or skips the test.
func startBrowser(t *testing.T) context.Context {
	t.Helper()
	path := os.Getenv("CHROME")
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome", "headless-shell"} {
		if path == "" {
			path, _ = exec.LookPath(name)
		}
	}
	if path == "" {
		needs.Lack(t, "no Chromium or Chrome on PATH; install one, or name it in $CHROME")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.WindowSize(1280, 900),
		chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	browser, stop := chromedp.NewContext(allocator)
	t.Cleanup(stop)
	if err := chromedp.Do(browser); err != nil {
		t.Fatalf("starting %s: %v", path, err)
	}
	return browser
}

// A tab shows one page. Its test fails if the page writes to the console or asks for another URL.
type tab struct {
	t   *testing.T
	ctx context.Context

	mu       sync.Mutex
	requests []string
	console  []string
}

func openReport(browser context.Context, t *testing.T, in Input) *tab {
	t.Helper()
	path := filepath.Join(t.TempDir(), "report.html")
	if err := os.WriteFile(path, render(t, in), 0o600); err != nil {
		t.Fatal(err)
	}
	return openURL(browser, t, "file://"+path)
}

func openURL(browser context.Context, t *testing.T, url string) *tab {
	t.Helper()
	ctx, closeTab := chromedp.NewContext(browser)
	t.Cleanup(closeTab)
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	t.Cleanup(cancel)
	p := &tab{t: t, ctx: ctx}
	if err := chromedp.Listen(ctx, p.record); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		p.text("''") // a round trip, after which every earlier event has arrived
		p.mu.Lock()
		defer p.mu.Unlock()
		if len(p.console) > 0 {
			t.Errorf("the console has %q", p.console)
		}
		if !slices.Contains(p.requests, url) || slices.ContainsFunc(p.requests, func(u string) bool { return u != url && u != "data:," }) {
			t.Errorf("the page asked for %q, want only %s", p.requests, url)
		}
	})
	p.do(chromedp.Navigate(url))
	return p
}

func (p *tab) record(event any) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch e := event.(type) {
	case *network.EventRequestWillBeSent:
		p.requests = append(p.requests, e.Request.URL)
	case *runtime.EventExceptionThrown:
		p.console = append(p.console, e.ExceptionDetails.Exception.Description)
	case *runtime.EventConsoleAPICalled:
		p.console = append(p.console, "console."+string(e.Type))
	case *log.EventEntryAdded:
		p.console = append(p.console, e.Entry.Text)
	}
}

func (p *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	if err := chromedp.Do(p.ctx, steps...); err != nil {
		p.t.Fatal(err)
	}
}

// text returns the value of a JavaScript expression, as a string.
func (p *tab) text(expression string) string {
	p.t.Helper()
	value, err := chromedp.Run(p.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	if err != nil {
		p.t.Fatalf("%s: %v", expression, err)
	}
	return value
}

func (p *tab) textOf(selector string) string {
	p.t.Helper()
	return p.text(fmt.Sprintf("[...document.querySelectorAll(%q)].map(e => e.textContent).join('\\n')", selector))
}

func (p *tab) wantText(selector string, parts ...string) {
	p.t.Helper()
	got := p.textOf(selector)
	for _, part := range parts {
		if !strings.Contains(got, part) {
			p.t.Errorf("%s says %q, want %q in it", selector, got, part)
		}
	}
}

func (p *tab) count(selector string) (n int) {
	p.t.Helper()
	_, _ = fmt.Sscan(p.text(fmt.Sprintf("document.querySelectorAll(%q).length", selector)), &n)
	return n
}

func (p *tab) wantSome(selectors ...string) {
	p.t.Helper()
	for _, selector := range selectors {
		if p.count(selector) == 0 {
			p.t.Errorf("the page has no %s", selector)
		}
	}
}

// set changes a control's value, as a reader would.
func (p *tab) set(id, value string) {
	p.t.Helper()
	p.text(fmt.Sprintf("(e => { e.value = %q; for (const type of ['input', 'change']) e.dispatchEvent(new Event(type)); })(byId(%q))", value, id))
}

func (p *tab) click(selector string) {
	p.t.Helper()
	p.do(chromedp.Click(chromedp.CSS(selector)))
}

func (p *tab) waitFor(condition string) {
	p.t.Helper()
	for p.text("Boolean("+condition+")") != "true" {
		time.Sleep(20 * time.Millisecond)
	}
}
