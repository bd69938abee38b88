package report

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

const eventful = flood + `
faults:
  - {at: 6s, for: 1s, crash: node-2, wipe: true}
  - {at: 9s, partition: [[node-3]]}
  - {at: 10s, for: 1s, crash: node-3, wipe: true}`

// shuffled returns a tape's final blocks and events, interleaved at random.
func shuffled(tape record.Tape, seed uint64) (entries []record.Entry) {
	var parts [][]record.Entry
	for node, track := range tape {
		var finals, events []record.Entry
		for db := range track.Finals {
			for _, f := range track.Finals[db] {
				finals = append(finals, record.Entry{Node: node, Database: db, Final: &f})
			}
		}
		for _, e := range track.Events {
			events = append(events, record.Entry{Node: node, Event: &e})
		}
		parts = append(parts, finals, events)
	}
	random := rand.New(rand.NewPCG(seed, 0))
	for len(parts) > 0 {
		if i := random.IntN(len(parts)); len(parts[i]) == 0 {
			parts = slices.Delete(parts, i, i+1)
		} else {
			entries, parts[i] = append(entries, parts[i][0]), parts[i][1:]
		}
	}
	return entries
}

func TestThePageDoesNotDependOnHowTheStreamInterleaves(t *testing.T) {
	in := simulate(t, eventful)
	want := render(t, in)
	for seed := range uint64(4) {
		in.Draft = Begin(in.Plan)
		for _, e := range shuffled(in.Run.Tape, seed) {
			in.Draft.Feed(&e)
		}
		if !bytes.Equal(render(t, in), want) {
			t.Errorf("interleaving %d gives another page", seed)
		}
	}
}

func TestASnapshotStaysAsItWas(t *testing.T) {
	in := simulate(t, eventful)
	draft, entries := Begin(in.Plan), shuffled(in.Run.Tape, 1)
	var halfway []byte
	for i := range entries {
		if draft.Feed(&entries[i]); i == len(entries)/2 {
			in.Draft = draft.Snapshot()
			halfway = render(t, in)
		}
	}
	if !bytes.Equal(render(t, in), halfway) {
		t.Error("feeding a draft changed its snapshot")
	}
	if in.Draft = draft; bytes.Equal(render(t, in), halfway) {
		t.Error("the second half of the run is not on the draft's page")
	}
}

// feedChain tells a draft of a chain that each node admits, certifies and finalizes.
func feedChain(d *Draft, threads, blocks int) {
	parents := make([]chain.ID, threads)
	for n := threads; n < blocks; n++ {
		b := &evidence.Block{Period: uint64(n / threads), Thread: n % threads, ID: sha256.Sum256(fmt.Append(nil, n)), Parents: slices.Clone(parents), Producer: "node-1"}
		parents[b.Thread] = b.ID
		for node := range d.digests {
			for _, kind := range []evidence.Kind{evidence.Admitted, evidence.Certified, evidence.Cliques} {
				d.Feed(&record.Entry{Node: node, Event: &evidence.Event{Kind: kind, AtMS: int64(250 * n), Slot: b.Slot(), ID: b.ID, Block: b, Count: 1}})
			}
			d.Feed(&record.Entry{Node: node, Final: &evidence.Final{Block: b, AtMS: int64(250*n + 2000)}})
		}
	}
}

func TestADraftKeepsNoMoreInMemoryOfTenTimesTheRun(t *testing.T) {
	in := simulate(t, "{nodes: 2, duration: 1s}")
	heap := func() int {
		var m runtime.MemStats
		runtime.GC()
		runtime.GC() // which empties the pools
		runtime.ReadMemStats(&m)
		return int(m.HeapAlloc)
	}
	kept := func(blocks int) int {
		in.Draft = Begin(in.Plan)
		in.Draft.SpillTo(t.TempDir())
		feedChain(in.Draft, 4, blocks)
		in.Run.EndMS = int64(250*blocks + 2000)
		finals := 0
		for _, gained := range newPage(in).Series.Finals[1] {
			finals += int(gained)
		}
		if finals != blocks-4 {
			t.Errorf("the page has %d of %d final blocks", finals, blocks-4)
		}
		with := heap()
		runtime.KeepAlive(in.Draft)
		in.Draft = nil
		return with - heap()
	}
	if short, long := kept(10_000), kept(100_000); short < 1<<20 || long > short+100_000 {
		t.Errorf("it keeps %d bytes, and %d of ten times the run", short, long)
	}
}
