package verdict

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
)

// A sighted node is what its probes say over 40s, in which a period is a second.
type sighted struct {
	head   func(ms int64) int64                 // negative while it does not answer
	hash   func(ms int64, height uint64) string // empty if it refuses
	others []record.Sighting
}

func steady(ms int64) int64 { return ms / 1000 }

// during replaces the steady head from one time to another.
func during(from, to int64, head func(int64) int64) func(int64) int64 {
	return func(ms int64) int64 {
		if from <= ms && ms < to {
			return head(ms)
		}
		return steady(ms)
	}
}

func stuckAt(height int64) func(int64) int64 { return func(int64) int64 { return height } }

func restartAt(ms int64, wiped bool) []record.Sighting {
	return []record.Sighting{{Kind: record.Halted, AtMS: ms}, {Kind: record.Launched, AtMS: ms, Wiped: wiped}}
}

func hashesFrom(fromMS int64, low, high uint64, hash string) func(int64, uint64) string {
	return func(ms int64, height uint64) string {
		if ms >= fromMS && low <= height && height <= high {
			return hash
		}
		return fmt.Sprint("h", height)
	}
}

func (n sighted) sightings(blocks bool) []record.Sighting {
	if n.head == nil {
		n.head = steady
	}
	if n.hash == nil {
		n.hash = hashesFrom(never, 0, 0, "")
	}
	all, read := []record.Sighting{{Kind: record.Launched}}, uint64(0)
	for ms := int64(0); ms <= 40_000; ms += 250 {
		for _, s := range n.others {
			if s.AtMS == ms {
				if all = append(all, s); s.Kind == record.Launched {
					read = 0
				}
			}
		}
		head := n.head(ms)
		if head < 0 {
			all = append(all, record.Sighting{Kind: record.Failed, AtMS: ms, Probe: "head", Error: "no \x1b[2J quorum"})
			continue
		}
		all = append(all, record.Sighting{Kind: record.Head, AtMS: ms, Height: uint64(head)})
		for ; blocks && read < uint64(head); read++ {
			s := record.Sighting{Kind: record.Block, AtMS: ms, Height: read + 1, Hash: n.hash(ms, read+1)}
			if s.Hash == "" {
				s.Kind, s.Probe, s.Error, s.Answered = record.Failed, "block", "status 404", true
			}
			all = append(all, s)
		}
	}
	return all
}

