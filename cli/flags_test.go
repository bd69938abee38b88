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
