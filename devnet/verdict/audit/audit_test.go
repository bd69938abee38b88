package audit

import (
	"fmt"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record/spill"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/draw"
	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/node/ledger"
)

// A world builds a valid chain of two threads, and shows it to one node's auditor.
type world struct {
	*Node
	t       *testing.T
	genesis *chain.Genesis
	domain  chain.Domain
	signers map[chain.PublicKey]*chain.Signer
	ledger  *ledger.Ledger
	heads   []chain.Ref
	own     map[chain.Ref]*chain.Certificate
	shown   []evidence.Exhibit
}

var at = chain.SlotAt

func newWorld(t *testing.T, standIn bool, tune func(*chain.Params)) *world {
	g := &chain.Genesis{Params: chain.DefaultParams(), Seed: 1}
	p := &g.Params
	p.Threads, p.Endorsers, p.Threshold, p.BlockSize, p.OperationLifetime, p.ProofLifetime = 2, 30, 21, 8<<10, 2, 2
	if tune != nil {
		tune(p)
	}
	var secrets []chain.Secret
	for i := range 12 {
		secrets = append(secrets, chain.SecretFor(1, fmt.Sprint(i)))
		g.Accounts = append(g.Accounts, chain.Allocation{Key: secrets[i].Public(), Balance: 1e6, Stake: uint64(1000 * max(0, 4-i))})
	}
	w := &world{
		Node: New(g, nil).Node(), t: t, genesis: g, domain: chain.Domain{Genesis: g.Hash(), StandIn: standIn}, ledger: ledger.New(g),
		signers: map[chain.PublicKey]*chain.Signer{}, own: map[chain.Ref]*chain.Certificate{},
		heads: []chain.Ref{chain.GenesisBlock(g.Hash(), 0), chain.GenesisBlock(g.Hash(), 1)},
	}
	for _, s := range secrets {
		w.signers[s.Public()] = chain.NewSigner(s, w.domain)
	}
	return w
}

func (w *world) committee(slot chain.Slot) *draw.Committee {
	return w.ledger.Table(w.params.EpochOf(slot)).Draw(slot)
}

// outsider returns a key of a thread that had no stake at genesis.
func (w *world) outsider(thread int) *chain.Signer {
	i := slices.IndexFunc(w.genesis.Accounts, func(a chain.Allocation) bool { return a.Stake == 0 && a.Key.Thread(2) == thread })
	return w.signers[w.genesis.Accounts[i].Key]
}

func vote(s *chain.Signer, slot chain.Slot, block chain.Ref, seats int) chain.Vote {
	return chain.Vote{Signer: s.Key, Seats: uint16(seats), Signature: s.Endorse(slot, block).Signature}
}

func (w *world) certify(slot chain.Slot, block chain.Ref) *chain.Certificate {
	c := &chain.Certificate{Slot: slot, Block: block}
	for _, m := range w.committee(slot).Members {
		c.Votes = append(c.Votes, vote(w.signers[m.Key], slot, block, m.Seats))
	}
	return c
}

func (w *world) body(slot chain.Slot, parents ...chain.Ref) chain.Body {
	body := chain.Body{Parents: slices.Clone(parents)}
	if c := w.own[parents[slot.Thread()]]; c != nil {
		body.Certificates = []*chain.Certificate{c}
	}
	return body
}

func (w *world) sign(slot chain.Slot, body chain.Body) *chain.Block {
	return w.signers[w.committee(slot).Producer].Block(slot, body)
}

func (w *world) admitted(b *chain.Block) evidence.Exhibit {
	return evidence.Exhibit{Block: b, Now: w.params.Start(b.Slot)}
}

func (w *world) accept(x evidence.Exhibit) {
	w.t.Helper()
	if w.shown = append(w.shown, x); w.Feed(x) != nil {
		w.t.Fatalf("a false alarm: %+v", w.Feed(x))
	}
}

// add shows a valid block and its certificate.
func (w *world) add(slot chain.Slot, body chain.Body) *chain.Block {
	w.t.Helper()
	b := w.sign(slot, body)
	if w.accept(w.admitted(b)); w.params.Defence {
		w.own[b.Ref()] = w.certify(slot, b.Ref())
		w.accept(evidence.Exhibit{Certificate: w.own[b.Ref()]})
	}
	return b
}

