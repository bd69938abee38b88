package run

import (
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

func TestTheVerdictCoversTheTrialsThatGaveWay(t *testing.T) {
	defer func(usual time.Duration) { shortestTrial = usual }(shortestTrial)
	shortestTrial = 0
	s, err := scenario.Parse("test", []byte("{nodes: 1, retain: 2s, protocol: {period: 100ms}}"))
	must(t, err)
	d, err := start(t.Context(), s, Options{Dir: t.TempDir(), OpenEnded: true, Embedded: true}, "token")
	must(t, err)
	defer func() { _, _ = d.Stop() }()
	var renewedMS int64
	for tick, deadline := time.Tick(50*time.Millisecond), time.Now().Add(time.Minute); renewedMS < 4000; <-tick {
		if time.Now().After(deadline) {
			t.Fatal("the first trial never gave way")
		}
		d.clerk.mu.Lock()
		renewedMS = d.clerk.beganMS
		d.clerk.mu.Unlock()
	}
	result, err := d.Stop()
	must(t, err)
	got := result.Summary
	if got.Verdict != verdict.Pass || got.GoneBeforeMS == 0 || got.FinalBlocks != got.Nodes[0].FinalBlocks {
		t.Errorf("after a new trial at %d ms the summary is %+v", renewedMS, got)
	}
}