func TestProgramsAreJudgedByTheirProbes(t *testing.T) {
	t.Parallel()
	const stall, block = "expect: [{stalls: n-1, from: 10s, to: 20s}]", `, block: {http: "http://x/{{.Height}}", hash: h}`
	halted := []record.Sighting{{Kind: record.Halted, AtMS: 9000}, {Kind: record.Resumed, AtMS: 21_000}}
	for _, c := range []struct {
		name, keys   string
		first        sighted // the other two are healthy
		all, noBlock bool
		check, want  string // the start of its name; its state and a part of its detail
	}{
		{name: "healthy", check: "agreement", want: "ok no conflict among 40 heights on 3 honest nodes"},
		{name: "healthy", check: "progress", want: "ok 3 honest nodes kept finalizing"},
		{name: "one height forks", first: sighted{hash: hashesFrom(0, 7, 7, "evil")}, check: "agreement", want: "failed height 7 is evil on n-1 and h7 on n-2"},
		{name: "a hash is text", first: sighted{hash: hashesFrom(0, 7, 7, "\x1b[2J")}, check: "agreement", want: `failed is "\x1b[2J" on n-1`},
		{name: "a fork is expected", keys: "expect: [{violates: agreement}]", first: sighted{hash: hashesFrom(0, 7, 9, "evil")}, check: "verdict", want: "pass "},
		{name: "no fork comes", keys: "expect: [{violates: agreement}]", check: "violates", want: "failed it held"},
		{name: "no block probe", noBlock: true, check: "agreement", want: "skipped no block probe"},
		{name: "unread", first: sighted{hash: hashesFrom(0, 7, 8, "")}, check: "agreement", want: "skipped 2 heights from 7 on could not be read on n-1 (status 404)"},
		{name: "unread at the end", first: sighted{hash: hashesFrom(0, 40, 40, "")}, check: "agreement", want: "ok 1 height from 40 on could not be read"},
		{name: "block never answers", first: sighted{hash: hashesFrom(0, 0, 99, "")}, check: "verdict", want: "error the block probe never gave a value on n-1: status 404"},
		{name: "head never answers", first: sighted{head: stuckAt(-1)}, check: "verdict", want: `error on n-1: "no \x1b[2J quorum"`},

		{name: "restart", first: sighted{others: restartAt(20_000, false)}, check: "durability", want: "ok in 1 restart"},
		{name: "rewritten", first: sighted{others: restartAt(20_000, false), hash: hashesFrom(20_000, 3, 3, "new")}, check: "durability", want: "failed height 3 on n-1 was h3 at 3s and new at 20s"},
		{name: "a hole", first: sighted{others: restartAt(20_000, false), hash: hashesFrom(20_000, 3, 3, "")}, check: "durability", want: "failed no longer has height 3"},
		{name: "pruned", first: sighted{others: restartAt(20_000, false), hash: hashesFrom(20_000, 1, 3, "")}, check: "durability", want: "skipped 3 heights from 1 on could not be read again"},
		{name: "amnesia", first: sighted{others: restartAt(20_000, false), head: during(20_000, never, func(ms int64) int64 { return steady(ms - 20_000) })}, check: "durability", want: "failed restarted at 20s with height 0 of its 19"},
		{name: "slow replay", first: sighted{others: restartAt(20_000, false), head: during(20_000, 25_000, func(ms int64) int64 { return (ms - 20_000) / 250 })}, check: "durability", want: "ok in 1 restart"},
		{name: "replay at the end", first: sighted{others: restartAt(39_000, false), head: during(39_000, never, stuckAt(5))}, check: "durability", want: "skipped may have been replaying"},
		{name: "wiped", first: sighted{others: restartAt(20_000, true), head: during(20_000, 30_000, stuckAt(0))}, check: "durability", want: "ok no node restarted with its data"},
		{name: "wiped and forked", first: sighted{others: restartAt(20_000, true), hash: hashesFrom(20_000, 3, 3, "new")}, check: "agreement", want: "failed height 3 is h3 on n-1 and new on n-1"},
		{name: "head falls", first: sighted{head: during(20_000, 21_000, stuckAt(18))}, check: "durability", want: "failed fell from 19 to 18"},

		{name: "a long gap", first: sighted{head: during(5000, 25_000, stuckAt(4))}, check: "progress", want: "failed n-1 finalized nothing from 4s to 25s"},
		{name: "a gap while cut off", keys: "faults: [{at: 5s, for: 20s, partition: [[n-1], [n-2, n-3]]}]", first: sighted{head: during(5000, 25_000, stuckAt(4))}, check: "verdict", want: "pass "},
		{name: "TCP waits after a long cut", keys: "faults: [{at: 3s, for: 16s, partition: [[n-1], [n-2, n-3]]}]", first: sighted{head: during(3000, 37_000, stuckAt(2))}, check: "verdict", want: "pass "},
		{name: "and may at the end", keys: "faults: [{at: 3s, for: 20s, partition: [[n-1], [n-2, n-3]]}]", first: sighted{head: during(3000, never, stuckAt(2))}, check: "verdict", want: "pass "},
		{name: "but not for ever", keys: "faults: [{at: 3s, for: 12s, partition: [[n-1], [n-2, n-3]]}]", first: sighted{head: during(3000, 37_000, stuckAt(2))}, check: "progress", want: "failed n-1 finalized nothing"},
		{name: "catching up is progress", first: sighted{others: restartAt(20_000, true), head: during(20_000, never, func(ms int64) int64 { return steady(ms - 20_000) })}, check: "progress", want: "ok kept finalizing"},
		{name: "never advances", all: true, first: sighted{head: stuckAt(5)}, check: "progress", want: "failed expected something to become final"},

		{name: "stalls", keys: stall, first: sighted{head: during(10_000, 20_000, stuckAt(10))}, check: "stalls", want: "ok 1 node stalled"},
		{name: "does not stall", keys: stall, check: "stalls", want: "failed went from height 10 to 19"},
		{name: "silence is no stall", keys: stall, first: sighted{head: during(10_000, 21_000, stuckAt(-1))}, check: "stalls", want: "failed no evidence: n-1 ran for"},
		{name: "a later answer shows it", keys: stall, first: sighted{head: during(10_000, 23_000, func(ms int64) int64 { return min(-1+11*(ms/22_000), 10) })}, check: "stalls", want: "ok 1 node stalled"},
		{name: "paused", keys: stall, first: sighted{head: during(9000, 21_000, stuckAt(-1)), others: halted}, check: "stalls", want: "ok 1 node stalled"},
		{name: "advances", keys: "expect: [{advances: all, from: 30s}]", check: "advances", want: "ok by at least 10 heights"},
		{name: "stays", keys: "expect: [{advances: all, from: 30s}]", first: sighted{head: during(29_000, never, stuckAt(29))}, check: "advances", want: "failed n-1 stayed at height 29"},
		{name: "rose while silent", keys: "expect: [{advances: all, from: 30s}]", first: sighted{head: during(20_000, never, func(ms int64) int64 { return min(-1+26*(ms/32_000), 25) })}, check: "advances", want: "failed stayed at height 25"},
		{name: "only got it back", keys: "expect: [{advances: n-1, from: 20s, to: 30s}]", first: sighted{others: restartAt(20_000, true), head: during(20_000, never, func(ms int64) int64 { return steady(ms - 20_000) })}, check: "advances", want: "failed had been at 19"},
		{name: "converges", keys: "expect: [{converges: all}]", first: sighted{head: during(39_000, never, stuckAt(38))}, check: "converges", want: "ok 3 nodes within"},
		{name: "trails", keys: "expect: [{converges: n-1}]", first: sighted{head: during(37_000, never, stuckAt(36))}, check: "converges", want: "failed n-1 is at height 36 and n-2 at 40"},
		{name: "another chain", keys: "expect: [{converges: all}]", first: sighted{hash: hashesFrom(0, 30, 99, "evil")}, check: "converges", want: "failed height 40 is h40 on n-2 and evil on n-1"},
		{name: "counts heights", keys: "expect: [{final_blocks: {min: 41}}]", check: "final_blocks", want: "failed but 40 did"},
		{name: "in a window", keys: "expect: [{final_blocks: {min: 6, max: 6}, from: 10s, to: 15s}]", check: "final_blocks", want: "ok 6 blocks"},
		{name: "all silent", keys: "expect: [{final_blocks: {max: 0}, from: 30s}]", all: true, first: sighted{head: during(20_000, never, stuckAt(-1))}, check: "final_blocks", want: "failed no evidence"},
	} {
		t.Run(c.name, func(t *testing.T) {
			program := `command: [node], head: {http: "http://x/", height: h}` + map[bool]string{false: block}[c.noBlock]
			s, err := scenario.Parse("test", fmt.Appendf(nil, "nodes: [{name: n, count: 3, program: {%s}}]\nduration: 40s\n%s", program, c.keys))
			if err != nil {
				t.Fatal(err)
			}
			plan, err := scenario.Resolve(s)
			if err != nil {
				t.Fatal(err)
			}
			run := &record.Run{Mode: record.Real, EndMS: 40_000, Nodes: make([]record.Node, 3), Tape: record.NewTape(3)}
			for i := range run.Tape {
				if run.Tape[i].Sightings = (sighted{}).sightings(!c.noBlock); i == 0 || c.all {
					run.Tape[i].Sightings = c.first.sightings(!c.noBlock)
				}
			}
			summary := Judge(plan, run)
			state, detail := summary.Verdict, cmp.Or(summary.Error, fmt.Sprint(summary.Checks))
			if c.check != "verdict" {
				found := summary.Checks[slices.IndexFunc(summary.Checks, func(k Check) bool { return strings.HasPrefix(k.Name, c.check) })]
				state, detail = map[[2]bool]string{{}: "failed", {true}: "ok", {true, true}: "skipped"}[[2]bool{found.OK, found.Skipped}], found.Detail
			}
			if wantState, wantDetail, _ := strings.Cut(c.want, " "); state != wantState || !strings.Contains(detail, wantDetail) {
				t.Errorf("%s is %s: %s\nwant %s", c.check, state, detail, c.want)
			}
		})
	}
}

func TestALogThatWasCutProvesNoAbsence(t *testing.T) {
	t.Parallel()
	s, err := scenario.Parse("test", []byte(`{nodes: [{name: n, program: {command: [node], head: {http: "http://x/", height: h}}}], duration: 40s, expect: [{log: {matches: panic, max: 0}}]}`))
	if err != nil {
		t.Fatal(err)
	}
	plan, err := scenario.Resolve(s)
	if err != nil {
		t.Fatal(err)
	}
	for _, cut := range []bool{false, true} {
		run := &record.Run{EndMS: 40_000, Nodes: []record.Node{{LogCut: cut}}, Tape: record.Tape{{Sightings: sighted{}.sightings(false), Log: []string{"fine"}}}}
		if check := last(Judge(plan, run).Checks); check.OK == cut {
			t.Errorf("cut is %t: %+v", cut, check)
		}
	}
}
