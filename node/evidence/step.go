package evidence

import (
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
)

// Followed is how many of a devnet's nodes, from the first on, show their steps.
const Followed = 8

// A StepKind says what a Step reports, and so which of its fields are set.
type StepKind uint8

// The kinds of step. Their numbers are stored.
const (
	// StepStarted: a life begins. Signed is its signing record. If it has none,
	// Wait is how long it holds back. Sum is the digest of its ledger. Count is 1
	// if StepHeard and StepSent will follow, and so 0 once stored. Rules is the
	// edition that it follows. If Slot is set, a running process has jumped to that checkpoint.
	StepStarted StepKind = iota + 1
	// StepRestored: Body came back from the database. Count is its Standing. If it
	// is shown again, Sum is its id if it is in the blockclique.
	StepRestored
	// StepAdmitted: Block, which is the last exhibit, entered the graph.
	StepAdmitted
	// StepCounted: a certificate of Slot, of Count bytes, is filed under Block.
	StepCounted
	// StepLapsed: Block left the graph uncertified.
	StepLapsed
	// StepDropped: the node let go of Block. Count is its Standing.
	StepDropped
	// StepDecided: the fork choice ran, and found Count cliques, or 0 at the cap.
	// Sum is the exclusive or of the ids that remain in the blockclique.
	StepDecided
	// StepFinal: Block is final.
	StepFinal
	// StepExecuted: Block was executed, and Sum is the digest after it.
	StepExecuted
	// StepBegan: the node came to Slot.
	StepBegan
	// StepProduced: the node signed Body.
	StepProduced
	// StepChose: the node stopped waiting in Slot, with Block as the one to endorse.
	StepChose
	// StepEndorsed: the node signed an endorsement of Block in Slot.
	StepEndorsed
	// StepProved: the node holds a proof that the key in Sum signed twice in Slot,
	// for the chain.Purpose in Count.
	StepProved
	// StepRested: the node has drawn all consequences, and asks to be woken at
	// Wait. It stores Count records, and Signed unless that is nil.
	StepRested
	// StepWaiting: the node has yet to choose a block to endorse in Slot. It is only shown again.
	StepWaiting
	// StepStanding ends what is shown again. Slot is the next that the node will
	// come to, and Count is 1 if its cliques are at the cap.
	StepStanding
	// StepHeard: Message came from the neighbour in Count, or from a client if
	// that is negative. This kind and those after it are never stored.
	StepHeard
	// StepSent: Message goes to the neighbours in To, with Count blocks from the
	// database.
	StepSent
	// StepWired follows StepStarted: the node's config lets votes wait for Wait, and
	// calls the neighbours in To overlapping.
	StepWired
	// StepDealt: the node is through with a message that asks, answers or brings
	// heads. It made Count records of it.
	StepDealt
	// StepTidied: the node has done its chores of the period, and Holds is what is left.
	StepTidied
)

// The standings of a block that is restored or dropped.
const (
	StandsActive = iota
	StandsLapsed
	StandsFinal
	StandsStale
	StandsInvalid
	StandsMissing // it may be fetched again
)

// A Step is one thing that a node did. In their order, steps tell what it knew
// at each decision.
type Step struct {
	Kind    StepKind
	Slot    chain.Slot
	Block   chain.Ref
	Count   int
	Rules   int
	Sum     chain.ID
	Wait    time.Duration
	Signed  []uint32
	Body    *chain.Block
	Message *chain.Message
	To      []int
	Holds   *Holdings
}

// Holdings is what a node has in memory.
type Holdings struct {
	Finals []chain.Slot // of its final blocks
	// Idle is the earliest slot of its votes, of a slot that it remembers and has no
	// block of, or in which it last had use for a block that is outside its graph.
	Idle               chain.Slot
	Proofs, Operations int
}