// grow fills the periods. The operations go in the first block.
func (w *world) grow(from, to uint64, operations ...*chain.Operation) {
	w.t.Helper()
	for slot := at(from, 0); slot.Period() <= to; slot = w.params.Next(slot) {
		body := w.body(slot, w.heads...)
		body.Operations, operations = operations, nil
		b := w.add(slot, body)
		w.heads[slot.Thread()] = b.Ref()
		w.ledger.Execute(b)
	}
}

func (w *world) expect(x evidence.Exhibit, rule int, why string) {
	w.t.Helper()
	if b := w.Feed(x); why == "" && b != nil || why != "" && (b == nil || b.Rule != rule || !strings.Contains(b.Why, why)) {
		w.t.Errorf("got %+v, want rule %d: %q", b, rule, why)
	}
}

func bothSchemes(t *testing.T, name string, test func(*world)) {
	for _, standIn := range []bool{false, true} {
		t.Run(fmt.Sprintf("%s/standIn=%t", name, standIn), func(t *testing.T) {
			w := newWorld(t, standIn, nil)
			w.grow(1, 3)
			test(w)
		})
	}
}

// Each case changes the body of a valid block for slot 5.0. Period 4 is empty.
func TestEachClauseOfABlock(t *testing.T) {
	slot := at(5, 0)
	type change func(*world, *chain.Body)
	order := func(thread int, o chain.Order) change {
		return func(w *world, b *chain.Body) { b.Operations = append(b.Operations, w.outsider(thread).Operation(o)) }
	}
	expiring := func(period uint32) change { return order(0, chain.Order{Action: chain.Transfer, Expiry: period}) }
	data := func(key, value int) change {
		return order(0, chain.Order{Action: chain.SetData, Expiry: 5, Key: strings.Repeat("k", key), Value: strings.Repeat("v", value)})
	}
	sized := func(over int) change {
		return func(w *world, b *chain.Body) {
			for w.params.BlockSize-b.Size() > 2048 {
				data(1, 1024)(w, b)
			}
			data(1, 0)(w, b)
			missing := w.params.BlockSize + over - b.Size()
			b.Operations = b.Operations[:len(b.Operations)-1]
			data(1, missing)(w, b)
		}
	}
	proof := func(of chain.Slot, spoil func(*chain.Proof)) change {
		return func(w *world, b *chain.Body) {
			s := w.outsider(0)
			p := chain.NewProof(s.Endorse(of, w.heads[0]).Claim(), s.Endorse(of, w.heads[1]).Claim())
			if b.Denunciations = append(b.Denunciations, p); spoil != nil {
				spoil(p)
			}
		}
	}
	including := func(of chain.Slot, thread int) change {
		return func(w *world, b *chain.Body) { b.Certificates = append(b.Certificates, w.certify(of, w.heads[thread])) }
	}
	rival := func(w *world, in chain.Slot) chain.Ref {
		i := slices.IndexFunc(w.shown, func(x evidence.Exhibit) bool { return x.Block != nil && x.Block.Slot == in })
		body := w.shown[i].Block.Body
		body.Extra++
		return w.add(in, body).Ref()
	}
	for name, c := range map[string]struct {
		change change
		rule   int
		why    string
	}{
		"full":              {change: sized(0)},
		"oversized":         {sized(1), 1, "block_size"},
		"largest entry":     {change: data(256, 2048)},
		"no key":            {data(0, 1), 1, "malformed"},
		"long key":          {data(257, 1), 1, "malformed"},
		"long value":        {data(1, 2049), 1, "malformed"},
		"unknown action":    {order(0, chain.Order{Action: 6, Expiry: 5}), 1, "malformed"},
		"foreign operation": {order(1, chain.Order{Action: chain.Transfer, Expiry: 5}), 1, "sender's thread"},
		"expired":           {expiring(4), 1, "has expired"},
		"longest lifetime":  {change: expiring(7)},
		"immortal":          {expiring(8), 1, "operation_lifetime"},
		"forged operation": {func(w *world, b *chain.Body) {
			expiring(5)(w, b)
			raw := b.Operations[0].Encode()
			raw[len(raw)-1] ^= 1
		}, 1, "forged signature"},
		"oldest proof":     {change: proof(at(3, 0), nil)},
		"own slot's proof": {change: proof(slot, nil)},
		"old proof":        {proof(at(2, 1), nil), 1, "proof_lifetime"},
		"future proof":     {proof(at(5, 1), nil), 1, "later than the block"},
		"one message":      {proof(slot, func(p *chain.Proof) { p.Contents[1], p.Signatures[1] = p.Contents[0], p.Signatures[0] }), 1, "twice"},
		"reversed proof":   {proof(slot, func(p *chain.Proof) { slices.Reverse(p.Contents[:]); slices.Reverse(p.Signatures[:]) }), 1, "encoding"},
		"two operations":   {proof(slot, func(p *chain.Proof) { p.Purpose = chain.ForOperation }), 1, "neither"},
		"forged proof":     {proof(slot, func(p *chain.Proof) { p.Signatures[1][0] ^= 1 }), 1, "denunciation for slot 5.0 has a forged"},

		"too few parents": {func(_ *world, b *chain.Body) { b.Parents = b.Parents[:1] }, 3, "1 parents"},
		"swapped parents": {func(_ *world, b *chain.Body) { slices.Reverse(b.Parents) }, 3, "another thread"},
		"later parent":    {func(_ *world, b *chain.Body) { b.Parents[1].Slot = at(5, 1) }, 3, "earlier slot"},

		"empty slot's certificate": {change: including(at(4, 0), 0)},
		"repeated certificate":     {including(at(3, 0), 0), 4, "there twice"},
		"own slot's certificate":   {including(slot, 0), 4, "not earlier"},
		"other parent's":           {including(at(3, 1), 1), 4, "thread parent"},
		"other thread's endorsers": {including(at(4, 1), 0), 4, "another thread"},
		"no own-slot certificate":  {func(w *world, b *chain.Body) { b.Certificates[0] = w.certify(at(4, 0), w.heads[0]) }, 4, "own slot"},

		"unknown parent": {func(_ *world, b *chain.Body) { b.Parents[1].ID[0] ^= 1 }, 5, "not admitted"},
		"uncertified parent": {func(w *world, b *chain.Body) {
			parent := w.sign(at(4, 1), w.body(at(4, 1), w.heads...))
			w.accept(w.admitted(parent))
			w.accept(evidence.Exhibit{Certificate: w.certify(at(5, 1), parent.Ref())})
			b.Parents[1] = parent.Ref()
		}, 5, "no certificate"},

		"parent behind its sibling's": {func(w *world, b *chain.Body) { b.Parents[1] = w.shown[2].Block.Ref() }, 6, "later parent"},
		"parents on rival blocks":     {func(w *world, b *chain.Body) { b.Parents[1] = rival(w, at(2, 1)) }, 6, "conflict"},
		"parents side by side": {change: func(w *world, b *chain.Body) {
			*b = w.body(slot, w.add(at(4, 0), w.body(at(4, 0), w.heads...)).Ref(), w.add(at(4, 1), w.body(at(4, 1), w.heads...)).Ref())
		}},
		"parents a period apart": {func(w *world, b *chain.Body) {
			b.Parents[1] = w.add(at(4, 1), w.body(at(4, 1), w.shown[4].Block.Ref(), w.shown[6].Block.Ref())).Ref()
		}, 6, "conflict"},
	} {
		bothSchemes(t, name, func(w *world) {
			body := w.body(slot, w.heads...)
			c.change(w, &body)
			w.expect(w.admitted(w.sign(slot, body)), c.rule, c.why)
		})
	}
}

