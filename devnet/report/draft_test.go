package report

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/record"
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
