package node

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// alone opens a lone validator, and takes it from one period to another without
// a clock. It returns the lines that final.jsonl then has in its last segment.
func alone(t *testing.T, dir string, retain time.Duration, from, to uint64) (*Node, [][]byte) {
	configs, sockets := mesh(t)
	for _, s := range sockets[1:] {
		_, _, _ = s.UDP.Close(), s.TCP.Close(), s.API.Close()
	}
	cfg := configs[0]
	cfg.Genesis.Accounts, cfg.Wiring.Neighbours, cfg.Retain = cfg.Genesis.Accounts[:1], nil, retain
	n, err := Open(cfg, dir, sockets[0], Seams{})
	must(t, err)
	p := &cfg.Genesis.Params
	must(t, n.machine.Start(consensus.Boot{Now: p.Start(chain.SlotAt(from, 0)), Signed: make(consensus.SigningRecord, 4), Rules: chain.Rules}))
	for slot := chain.SlotAt(from, 0); slot.Period() < to; slot = p.Next(slot) {
		n.genesis = time.Now().Add(-p.Start(slot))
		n.machine.Step(consensus.Input{Now: p.Start(slot)})
		must(t, n.commit(t.Context()))
	}
	must(t, n.Close())
	data, err := os.ReadFile(filepath.Join(dir, evidence.FinalFile))
	must(t, err)
	return n, slices.Collect(bytes.Lines(data))
}

func TestARestartMendsFinalLines(t *testing.T) {
	dir := t.TempDir()
	_, whole := alone(t, dir, 0, 0, 45)
	for _, kept := range []int{len(whole) - 1, 20, 0} {
		must(t, os.WriteFile(filepath.Join(dir, evidence.FinalFile), bytes.Join(whole[:kept], nil), 0o600))
		if _, mended := alone(t, dir, 0, 45, 45); !slices.EqualFunc(mended, whole, bytes.Equal) {
			t.Errorf("%d of %d lines became %d others", kept, len(whole), len(mended))
		}
	}
}

func TestARestartMendsFinalLinesFromAPrunedJournal(t *testing.T) {
	const retain = 8 * time.Second
	dir := t.TempDir()
	n, live := alone(t, dir, retain, 0, 60)
	if n.store.First() == 1 {
		t.Fatal("nothing is pruned")
	}
	// The last segment is made the live one again, short of its end, as by a crash before the cut.
	segments, err := filepath.Glob(filepath.Join(dir, "segments", "*"))
	must(t, err)
	last := segments[len(segments)-1]
	data, err := os.ReadFile(filepath.Join(last, evidence.FinalFile))
	must(t, err)
	before := slices.Collect(bytes.Lines(data))
	must(t, os.RemoveAll(last))
	must(t, os.WriteFile(filepath.Join(dir, evidence.FinalFile), bytes.Join(before[:2], nil), 0o600))
	if _, mended := alone(t, dir, retain, 60, 60); !slices.EqualFunc(mended, slices.Concat(before, live), bytes.Equal) {
		t.Errorf("2 of %d lines became %d others", len(before)+len(live), len(mended))
	}

	// Lines whose blocks are gone cannot be made again, and that does not keep the node down.
	must(t, os.RemoveAll(filepath.Join(dir, "segments")))
	must(t, os.Remove(filepath.Join(dir, evidence.FinalFile)))
	n, _ = alone(t, dir, retain, 60, 80)
	if finals := n.machine.Stats().FinalBlocks; n.mark.Finals < finals-20 {
		t.Errorf("the segment begins at line %d of %d", n.mark.Finals, finals)
	}
}
