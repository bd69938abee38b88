package shadow

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record/spill"
	"github.com/cliquenet/cliquenet/devnet/verdict/audit"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

const ms = time.Millisecond

type step = evidence.Step

var staker = chain.NewSigner(chain.SecretFor(1, "staker"), chain.Domain{StandIn: true})

// newChain has one thread, a period of a second, and one staker.
func newChain() *Chain {
	g := &chain.Genesis{Params: chain.DefaultParams(), Accounts: []chain.Allocation{{Name: "staker", Key: staker.Key, Balance: 100, Stake: 100}}}
	g.Params.Threads = 1
	return New(g, audit.New(g, new(spill.Store)), nil)
}

type line struct {
	name string
	now  time.Duration
	step
}

// story is a node without stake that starts late, among three neighbours that never answer.
func story(c *Chain) []line {
	all := []int{1, 2, 3}
	rest := func(until time.Duration) step { return step{Kind: evidence.StepRested, Wait: until} }
	hear := func(from int, msg chain.Message) step {
		return step{Kind: evidence.StepHeard, Count: from, Message: &msg}
	}
	send := func(msg chain.Message, to ...int) step { return step{Kind: evidence.StepSent, Message: &msg, To: to} }
	dealt := step{Kind: evidence.StepDealt}
	operations := chain.Message{Operations: []*chain.Operation{staker.Operation(chain.Order{Action: chain.Stake, Amount: 1, Expiry: 30})}}
	expiring := chain.Message{Operations: []*chain.Operation{staker.Operation(chain.Order{Action: chain.Stake, Amount: 1, Expiry: 5})}}
	far, near := []chain.Ref{{Slot: chain.SlotAt(5, 0), ID: chain.ID{1}}}, []chain.Ref{{Slot: chain.SlotAt(2, 0), ID: chain.ID{2}}}
	now := chain.SlotAt(6, 0)
	vote := chain.Message{Endorsements: []*chain.Endorsement{staker.Endorse(now, c.roots[0])}}
	certificate := chain.Message{Certificates: []*chain.Certificate{{Slot: now, Block: c.roots[0]}}}
	return []line{
		{"", 5600 * ms, step{Kind: evidence.StepStarted, Count: 1, Rules: chain.Rules, Sum: c.genesis.Digest}},
		{"", 5600 * ms, step{Kind: evidence.StepWired, Wait: 20 * ms, To: all}},
		{"first range", 5600 * ms, send(chain.Message{Range: chain.OnePeriod}, 1)},
		{"", 5600 * ms, rest(6000 * ms)},

		{"", 5700 * ms, hear(-1, operations)},
		{"", 5700 * ms, rest(5750 * ms)},
		{"operation", 5750 * ms, send(operations, all...)},
		{"", 5750 * ms, rest(6000 * ms)},

		// This one expires while it waits to leave, and then comes again from elsewhere.
		{"", 5980 * ms, hear(-1, expiring)},
		{"", 6000 * ms, step{Kind: evidence.StepBegan, Slot: now}},
		{"chores", 6000 * ms, step{Kind: evidence.StepTidied, Holds: &evidence.Holdings{Idle: now, Operations: 1}}},
		{"", 6000 * ms, rest(6020 * ms)},
		{"heads", 6020 * ms, send(chain.Message{Heads: c.roots}, all...)},
		{"", 6025 * ms, hear(1, expiring)},
		{"", 6030 * ms, send(expiring, all...)},
		{"", 6030 * ms, rest(6500 * ms)},

		{"", 6100 * ms, hear(1, vote)},
		{"", 6100 * ms, step{Kind: evidence.StepCounted, Slot: now, Block: c.roots[0]}},
		{"", 6100 * ms, rest(6120 * ms)},
		{"certificate", 6120 * ms, send(certificate, all...)},
		{"", 6120 * ms, rest(6500 * ms)},

		{"far ahead", 6300 * ms, hear(2, chain.Message{Heads: far})},
		{"second range", 6300 * ms, send(chain.Message{Range: chain.OnePeriod}, 2)},
		{"", 6300 * ms, dealt},
		{"", 6300 * ms, rest(6500 * ms)},

		{"", 6400 * ms, hear(3, chain.Message{Heads: near})},
		{"", 6400 * ms, dealt},
		{"request", 6400 * ms, send(chain.Message{Requests: near}, 3)},
		{"", 6400 * ms, rest(6500 * ms)},
		{"", 6500 * ms, step{Kind: evidence.StepChose, Slot: now, Block: c.roots[0]}},
		{"", 6500 * ms, rest(6650 * ms)},
		{"retry", 6650 * ms, send(chain.Message{Requests: near}, 1)},
		{"", 6650 * ms, rest(6900 * ms)},
	}
}

