package report

import (
	"flag"
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
)

var screenshots = flag.String("screenshots", "", "write each example's report, and pictures of it, to this `directory`")

func TestScreenshots(t *testing.T) {
	if *screenshots == "" {
		t.Skip("pass -screenshots DIR to take pictures")
	}
	examples := map[string]string{
		"split-and-heal": splitAndHeal, "fork-attack": forkAttack, "flood": flood, "undefended-flood": undefendedFlood,
		"broken-agreement": brokenAgreement, "many-nodes": manyNodes, "many-slots": manySlots,
		"many-threads": manyThreads,
	}
	t.Logf("writing to %s", *screenshots)
	browser := startBrowser(t)
	for name, text := range examples {
		t.Run(name, func(t *testing.T) {
			if fixture, err := os.ReadFile(filepath.Join("..", "..", "fixtures", name+".yaml")); err == nil {
				text = string(fixture)
			}
			save := func(file string, content []byte) {
				if err := os.WriteFile(filepath.Join(*screenshots, file), content, 0o600); err != nil {
					t.Fatal(err)
				}
			}
			in := simulate(t, text)
			save(name+".html", render(t, in))
			p := openReport(browser, t, in)
			shoot := func(file, scheme string, take chromedp.Action[[]byte]) {
				media := emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}}
				if _, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia, media); err != nil {
					t.Fatal(err)
				}
				picture, err := chromedp.Run(p.ctx, take)
				if err != nil {
					t.Fatal(err)
				}
				save(file, picture)
			}
			shoot(name+"-light.png", "light", chromedp.FullScreenshot(100))
			shoot(name+"-dark.png", "dark", chromedp.FullScreenshot(100))
			height, err := chromedp.Run(p.ctx, chromedp.Evaluate[int64]("Math.round(byId('dag-details').getBoundingClientRect().bottom + scrollY + 12)"))
			if err != nil {
				t.Fatal(err)
			}
			p.do(chromedp.EmulateViewport(1280, height))
			shoot(name+"-top.png", "light", chromedp.CaptureScreenshot())
		})
	}
}
