package verdict_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/sim"
	"github.com/cliquenet/cliquenet/devnet/verdict"
)

// loaded offers its last operations at 19.9s: 2547 in all.
const loaded = "nodes: 4\nduration: 20s\nload: {tps: 128}\n"

const nearlyAll = "expect: [{operations: {min: 99%}}]\n"

func TestEveryOperationIsAccountedFor(t *testing.T) {
	const short = "protocol: {operation_lifetime: 4}\n"
	const split = "faults: [{at: 2s, for: 8s, partition: [[node-1, node-2]]}]\n"
	for _, c := range []struct {
		name, scenario   string
		offered, refused int // -1 for some
		expires, holds   bool
		warning          string
	}{
		{"healthy", loaded + nearlyAll, 2547, 0, false, true, ""},
		{"above the maximum", loaded + "expect: [{operations: {max: 50%}}]", 2547, 0, false, false, ""},
		{"a stall outlasts them", loaded + short + split + nearlyAll, 2547, 0, true, false, "expired"},
		{"a window after the stall", loaded + short + split + "expect: [{operations: {min: 99%}, from: 13s}]", 2547, 0, true, true, "expired"},
		{"no node is up", loaded + "faults: [{at: 5s, for: 2s, crash: all}]\n" + nearlyAll, 2547, 256, true, false, "256 refused"},
		{"killed before it took them in", loaded + "faults: [{at: 5s, for: 2s, disk: {node: node-1, fail: true}}, {at: 7s, for: 1s, crash: node-1}]\n" + nearlyAll, 2547, -1, true, false, "were lost"},
		{"a clock that finds them expired", loaded + "faults: [{skew: {node: node-1, by: 10m}}]\n" + nearlyAll, 2547, -1, false, false, "were lost"},
		{"small blocks", loaded + "protocol: {block_size: 4KiB}\n" + nearlyAll, 2547, 0, false, false, "had waited"},
		{"a change of stake", "nodes: 4\nfaults: [{at: 2s, stake: {node: node-1, amount: 7}}]\n" + nearlyAll, 1, 0, false, true, ""},
		{"none", "nodes: 4\n" + nearlyAll, 0, 0, false, false, ""},
		{"only in the last horizon", loaded + "expect: [{operations: {max: 50%}, from: 19s}]", 2547, 0, false, false, ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			_, s := judged(t, c.scenario)
			o := s.Operations
			if o.Offered != c.offered || o.Refused+o.Final+o.Expired+o.Pending != c.offered || o.Final != s.FinalOperations {
				t.Errorf("%+v, with %d in final blocks; want %d offered", o, s.FinalOperations, c.offered)
			}
			if c.refused >= 0 && o.Refused != c.refused || c.refused < 0 && o.Refused == 0 || o.Expired > 0 && !c.expires {
				t.Errorf("%+v; want %d refused", o, c.refused)
			}
			if c.warning == "expired" && o.Expired == 0 {
				t.Errorf("%+v; want some expired", o)
			}
			if check := s.Checks[len(s.Checks)-1]; check.OK != c.holds || check.Skipped {
				t.Errorf("%+v", check)
			}
			if all := strings.Join(s.Warnings, "\n"); !strings.Contains(all, c.warning) || strings.Contains(all, "offered") != (c.warning != "") {
				t.Errorf("warnings: %q", s.Warnings)
			}
		})
	}
}

func TestOperationsAreNotCountedWithoutEvidence(t *testing.T) {
	plan, err := planOf("nodes: 2\nduration: 8s\nload: {tps: 20}\n" + nearlyAll)
	if err != nil {
		t.Fatal(err)
	}
	for name, spoil := range map[string]func(*record.Run){
		"":                 func(*record.Run) {},
		"an older run":     func(r *record.Run) { r.Load = nil },
		"a newer record":   func(r *record.Run) { r.Load.Version++ },
		"a cut record":     func(r *record.Run) { r.Load.Packed = r.Load.Packed[:len(r.Load.Packed)-1] },
		"an older node":    func(r *record.Run) { r.Tape[1].Exhibits, r.Tape[1].ExhibitsErr = nil, record.ErrNoExhibits },
		"emptied exhibits": func(r *record.Run) { r.Tape[1].Exhibits = nil },
	} {
		run, err := sim.Run(t.Context(), plan, sim.Options{})
		if err != nil {
			t.Fatal(err)
		}
		spoil(run)
		s := verdict.Judge(plan, run)
		if check := s.Checks[len(scenario.Invariants())]; check.OK != (name == "") || storesOperations(t, s) != (name == "") {
			t.Errorf("%q: %+v, %+v", name, check, s.Operations)
		}
	}
	if _, s := judged(t, "nodes: 1\nduration: 2s"); !storesOperations(t, s) {
		t.Error("a count of none is left out")
	}
}

// storesOperations reports whether a summary has the field, after it was stored and read back.
func storesOperations(t *testing.T, s *verdict.Summary) bool {
	t.Helper()
	var again verdict.Summary
	data, err := json.Marshal(s)
	if err == nil {
		err = json.Unmarshal(data, &again)
	}
	if err == nil {
		data, err = json.Marshal(again)
	}
	if err != nil {
		t.Fatal(err)
	}
	return strings.Contains(string(data), `"operations":{"offered":`)
}
