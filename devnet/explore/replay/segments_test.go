package replay

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/node"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/playback"
	"github.com/cliquenet/cliquenet/node/segment"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// segmented writes the files of a lone node, cut at 10 s, 20 s and 30 s. At 25 s
// it dies after recording some final blocks, and before it stores them.
func segmented(t *testing.T) (*record.Run, string) {
	_, plan, err := scenario.Reopen("test.yaml", []byte("nodes: 1"))
	must(t, err)
	cfg := validator.Configs(plan, plan.Genesis())[0]
	run := &record.Run{Dir: t.TempDir(), Nodes: []record.Node{{Name: cfg.Name()}}}
	dir := record.NodeDir(run.Dir, cfg.Name())
	must(t, record.WriteJSON(filepath.Join(dir, node.ConfigFile), cfg))

	var tape, finals bytes.Buffer
	var journal []consensus.Record
	var m *consensus.Machine
	w, lines := playback.NewWriter(&tape), 0
	start := func(now time.Duration) {
		m = consensus.New(cfg.Machine(consensus.NewChain(cfg.Genesis), false))
		for _, r := range journal {
			_, err := m.Restore(r)
			must(t, err)
		}
		boot := consensus.Boot{Now: now, Rules: chain.Rules}
		must(t, m.Start(boot))
		must(t, w.Resume(now.Milliseconds(), lines, boot, m))
	}
	save := func() {
		must(t, w.Flush())
		must(t, os.WriteFile(filepath.Join(dir, node.RecordingFile), tape.Bytes(), 0o644))
		must(t, os.WriteFile(filepath.Join(dir, record.FinalFile), finals.Bytes(), 0o644))
		tape.Reset()
		finals.Reset()
	}
	start(0)
	for now := time.Second / 4; now < 35*time.Second; now += time.Second / 4 {
		w.Step(consensus.Input{Now: now})
		m.Step(consensus.Input{Now: now})
		out := m.Ready(now.Milliseconds())
		must(t, w.Ready(now.Milliseconds(), &out))
		if now == 25*time.Second {
			if len(out.Finals) == 0 {
				t.Fatal("the crash loses nothing")
			}
			start(now)
			continue
		}
		for _, f := range out.Finals {
			must(t, json.NewEncoder(&finals).Encode(f))
		}
		if journal, lines = append(journal, out.Records...), lines+len(out.Finals); now%(10*time.Second) == 0 {
			save()
			_, err := segment.Cut(dir, segment.Mark{AtMS: now.Milliseconds(), Finals: lines})
			must(t, err)
			must(t, w.Continue(now.Milliseconds(), lines, m))
		}
	}
	save()
	return run, dir
}

func TestReplayStartsFromTheOldestSegmentThatIsKept(t *testing.T) {
	run, dir := segmented(t)
	var whole NodeResult
	for oldest, lives := range []int{2, 2, 2, 1} {
		must(t, segment.Drop(dir, oldest))
		p, err := replayNode(t.Context(), run, 0, 0)
		must(t, err)
		r := *p.result
		if oldest == 0 {
			whole = r
		}
		if r.Difference != nil || r.Cut || r.Lives != lives || r.FromMS != int64(oldest)*10_000 || r.FinalBlocks != whole.FinalBlocks || r.Decisions == 0 {
			t.Errorf("from segment %d: %+v, %+v", oldest, r, r.Difference)
		}
		p, err = replayNode(t.Context(), run, 0, chain.SlotAt(22, 1))
		if must(t, err); (p.view.end("") != nil) != (oldest <= 2) {
			t.Errorf("from segment %d, slot 22.1 is %+v", oldest, p.view.state)
		}
	}

	path := filepath.Join(dir, record.FinalFile)
	text, err := os.ReadFile(path)
	must(t, err)
	must(t, os.WriteFile(path, text[bytes.IndexByte(text, '\n')+1:], 0o644))
	p, err := replayNode(t.Context(), run, 0, 0)
	if must(t, err); p.result.Difference == nil {
		t.Error("a missing line of final.jsonl passed")
	}
}

func TestAChangedDecisionIsFoundAfterASnapshot(t *testing.T) {
	run, dir := segmented(t)
	must(t, segment.Drop(dir, 1))
	path := filepath.Join(dir, node.ConfigFile)
	cfg, err := validator.LoadConfig(path)
	must(t, err)
	cfg.Genesis.Params.Finality++
	must(t, record.WriteJSON(path, cfg))
	p, err := replayNode(t.Context(), run, 0, 0)
	if must(t, err); p.result.Difference == nil || p.result.Difference.AtMS <= 10_000 {
		t.Errorf("%+v", p.result.Difference)
	}
}
