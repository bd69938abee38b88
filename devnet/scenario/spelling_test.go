package scenario

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
)

func TestSpellingsOfATime(t *testing.T) {
	for text, want := range map[Time]time.Duration{
		"2 s": 2 * sec, "3 sec": 3 * sec, "2\u00a0Seconds": 2 * sec, "1min": time.Minute, "1 MIN": time.Minute, "1d": 24 * time.Hour, "1.5 days": 36 * time.Hour,
		"2 hours": 2 * time.Hour, "1w": 168 * time.Hour, "1m 30s": 90 * sec, "1 hr 1 minute 1 msec": time.Hour + time.Minute + ms, "500MS": 500 * ms,
		"1_500 ms": 1500 * ms, "010 s": 10 * sec, "-1m 30s": -90 * sec, "7 µs": 7000, "12 periods": 3600 * ms, "1 Period": 300 * ms, "-0.5 P": -150 * ms, "0.0": 0,
	} {
		for _, spelling := range []Time{text, canonical(text)} {
			got, err := ParseTime(spelling, 300*ms)
			ok(t, err)
			same(t, string(spelling), got, want)
		}
	}
	for text, want := range map[Time]string{
		"1M": "write 1m for minutes", "1H 30M": "minutes or months", "1m30": "not a time", "1:30": "not a time", "1,5s": "not a time", "1 000 ms": "not a time",
		"1 month": "not a time", "1m -30s": "not a time", "1p 2s": "not a time", "s": "not a time", "60 weeks": "too long", "99999999999999999999 d": "too long",
	} {
		if d, err := ParseTime(text, sec); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %s, %v; want %s", text, d, err, want)
		}
	}
}

func TestSpellingsOfABandwidthAndASize(t *testing.T) {
	for text, want := range map[string]int64{
		"10Mbit": 1e7, "10 MBIT/s": 1e7, "10Mbps": 1e7, "10mbps": 1e7, "10 Mb/s": 1e7, "10 megabits": 1e7, "10MB/s": 8e7, "10MBps": 8e7, "1.5 kbytes/sec": 12000,
		"64kb/s": 64000, "64 Kbps": 64000, "1MiB/s": 8 << 20, "1Gbps": 1e9, "999999999999 bps": 1e12 - 1, "1Tbit": 1e12, "Unlimited": 0,
	} {
		for _, spelling := range []string{text, spellBandwidth(text)} {
			got, err := parseBandwidth(spelling)
			ok(t, err)
			same(t, spelling, got, want)
		}
	}
	for _, text := range []string{"10M", "10mb", "10Mb", "10MB", "10mb/s", "10MBPS"} {
		if _, err := parseBandwidth(text); !strings.Contains(fmt.Sprint(err), "write 10Mbit or 10MB/s") {
			t.Errorf("%s: %v", text, err)
		}
	}
	for _, text := range []string{"65536", "65_536", "65536.0", "6.5536e4", "65536 B", "65536 bytes", "64KiB", "64 kib", "64Ki", "0.0625MiB"} {
		got, err := parseSize(text)
		ok(t, err)
		same(t, text, got, 65536)
	}
}

