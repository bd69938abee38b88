package evidence

import (
	"bytes"
	"encoding/json"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/cliquenet/cliquenet/node/chain"
)

func TestSpeltOutEventsAreTheirJSON(t *testing.T) {
	for _, e := range []Event{
		{Kind: Cliques},
		{Kind: Certified, AtMS: -3, Slot: chain.SlotAt(12, 31), ID: chain.ID{1, 31: 0xab}, Count: 70},
		{Kind: Executed, AtMS: 1 << 40, Slot: 1, Ledger: &Ledger{Previous: 256, Digest: chain.ID{9}, Supply: 1 << 63, Minted: 2, Burned: 3}},
	} {
		want, err := json.Marshal(e)
		if got, ok := e.AppendJSON(nil); err != nil || !ok || string(got)+"}" != string(want) {
			t.Errorf("got %s, %t; want %s, %v", got, ok, want, err)
		}
	}
	for _, e := range []Event{{Kind: `"`}, {Kind: Proven, Who: "a"}, {Kind: Acted, What: "a"}, {Kind: Started, Start: &Start{}}, {Kind: Slashed, Penalty: &Penalty{}}} {
		if got, ok := e.AppendJSON(nil); ok || len(got) > 0 {
			t.Errorf("%+v was spelt out as %s", e, got)
		}
	}
}

func TestSpeltOutFinalIsTheLoggersLine(t *testing.T) {
	for _, atMS := range []int64{0, 7, 3250, 90_061_999} {
		f := Final{Block: &Block{Period: 4, Thread: 2, ID: chain.ID{0xfe, 1, 2, 3, 4}, Producer: "node-2", Operations: 5}, AtMS: atMS}
		var want bytes.Buffer
		f.Log(hclog.New(&hclog.LoggerOptions{Name: "twin.1", Output: &want, JSONFormat: true, TimeFn: time.UnixMilli(atMS).UTC}))
		if got, ok := f.AppendLog(nil, "twin.1"); !ok || string(got)+"\n" != want.String() {
			t.Errorf("got %s, %t; want %s", got, ok, &want)
		}
		if _, ok := f.AppendLog(nil, "a<b"); ok {
			t.Error("a name that needs escaping was spelt out")
		}
	}
}
