package cli

import (
	"flag"
	"io"
	"testing"
	"time"

	"github.com/urfave/cli/v2"
)

func TestEveryFlagReadsDecimalAndAnyTime(t *testing.T) {
	numbers, times := 0, 0
	for _, command := range newApp(io.Discard, io.Discard).Commands {
		for _, f := range command.Flags {
			switch f.(type) {
			case *cli.BoolFlag, *cli.StringFlag, *cli.StringSliceFlag:
				continue
			}
			set, name := flag.NewFlagSet("", flag.ContinueOnError), f.Names()[0]
			if err := f.Apply(set); err != nil {
				t.Fatal(err)
			}
			c := cli.NewContext(nil, set, nil)
			switch {
			case set.Set(name, "010") == nil && set.Lookup(name).Value.String() == "10" && set.Set(name, "09") == nil:
				numbers++
			case set.Set(name, "1 min 030 s") == nil && c.Duration(name) == 90*time.Second:
				times++
			default:
				t.Errorf("%s --%s reads neither 010 as ten nor a scenario's times; use decimalFlag or timeFlag", command.Name, name)
			}
		}
	}
	if numbers == 0 || times == 0 {
		t.Errorf("found %d numbers and %d times", numbers, times)
	}
}

func TestWholeNumbersInFlags(t *testing.T) {
	for text, want := range map[string]uint64{"0": 0, "000": 0, "010": 10, "0_10": 10, "+08": 8, "1_000": 1000, "0x10": 16, "18446744073709551615": 1<<64 - 1} {
		if got, err := parseWhole(text, 1<<64-1); err != nil || got != want {
			t.Errorf("%s: got %d, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "-1", "1.5", "ten", "18446744073709551616"} {
		if got, err := parseWhole(text, 1<<64-1); err == nil {
			t.Errorf("%q: got %d", text, got)
		}
	}
}

func TestInputFromOtherPrograms(t *testing.T) {
	sh := newShell(t)
	sh.write("a.json", `{"$schema": "cliquenet.schema.json", "name": "lift-off \ud83d\ude80 a\/b", "nodes": 4}`)
	if v := decoded[planView](sh, 0, "check", "a.json", "--seed", "09007199254740993"); v.Name != "lift-off 🚀 a/b" || len(v.Nodes) != 4 || v.SeedText != "9007199254740993" {
		t.Errorf("check: %+v", v)
	}
	sh.write("graph.json", "{\n\t\"threads\": 1.0,\n\t\"finality\": null,\n\t\"blocks\": [{\"id\": \"\\ud83d\\ude80\", \"period\": 1e0, \"parents\": [\"g0\"]}]\n}")
	sh.contains(sh.ok("cliques", "graph.json"), "fitness 1: 🚀")
	sh.contains(sh.ok("params", "--endorsers", "010", "--threshold", "08", "--slot", "2 sec"), "E = 10, Q = 8", "one slot per 2s")
	if got := decoded[exploration](sh, 0, "explore", "a.json", "--runs", "010", "--shard", "09/010"); got.Runs != 1 {
		t.Errorf("a tenth of ten runs: %+v", got)
	}
}

func TestSpellingsOnALiveDevnet(t *testing.T) {
	sh := newShell(t)
	sh.up("nodes: 2")
	sh.contains(sh.ok("fault", `{"link": {"to": "ALL", "delay": "1 msec", "bandwidth": "1 Gbps"}}`), "fault 1 ", "to: all, delay: 1ms, bandwidth: 1Gbit")
	sh.contains(sh.ok("heal", "01", "LINK"), "healed 1 ")
	// With the shortest period, this would be over before anything is final.
	sh.ok("wait", "advances: All", "--timeout", "50 periods")
}