func TestWhoSignedABlockAndWhenItCame(t *testing.T) {
	bothSchemes(t, "slot 4.1", func(w *world) {
		slot := at(4, 1)
		body := w.body(slot, w.heads...)
		w.expect(w.admitted(w.outsider(0).Block(slot, body)), 1, "not the slot's producer")
		w.expect(w.admitted(w.outsider(0).Block(at(4, 2), body)), 1, "no producer")

		// What was found for a block holds neither for its id, nor for another node.
		good := w.sign(slot, body)
		w.accept(w.admitted(good))
		raw := slices.Clone(good.Encode())
		raw[5+32+32] ^= 1
		forged, err := chain.DecodeBlock(raw)
		if err != nil || forged.ID != good.ID {
			w.t.Fatal("the forgery is not a copy:", err)
		}
		w.expect(w.admitted(forged), 1, "its signature is forged")
		w.expect(evidence.Exhibit{Block: good, Now: 4500*time.Millisecond - 1}, 2, "not begun")
		w.expect(evidence.Exhibit{Block: good, Now: -time.Hour}, 2, "not begun")
		w.Node = w.Auditor.Node()
		w.expect(w.admitted(good), 5, "not admitted")
		w.expect(evidence.Exhibit{Block: good, Restored: true}, 0, "")
	})
}

