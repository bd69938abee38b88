// Package audit holds the blocks that nodes admitted, and the certificates that
// they counted, against the rules in node/README.md. It states every rule again,
// and takes only encodings and the draw from the nodes' code, so
// that a check which a node lacks is not lacking here too.
//
// It is part of cliquenet's implementation and is not for import.
package audit

import (
	"cmp"
	"fmt"
	"hash/maphash"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record/spill"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// A Breach is a rule that an exhibit breaks.
type Breach struct {
	// Rule is the number of the admission rule, or 0 for a certificate by itself.
	Rule int
	Why  string
}

func breach(rule int, format string, args ...any) *Breach {
	return &Breach{rule, fmt.Sprintf(format, args...)}
}

// An Auditor audits the nodes of one chain, side by side. What several
// nodes accepted is examined once. It is not safe for concurrent use.
type Auditor struct {
	params     *chain.Params
	signatures signatures
	tables     *tables
	seed       maphash.Seed

	graph    *graph
	store    *spill.Store
	findings *spill.Map[content, finding]
	breaches []*Breach                   // by the numbers in findings; the first is nil
	ballots  *spill.Map[ballotName, int] // where their votes begin, or -1 while they have no committee
	// votes has, for each member of a ballot's committee, the hash of the last signature that was found to hold.
	votes  spill.List[uint64]
	partly int
	adrift map[chain.Ref]*chain.Block

	// The nodes of a simulation share their blocks, and show each at about the same time.
	lately [32]shown
	polled [64]ballot
	// For certificate to use again.
	fresh  []int
	claims []chain.Claim
}

// shown is a block, its finding, and the numbers of its own mark and its parents'.
type shown struct {
	block *chain.Block
	finding
	number  int
	parents []int
}

// content tells blocks apart by all their bytes: the id leaves out the signature.
type content struct {
	slot          chain.Slot
	header, bytes uint64 // hashes
}

// A finding is what holds for a block whoever admitted it.
type finding struct {
	breach   int
	complete bool // its ancestors were at hand, or made no difference
}

// New returns an auditor for a chain. What grows with the chain goes to the store.
func New(g *chain.Genesis, store *spill.Store) *Auditor {
	hash := g.Hash()
	blocks := newGraph(hash, g.Params.Threads, store)
	return &Auditor{
		params: &g.Params, signatures: newSignatures(hash), tables: newTables(g, blocks, store), seed: maphash.MakeSeed(),
		adrift: map[chain.Ref]*chain.Block{}, graph: blocks, store: store, breaches: []*Breach{nil}, votes: spill.NewList[uint64](store),
		findings: spill.NewMap[content, finding](store, func(c content) uint64 { return era(c.slot) }),
		ballots:  spill.NewMap[ballotName, int](store, func(b ballotName) uint64 { return era(b.slot) }),
	}
}

// Totals count what was audited, each thing once.
type Totals struct {
	Blocks, Certificates int
	// Partly counts those whose draw or whose parents could not be checked,
	// because their ancestors were not at hand.
	Partly int
	// StandIns counts the signatures that held only as the simulator's stand-in.
	StandIns int
}

// Totals returns the counts so far.
func (a *Auditor) Totals() Totals {
	return Totals{Blocks: a.findings.Len(), Certificates: a.ballots.Len(), Partly: a.partly, StandIns: a.signatures.standIns}
}

// A Node audits the exhibits of one node.
type Node struct {
	*Auditor
	marks spill.List[mark] // by the block's number

	partial, lost bool       // some exhibits were dropped: ever, and just now
	since         chain.Slot // it may have admitted the blocks up to here unseen
}

type mark uint8

const (
	admitted mark = 1 << iota
	certified
)

// Node begins the audit of another node.
func (a *Auditor) Node() *Node { return &Node{Auditor: a, marks: spill.NewList[mark](a.store)} }

func (n *Node) mark(number int, m mark) { n.marks.Set(number, n.marks.Get(number)|m) }

// Feed takes the node's next exhibit, and returns a rule that it breaks, or nil.
func (n *Node) Feed(x evidence.Exhibit) *Breach {
	if n.lost {
		n.lost, n.since = false, n.params.SlotAtTime(max(x.Now, time.Duration(x.AtMS)*time.Millisecond))+chain.OnePeriod
	}
	switch {
	case x.Checkpoint != nil:
		n.checkpoint(x.Checkpoint)
	case x.Block != nil:
		s := n.show(x.Block)
		if n.partial && !n.graph.blocks.Get(s.number).rooted {
			n.drift(x.Block)
		}
		if n.mark(s.number, admitted); s.breach != 0 || x.Restored {
			return n.breaches[s.breach]
		}
		return cmp.Or(n.begun(x.Block.Slot, x.Now), n.parentsReady(s))
	case x.Certificate != nil:
		c := x.Certificate
		if c.Slot == c.Block.Slot {
			n.mark(n.graph.number(c.Block), certified)
		}
		if why := n.certificate(c); why != "" {
			return &Breach{Why: why}
		}
	}
	return nil
}

// begun is rule 2.
func (n *Node) begun(slot chain.Slot, now time.Duration) *Breach {
	t0 := n.params.Period
	period, offset := uint64(now/t0), time.Duration(slot.Thread())*t0/time.Duration(n.params.Threads)
	if now < 0 || period < slot.Period() || period == slot.Period() && now%t0 < offset {
		return breach(2, "its slot had not begun at %s by the node's clock", now)
	}
	return nil
}

// parentsReady is rule 5.
func (n *Node) parentsReady(s *shown) *Breach {
	for k, number := range s.parents {
		switch m, p := n.marks.Get(number), &s.block.Parents[k]; {
		case number < n.params.Threads: // a genesis block
		case n.partial && p.Slot <= n.since:
		case m&admitted == 0:
			return breach(5, "the node had not admitted its parent %s", p)
		case n.params.Defence && n.params.Repairs.CertifiedParents && m&certified == 0:
			return breach(5, "the node had no certificate for its parent %s", p)
		}
	}
	return nil
}

// show looks at a block, unless that very block was lately found out in full.
func (a *Auditor) show(b *chain.Block) *shown {
	s := &a.lately[int(b.ID[0])%len(a.lately)]
	if s.block != b || !s.complete {
		*s = shown{block: b, finding: a.block(b), number: a.graph.number(b.Ref()), parents: s.parents[:0]}
		for _, p := range b.Parents {
			s.parents = append(s.parents, a.graph.number(p))
		}
	}
	return s
}

// block applies the rules that do not depend on the node: 1, 3, 4 and 6.
func (a *Auditor) block(b *chain.Block) finding {
	key := content{b.Slot, maphash.Comparable(a.seed, b.Header), maphash.Bytes(a.seed, b.Encode())}
	f, known := a.findings.Get(key)
	if f.complete {
		return f
	}
	found := a.breaches[f.breach]
	if !known {
		a.partly++
		found = a.placement(b)
		if f.complete = found != nil; !f.complete {
			found = a.contents(b)
		}
	}
	// Another node may show the ancestors that the first to show the block did not.
	if !f.complete {
		n := a.graph.number(b.Ref())
		if a.graph.link(n, b) {
			a.tables.hold(n, b.Encode())
		}
		table := a.tables.of(b.Slot, a.graph.parentsOf(n))
		f.complete = a.graph.blocks.Get(n).rooted && table != nil
		found = cmp.Or(found, producer(b, table), a.included(b), a.graph.compatible(n))
	}
	if f.complete {
		a.partly--
	}
	if f.breach == 0 && found != nil {
		f.breach, a.breaches = len(a.breaches), append(a.breaches, found)
	}
	a.findings.Set(key, f)
	return f
}