func TestWhatANodeSendsIsHeldAgainstTheRules(t *testing.T) {
	type change = func(line) []line
	edit := func(f func(*line)) change { return func(l line) []line { f(&l); return []line{l} } }
	to := func(nodes ...int) change { return edit(func(l *line) { l.To = nodes }) }
	omit := func(line) []line { return nil }
	twice := func(l line) []line { return []line{l, l} }
	early := func(l line) []line {
		l.now -= ms
		return []line{l, {"", l.now, step{Kind: evidence.StepRested}}}
	}
	for _, c := range []struct {
		line   string
		change change
		want   string
	}{
		{"heads", edit(func(*line) {}), ""},
		{"first range", omit, "did not ask for the blocks"},
		{"first range", twice, "for no reason"},
		{"operation", omit, "did not pass on operation"},
		{"operation", early, "sent operations after 49ms"},
		{"operation", to(1, 2), "other neighbours"},
		{"operation", twice, "in several messages"},
		{"chores", omit, "did not do its chores"},
		{"chores", edit(func(l *line) { l.Holds.Operations++ }), "holds 2 operations"},
		{"chores", edit(func(l *line) { l.Holds.Proofs++ }), "holds 1 proofs"},
		{"heads", to(1, 2), "did not send its heads"},
		{"heads", twice, "no cause to send its heads"},
		{"heads", edit(func(l *line) { l.Message.Heads = []chain.Ref{{}} }), "sent the heads"},
		{"certificate", early, "relayed after 19ms"},
		{"certificate", twice, "no cause to pass on the certificate"},
		{"far ahead", edit(func(l *line) { l.Message.Heads[0].Slot = chain.OnePeriod }), "did not show that it was behind"},
		{"far ahead", edit(func(l *line) { l.Count = 1 }), "too soon"},
		{"second range", omit, "did not ask for a range"},
		{"second range", to(3), "the neighbour that was ahead"},
		{"request", omit, "did not ask for block"},
		{"request", to(2), "where it had heard of it"},
		{"retry", omit, "again in time"},
		{"retry", early, "again after only 249ms"},
		{"retry", to(3), "the next neighbour"},
	} {
		shared := newChain()
		n, lines := shared.Node(0, chain.PublicKey{}, []int{1, 2, 3}), story(shared)
		i := slices.IndexFunc(lines, func(l line) bool { return l.name == c.line })
		for _, l := range slices.Replace(lines, i, i+1, c.change(lines[i])...) {
			n.Feed(&evidence.Exhibit{Now: l.now, Step: l.step})
		}
		got := slices.Concat(n.Reports[ForkChoice].Breaches, n.Reports[Conduct].Breaches, n.Reports[Execution].Breaches)
		if (c.want == "") != (len(got) == 0) || len(got) > 0 && !strings.Contains(got[0].What, c.want) {
			t.Errorf("%s: want %q, got %v", c.line, c.want, got)
		}
	}
}

// Each pass is a node that was wiped, and is further behind than the digests that are kept.
func TestALongChainIsFollowedInBoundedMemory(t *testing.T) {
	c := newChain()
	var ends []chain.ID
	for range evidence.Followed + 3 {
		digest, known := c.genesis.Digest, false
		for period := range uint64(2*keptDigests + 1) {
			if digest, known = c.after(digest, &chain.Block{Header: chain.Header{Slot: chain.SlotAt(period+1, 0)}}); !known {
				t.Fatal("lost at period", period)
			}
		}
		ends = append(ends, digest)
	}
	if len(slices.Compact(ends)) != 1 {
		t.Error("the same blocks gave different digests")
	}
	if digests := len(c.digests[0]) + len(c.digests[1]); digests > 2*keptDigests || len(c.ledgers) > evidence.Followed+1 {
		t.Errorf("it keeps %d digests and %d ledgers", digests, len(c.ledgers))
	}
}