// Each case spoils a certificate whose valid form has been seen, alone and in a block.
func TestEachClauseOfACertificate(t *testing.T) {
	padded := func(seats int) func(*world, *chain.Certificate) {
		return func(w *world, c *chain.Certificate) {
			*c = *chain.NewCertificate(c.Slot, c.Block, append(c.Votes, vote(w.outsider(0), c.Slot, c.Block, seats)))
		}
	}
	for name, c := range map[string]struct {
		spoil func(*world, *chain.Certificate)
		why   string
	}{
		"short":            {func(_ *world, c *chain.Certificate) { c.Votes = c.Votes[:1] }, "threshold"},
		"empty":            {func(_ *world, c *chain.Certificate) { c.Votes = nil }, "threshold"},
		"repeated signer":  {func(_ *world, c *chain.Certificate) { c.Votes = append(c.Votes, c.Votes[0]) }, "listed twice"},
		"out of order":     {func(_ *world, c *chain.Certificate) { slices.Reverse(c.Votes) }, "encoding"},
		"inflated seats":   {func(_ *world, c *chain.Certificate) { c.Votes[0].Seats++ }, "claims"},
		"outsider":         {padded(1), "no seat"},
		"seatless":         {padded(0), "no seat"},
		"forged vote":      {func(_ *world, c *chain.Certificate) { c.Votes[1].Signature[63] ^= 1 }, "forged"},
		"vote for another": {func(w *world, c *chain.Certificate) { c.Votes = w.certify(c.Slot, w.heads[1]).Votes }, "forged"},
	} {
		bothSchemes(t, name, func(w *world) {
			cert := w.certify(at(3, 0), w.heads[0])
			c.spoil(w, cert)
			w.expect(evidence.Exhibit{Certificate: cert}, 0, c.why)
			w.expect(w.admitted(w.sign(at(4, 0), chain.Body{Parents: w.heads, Certificates: []*chain.Certificate{cert}})), 4, c.why)
		})
	}
	bothSchemes(t, "placement and threshold", func(w *world) {
		w.expect(evidence.Exhibit{Certificate: w.certify(at(2, 0), w.heads[0])}, 0, "later than the slot")
		w.expect(evidence.Exhibit{Certificate: w.certify(at(4, 1), w.heads[0])}, 0, "another thread")
		w.expect(evidence.Exhibit{Certificate: w.certify(0, chain.GenesisBlock(w.domain.Genesis, 0))}, 0, "no endorsers")
		w.params.Threshold = 30
		w.expect(evidence.Exhibit{Certificate: w.own[w.heads[0]]}, 0, "")
		w.params.Threshold = 31
		w.expect(evidence.Exhibit{Certificate: w.own[w.heads[0]]}, 0, "threshold")
	})
}

func TestStandInsAreCounted(t *testing.T) {
	for standIn, want := range map[bool]int{true: 1, false: 0} {
		w := newWorld(t, standIn, nil)
		w.expect(w.admitted(w.sign(at(1, 0), w.body(at(1, 0), w.heads...))), 0, "")
		if got := w.Totals().StandIns; got != want {
			t.Errorf("got %d stand-ins, want %d", got, want)
		}
	}
}

func TestRulesThatAreSwitchedOff(t *testing.T) {
	w := newWorld(t, true, func(p *chain.Params) { p.Defence = false })
	w.grow(1, 3)
	w.expect(evidence.Exhibit{Certificate: w.certify(at(3, 0), w.heads[0])}, 0, "defence off")
	w.own[w.heads[0]] = w.certify(at(3, 0), w.heads[0])
	w.expect(w.admitted(w.sign(at(4, 0), w.body(at(4, 0), w.heads...))), 4, "defence off")

	w = newWorld(t, true, func(p *chain.Params) { p.Repairs.CertifiedParents = false })
	parent := w.sign(at(1, 0), w.body(at(1, 0), w.heads...))
	w.accept(w.admitted(parent))
	w.add(at(1, 1), w.body(at(1, 1), parent.Ref(), w.heads[1]))
}