func TestEveryWayInGivesTheUsualSpelling(t *testing.T) {
	usual := parsed(t, `{duration: 1h, protocol: {preset: paper, defence: off, repairs: [certified-parents]}, topology: {shape: ring}, load: {tps: 200},
nodes: [{name: A, region: eu-west, log_level: warn, byzantine: [flood]}, {name: b}], accounts: [{name: shop}],
faults: [{at: 12p, for: 90s, link: {to: all, bandwidth: 80Mbit}}, {byzantine: {node: A, does: [double-endorse]}}, {disk: {node: b, fail: true}}],
expect: [{violates: no-crash}, {latency_p95: {max: 3s}}]}`)
	keys := []string{
		"duration: 1 hour", "protocol: PAPER", "topology: Ring", "load: 200", "accounts: [shop]",
		"nodes: [{name: A, region: EU_West, log_level: WARNING, byzantine: ' Flood '}, b]",
		"faults: [{at: 12 periods, for: 1m 30s, link: {to: ALL, bandwidth: 10MB/s}}, {byzantine: {node: A, does: Double Endorse}}, {disk: {node: b, fail: YES}}]",
		"expect: [{violates: NO_CRASH}, {latency_p95: 3 sec}]",
	}
	file, flags := parsed(t, strings.Join(keys, "\n")), new(Scenario)
	for _, key := range keys {
		ok(t, Set(flags, strings.Replace(key, ": ", "=", 1)))
	}
	for _, s := range []*Scenario{file, flags} {
		ok(t, Set(s, "protocol.defence=No"))
		ok(t, Set(s, "protocol.repairs=Certified_Parents"))
	}
	literal := &Scenario{
		Duration: "1 hour", Protocol: Protocol{Preset: "PAPER", Defence: "OFF", Repairs: []string{"Certified_Parents"}}, Topology: Topology{Shape: "Ring"}, Load: Workload{TPS: 200},
		Nodes: []Group{{Name: "A", Region: "EU_West", LogLevel: "WARNING", Byzantine: []string{"Flood"}}, {Name: "b"}}, Accounts: []Funds{{Name: "shop"}},
		Faults: []Fault{
			{At: "12 periods", For: "1m 30s", Link: &Link{To: Selector{"ALL"}, Bandwidth: "10MB/s"}},
			{Byzantine: &Byzantine{Node: Selector{"A"}, Does: []string{"Double Endorse"}}}, {Disk: &Disk{Node: Selector{"b"}, Fail: "YES"}},
		},
		Expect: []Expect{{Violates: "NO_CRASH"}, {LatencyP95: &LatencyBounds{Max: "3 sec"}}},
	}
	plan := planOf(t, usual)
	for name, s := range map[string]*Scenario{"file": file, "flags": flags, "literal": literal} {
		same(t, name, planOf(t, s), plan)
		same(t, name, resolvedText(t, s), resolvedText(t, usual))
	}
	for i, f := range literal.Faults {
		live, err := ResolveFault(plan, f)
		ok(t, err)
		same(t, "live fault", live, plan.Faults[i])
		same(t, "its text", FaultText(f), FaultText(usual.Faults[i]))
	}
	live, err := ResolveExpect(plan, literal.Expect[0])
	ok(t, err)
	same(t, "live expectation", live, plan.Expect[0])
	same(t, "the caller's own value", literal.Nodes[0].Byzantine[0], "Flood")
}

func TestNullLeavesAnyKeyOut(t *testing.T) {
	var visit func(reflect.Type)
	visit = func(of reflect.Type) {
		for of.Kind() == reflect.Pointer || of.Kind() == reflect.Slice {
			of = of.Elem()
		}
		if of.Kind() != reflect.Struct {
			return
		}
		for _, f := range strictyaml.Fields(of) {
			for _, null := range []string{"null", "~", "Null", "NULL"} {
				root, err := strictyaml.Parse("f", []byte(null))
				ok(t, err)
				v, d := reflect.New(f.Type).Elem(), strictyaml.Decoder{Expand: longForm}
				if err := d.DecodeField(root, f.Key, v, f); (err != nil) != f.Required || err == nil && !v.IsZero() {
					t.Errorf("%s.%s: %s gives %v, %v", of.Name(), f.Key, null, v, err)
				}
			}
			visit(f.Type)
		}
	}
	visit(reflect.TypeFor[Scenario]())

	for value, want := range map[string]string{"null": "devnet", "~": "devnet", "NULL": "devnet", `"null"`: "null", "'~'": "~", `"\ud83d\ude80 a\/b"`: "🚀 a/b"} {
		flagged := parsed(t, "{nodes: 1, name: old}")
		ok(t, Set(flagged, "name="+value))
		for _, s := range []*Scenario{parsed(t, "nodes: 1\nname: "+value), flagged} {
			same(t, value, planOf(t, s).Name, want)
			same(t, value+" when stored", planOf(t, parsed(t, resolvedText(t, s))).Name, want)
		}
	}
	same(t, "a null over a merged key", planOf(t, parsed(t, "name:\nx-a: &a {count: 3}\nnodes: [{<<: *a, count: ~}]")), planOf(t, parsed(t, "nodes: [node]")))
}

func TestArgumentsInJSON(t *testing.T) {
	for _, text := range []string{
		"{\n\t\"log\":\t{\"matches\": \"\\ud83d\\ude80\\/\", \"min\": 1.0, \"max\": null}\n}",
		`"log": {"matches": "\ud83d\ude80\/", "min": 1e0}`, `log: {matches: "\ud83d\ude80\/", min: 1}`,
	} {
		e, err := ParseExpect(text)
		ok(t, err)
		same(t, text, e, Expect{Log: &LogCheck{Matches: "🚀/", Min: new(1)}})
	}
}
