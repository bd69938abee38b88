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

	blocks   map[chain.Ref]*block
	findings map[content]*finding
	ballots  map[ballotName]*ballot
	numbers  map[chain.Ref]int // for the nodes' marks

	// The nodes of a simulation share their blocks, and show each at about the same time.
	lately [32]shown
	// For certificate to use again.
	fresh  []int
	claims []chain.Claim
}

// shown is a block, its finding, and the numbers of its own mark and its parents'.
type shown struct {
	block *chain.Block
	*finding
	number  int
	parents []int
}

// content tells blocks apart by all their bytes: the id leaves out the signature.
type content struct {
	header chain.Header
	id     chain.ID
	bytes  uint64
}

// A finding is what holds for a block whoever admitted it.
type finding struct {
	breach   *Breach
	complete bool // its ancestors were at hand, or made no difference
}

// New returns an auditor for a chain.
func New(g *chain.Genesis) *Auditor {
	hash := g.Hash()
	a := &Auditor{
		params: &g.Params, signatures: newSignatures(hash), tables: newTables(g), seed: maphash.MakeSeed(),
		blocks: map[chain.Ref]*block{}, findings: map[content]*finding{}, ballots: map[ballotName]*ballot{}, numbers: map[chain.Ref]int{},
	}
	roots := make([]*block, g.Params.Threads)
	for k := range roots {
		roots[k] = &block{Ref: chain.GenesisBlock(hash, k), rooted: true, parents: roots}
		a.blocks[roots[k].Ref] = roots[k]
	}
	return a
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
	t := Totals{Blocks: len(a.findings), Certificates: len(a.ballots), StandIns: a.signatures.standIns}
	for _, f := range a.findings {
		if !f.complete {
			t.Partly++
		}
	}
	for _, b := range a.ballots {
		if b.committee == nil {
			t.Partly++
		}
	}
	return t
}

// A Node audits the exhibits of one node.
type Node struct {
	*Auditor
	marks []mark // by the block's number
}

type mark struct{ admitted, certified bool }

// Node begins the audit of another node.
func (a *Auditor) Node() *Node { return &Node{Auditor: a} }

func (a *Auditor) number(b chain.Ref) int {
	i, known := a.numbers[b]
	if !known {
		i = len(a.numbers)
		a.numbers[b] = i
	}
	return i
}

func (n *Node) mark(number int) *mark {
	if number >= len(n.marks) {
		n.marks = append(n.marks, make([]mark, len(n.numbers)-len(n.marks))...)
	}
	return &n.marks[number]
}

// Feed takes the node's next exhibit, and returns a rule that it breaks, or nil.
func (n *Node) Feed(x evidence.Exhibit) *Breach {
	switch {
	case x.Block != nil:
		s := n.show(x.Block)
		if n.mark(s.number).admitted = true; s.breach != nil || x.Restored {
			return s.breach
		}
		return cmp.Or(n.begun(x.Block.Slot, x.Now), n.parentsReady(s))
	case x.Certificate != nil:
		c := x.Certificate
		if c.Slot == c.Block.Slot {
			n.mark(n.number(c.Block)).certified = true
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
		switch m, p := n.mark(number), &s.block.Parents[k]; {
		case p.Slot.Period() == 0 && n.blocks[*p] != nil:
		case !m.admitted:
			return breach(5, "the node had not admitted its parent %s", p)
		case n.params.Defence && n.params.Repairs.CertifiedParents && !m.certified:
			return breach(5, "the node had no certificate for its parent %s", p)
		}
	}
	return nil
}

// show looks at a block, unless that very block was lately found out in full.
func (a *Auditor) show(b *chain.Block) *shown {
	s := &a.lately[int(b.ID[0])%len(a.lately)]
	if s.block != b || !s.complete {
		*s = shown{block: b, finding: a.block(b), number: a.number(b.Ref()), parents: s.parents[:0]}
		for _, p := range b.Parents {
			s.parents = append(s.parents, a.number(p))
		}
	}
	return s
}

// block applies the rules that do not depend on the node: 1, 3, 4 and 6.
func (a *Auditor) block(b *chain.Block) *finding {
	key := content{b.Header, b.ID, maphash.Bytes(a.seed, b.Encode())}
	f := a.findings[key]
	if f == nil {
		f = &finding{breach: a.placement(b)}
		if f.complete = f.breach != nil; !f.complete {
			f.breach = a.contents(b)
		}
		a.findings[key] = f
	}
	// Another node may show the ancestors that the first to show the block did not.
	if !f.complete {
		linked := a.link(b)
		table := a.tables.of(b.Slot, linked.parents)
		f.complete = linked.rooted && table != nil
		f.breach = cmp.Or(f.breach, producer(b, table), a.included(b), compatible(linked))
	}
	return f
}