func TestStakeTablesFollowABlocksOwnAncestors(t *testing.T) {
	for _, budget := range []int{blockBudget, 0} {
		w := newWorld(t, true, func(p *chain.Params) { p.Epoch = 2 })
		w.tables.budget = budget
		w.grow(1, 20)
		fork := *w
		fork.ledger, fork.heads = w.ledger.Clone(), slices.Clone(w.heads)
		stake := func(period, amount uint64) *chain.Operation {
			return w.outsider(0).Operation(chain.Order{Action: chain.Stake, Amount: amount, Expiry: uint32(period)})
		}
		w.grow(21, 25, stake(21, 900_000))
		fork.grow(21, 25)

		slot := at(26, 0)
		if w.committee(slot).Producer == fork.committee(slot).Producer {
			t.Fatal("the stake made no difference")
		}
		w.expect(w.admitted(fork.sign(slot, w.body(slot, w.heads...))), 1, "producer")
		w.expect(w.admitted(w.sign(slot, w.body(slot, fork.heads...))), 1, "producer")
		w.expect(evidence.Exhibit{Certificate: w.certify(slot, fork.heads[0])}, 0, "seat")

		// A stall over several epochs, just after another change.
		w.grow(26, 26, stake(26, 50_000))
		w.accept(evidence.Exhibit{Certificate: w.certify(at(33, 1), w.heads[1])})
		w.grow(40, 70)
		if got := w.Totals(); got.Partly != 0 {
			t.Errorf("with a budget of %d: %+v", budget, got)
		}
		if held := len(w.tables.held); budget == 0 && held > 2*2*(checkpoints+2) {
			t.Errorf("%d blocks are still held", held)
		}
	}
}

func TestAnotherNodeMaySupplyMissingAncestors(t *testing.T) {
	w := newWorld(t, true, func(p *chain.Params) { p.Epoch = 1 })
	w.grow(1, 4)
	usurper := w.outsider(0).Block(at(5, 0), w.body(at(5, 0), w.heads...))
	w.Node = New(w.genesis, nil).Node()
	w.expect(evidence.Exhibit{Block: usurper, Restored: true}, 0, "")
	if got := w.Totals(); got.Partly != 2 {
		t.Errorf("a block and its certificate lack their ancestors, and the totals are %+v", got)
	}
	w.Node = w.Auditor.Node()
	for _, x := range w.shown {
		w.expect(x, 0, "")
	}
	w.expect(w.admitted(usurper), 1, "producer")
	if got := w.Totals(); got.Blocks != 9 || got.Certificates != 8 || got.Partly != 0 {
		t.Errorf("the totals are %+v", got)
	}
}

func TestNoRuleIsSharedWithTheNodes(t *testing.T) {
	allowed := regexp.MustCompile(`/(node/(chain|draw|evidence)|verdict/books|record/spill)"$`)
	predicate := regexp.MustCompile(`\.(Check\b|Live|Distinct|Seats\(\)|WellFormed|Screen|Thread\([^)])|chain\.(NewVerifier|MaxData)`)
	files, _ := filepath.Glob("*.go")
	for _, name := range slices.DeleteFunc(files, func(name string) bool { return strings.HasSuffix(name, "_test.go") }) {
		text, err := os.ReadFile(name)
		if err != nil {
			t.Fatal(err)
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, text, parser.ImportsOnly)
		if err != nil {
			t.Fatal(err)
		}
		for _, imported := range file.Imports {
			if path := imported.Path.Value; strings.Contains(path, "cliquenet") && !allowed.MatchString(path) {
				t.Errorf("%s imports %s", name, path)
			}
		}
		if use := predicate.Find(text); use != nil {
			t.Errorf("%s uses %s", name, use)
		}
	}
}

func TestANodeThatComesMuchLaterIsAuditedInFull(t *testing.T) {
	w, store := newWorld(t, true, func(p *chain.Params) { p.Epoch = 8 }), new(spill.Store)
	store.In(t.TempDir())
	defer store.Close()
	w.Node = New(w.genesis, store).Node()
	w.tables.budget = 0
	for period := uint64(1); period < 2000; period += 100 {
		w.grow(period, period+99, w.outsider(0).Operation(chain.Order{Action: chain.Stake, Amount: 900, Expiry: uint32(period)}))
	}
	if held, open := len(w.tables.held), len(w.tables.open); held > 100 || open > openTables {
		t.Errorf("%d blocks and %d tables are in memory", held, open)
	}
	first := w.Totals()

	w.Node = w.Auditor.Node()
	w.expect(w.shown[1000], 5, "not admitted")
	for _, x := range w.shown {
		w.expect(x, 0, "")
	}
	if got := w.Totals(); got != first || got.Blocks != 4000 || got.Partly != 0 {
		t.Errorf("the totals were %+v, and are %+v", first, got)
	}
	old := w.certify(at(251, 0), w.shown[1000].Block.Ref())
	old.Votes[0].Seats++
	w.expect(evidence.Exhibit{Certificate: old}, 0, "claims")
}
