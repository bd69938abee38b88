// Package shadow follows honest nodes step by step, and holds each decision
// against what the rules in node/README.md give for what the node had at that
// moment. It states the rules again, and shares no code with the nodes' fork
// choice, state machine or ledger.
//
// It is part of cliquenet's implementation and is not for import.
package shadow

import (
	"fmt"
	"time"

	"github.com/cliquenet/cliquenet/devnet/verdict/audit"
	"github.com/cliquenet/cliquenet/devnet/verdict/books"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// A Topic is a part of the rules.
type Topic int

// The topics.
const (
	ForkChoice Topic = iota
	Conduct
	Execution
	topics
)

// A Report is what a node's steps showed about one topic.
type Report struct {
	Judged   int // decisions
	Unjudged int
	Breaches []Breach // at most one per life, since all that follows builds on it
}

// A Breach is a step against the rules, or one that was left undone.
type Breach struct {
	AtMS int64
	What string // a sentence without its subject
}

// A Chain is what the shadows of one devnet share. It is not safe for concurrent use.
type Chain struct {
	params  *chain.Params
	auditor *audit.Auditor
	honest  map[chain.PublicKey]bool
	genesis *books.Ledger
	roots   []chain.Ref
	digests [2]map[transition]chain.ID // the latest, and as many before
	ledgers []*books.Ledger            // one, unless nodes execute different blocks or are far apart
}

// New returns a Chain. The auditor must get each exhibit before a shadow does.
func New(g *chain.Genesis, auditor *audit.Auditor, honest map[chain.PublicKey]bool) *Chain {
	c := &Chain{params: &g.Params, auditor: auditor, honest: honest, genesis: books.New(g), digests: [2]map[transition]chain.ID{{}}}
	for k := range g.Params.Threads {
		c.roots = append(c.roots, chain.GenesisBlock(c.genesis.Digest, k))
	}
	return c
}

// A Node is the shadow of one node, over all its lives.
type Node struct {
	*Chain
	Reports [topics]Report
	// Lives counts those that showed steps, and Abandoned those whose graph was too contested to follow.
	Lives, Abandoned int
	// Traffic is whether the record has the node's messages.
	Traffic bool

	index      int
	key        chain.PublicKey
	neighbours []int // ascending
	largest    struct{ block, certificate int }
	atMS       int64
	shown      *chain.Block  // the last exhibit
	taken      time.Duration // when that came in
	latest     chain.Slot    // of any block that it admitted
	spent      spent
	watched    chain.Slot // the latest block that it was seen to execute
	unwatched  bool       // it executed later ones in a life that showed no steps
	partial    bool       // a part of its record is gone
	beginsAt   chain.Slot // the checkpoint of its next life
	reached    chain.Slot // its latest checkpoint

	*life // nil while it is not followed
}

// A life is what a process knows.
type life struct {
	now              time.Duration
	current, highest chain.Slot // the last slot that has begun, now and ever
	setBack          bool       // its clock has been
	untimed          bool       // it was taken up, and has not come to a slot since: its clock may have been
	accounted        bool       // a checkpoint has told what it had spent, and it has been followed since
	booked           bool       // its ledger is one that the books have been through
	working          bool       // it is past restoring
	broken           bool
	edition          int
	shrinks          bool // its blocks do, after empty slots
	// excused is whether it has had cause to depart from the rules on what to
	// send when, or has more in hand than is followed.
	excused bool

	view
	duties
	hearing
	sending
	relaying
	offering
	asking
	syncing
	serving
	executing
}

// Node begins the shadow of a node that signs with a key.
func (c *Chain) Node(index int, key chain.PublicKey, neighbours []int) *Node {
	return &Node{Chain: c, index: index, key: key, neighbours: neighbours, spent: spent{map[chain.ID]uint32{}, map[chain.Offence]bool{}}}
}

// Feed takes the node's next exhibit.
func (n *Node) Feed(x *evidence.Exhibit) {
	s := &x.Step
	switch {
	case x.Checkpoint != nil:
		n.checkpoint(x)
		return
	case x.Block != nil:
		n.shown, n.taken, n.latest = x.Block, x.Now, max(n.latest, x.Block.Slot)
		n.largest.block = max(n.largest.block, x.Block.Size())
		return
	case s.Kind == evidence.StepStarted && s.Rules > chain.Rules: // a later build, whose rules are not known here
		n.life = nil
		return
	case s.Kind == evidence.StepStarted:
		n.Lives, n.Traffic = n.Lives+1, s.Count > 0
		before := n.life
		n.life = &life{now: x.Now, current: n.params.SlotAtTime(x.Now), edition: s.Rules, excused: !n.Traffic}
		n.highest, n.shrinks = n.current, s.Rules >= 3 && n.params.Defence && n.params.Repairs.AnchoredWeight
		n.view, n.duties, n.hearing, n.executing = n.newView(), n.newDuties(s), n.newHearing(), executing{digest: s.Sum}
		n.offers, n.wants, n.peers = map[chain.ID]*offer{}, map[chain.Ref]*want{}, make([]peer, len(n.neighbours))
		n.floor, n.beginsAt = n.beginsAt, 0
		if n.current >= chain.OnePeriod {
			n.owe(item{kind: catchUp}, false, 0)
		}
		if s.Slot != 0 {
			n.jumped(before, x)
		}
		return
	case s.Kind == 0 || n.life == nil:
		return
	}
	if n.atMS = x.AtMS; x.Now != n.now {
		n.setBack = n.setBack || x.Now < n.now
		n.now, n.current = x.Now, n.params.SlotAtTime(x.Now)
		n.highest = max(n.highest, n.current)
	}
	if x.Again {
		n.takeUp(s)
	} else {
		n.take(s)
	}
	if n.broken {
		n.life = nil
	}
}

func (n *Node) take(s *evidence.Step) {
	switch s.Kind {
	case evidence.StepWired:
		n.wired(s.Wait, s.To)
		return
	case evidence.StepRestored, evidence.StepCounted:
	case evidence.StepRested:
		if !n.working {
			return
		}
	default:
		n.working = true
	}
	if s.Kind != evidence.StepDropped && s.Kind != evidence.StepFinal {
		n.endDecision()
	}
	if s.Kind != evidence.StepProduced && s.Kind != evidence.StepEndorsed {
		n.endTurn()
	}
	switch s.Kind {
	case evidence.StepRestored:
		n.restored(s.Body, s.Count)
	case evidence.StepAdmitted:
		n.admitted(s.Block)
	case evidence.StepCounted:
		n.largest.certificate = max(n.largest.certificate, s.Count)
		n.noteCertificate(s.Slot, s.Block)
		n.counted(s.Slot, s.Block, s.Count)
	case evidence.StepLapsed:
		n.lapsed(s.Block)
	case evidence.StepDropped:
		n.noteDropped(s.Block, s.Count)
		n.dropped(s.Block, s.Count)
	case evidence.StepDecided:
		n.decided(s.Count, s.Sum)
	case evidence.StepFinal:
		n.finalized(s.Block)
	case evidence.StepExecuted:
		n.executed(s.Block, s.Sum)
	case evidence.StepBegan:
		n.untimed = false
		n.upToDate(true)
		n.began(s.Slot)
	case evidence.StepProduced:
		n.produced(s.Body)
	case evidence.StepChose:
		n.upToDate(false)
		n.chose(s.Slot, s.Block)
	case evidence.StepEndorsed:
		n.endorsed(s.Slot, s.Block)
	case evidence.StepProved:
		n.proved(chain.Offence{Purpose: chain.Purpose(s.Count), Slot: s.Slot, Signer: chain.PublicKey(s.Sum)})
	case evidence.StepHeard:
		n.heard(s.Message, s.Count)
	case evidence.StepSent:
		n.sent(s.Message, s.To, s.Count)
	case evidence.StepDealt:
		n.dealt(s.Count > 0)
	case evidence.StepTidied:
		n.tidied(s.Holds)
	case evidence.StepRested:
		n.upToDate(!n.setBack && !n.untimed)
		n.allExecuted()
		n.allDone(s)
		n.allTaken()
		n.allTidied()
		n.allSent(s.Wait)
		n.allOffered(s.Wait)
		n.allAsked(s.Wait)
	}
}

func (n *Node) breach(t Topic, format string, args ...any) {
	if !n.broken {
		n.broken, n.Reports[t].Breaches = true, append(n.Reports[t].Breaches, Breach{n.atMS, fmt.Sprintf(format, args...)})
	}
}

// fault is a breach of a rule from which a node can be excused.
func (n *Node) fault(format string, args ...any) {
	if !n.excused {
		n.breach(Conduct, format, args...)
	}
}

func (n *Node) age(slot chain.Slot) time.Duration { return n.now - n.params.Start(slot) }
