// Package evidence defines what a node writes down about its own run: the lines
// of final.jsonl and events.jsonl, and its exhibits. The verdict and the report
// read nothing else from a node, so they treat real and simulated runs alike.
//
// It is part of cliquenet's implementation and is not for import.
package evidence

import (
	"crypto/sha256"

	"github.com/cliquenet/cliquenet/node/chain"
)

// Version is the format version of a node's final.jsonl and events.jsonl. Each
// Started event carries it.
const Version = 1

// The files that a node writes for others to read.
const (
	FinalFile  = "final.jsonl"
	EventsFile = "events.jsonl"
	LogFile    = "node.log"
)

// Block describes a block without its signatures and operations.
type Block struct {
	Period       uint64     `json:"period"`
	Thread       int        `json:"thread"`
	ID           chain.ID   `json:"id"`
	Parents      []chain.ID `json:"parents"` // by thread; a genesis parent is in no final.jsonl
	Producer     string     `json:"producer"`
	Certificates []Included `json:"certificates"`
	Operations   int        `json:"operations"`
}

// Slot returns the block's slot.
func (b *Block) Slot() chain.Slot { return chain.SlotAt(b.Period, b.Thread) }

// Included describes a certificate inside a block. It endorses the block's
// thread parent.
type Included struct {
	Period uint64 `json:"period"`
	Seats  int    `json:"seats"`
}

// Final is one line of final.jsonl.
type Final struct {
	*Block
	AtMS int64 `json:"at_ms"`
	// Jumped marks a thread's last block in a neighbour's snapshot that the node
	// took. Its ancestors are final too, and those that the node lacked have no line.
	Jumped bool `json:"jumped,omitzero"`
}

// A Kind says what an Event reports, and so which of its fields are set.
type Kind string

// The kinds of event.
const (
	// Started: a process loaded its database. Start is set.
	Started Kind = "started"
	// Admitted: a block entered the graph for the first time. Slot, ID, Block.
	Admitted Kind = "admitted"
	// Certified: a certificate of Slot for block ID became known; Count is its seats.
	Certified Kind = "certified"
	// Lapsed: block ID of Slot left the graph uncertified. It may return.
	Lapsed Kind = "lapsed"
	// Stale: block ID of Slot became stale.
	Stale Kind = "stale"
	// Rejected: block ID of Slot, signed by Who, broke the admission rule in What.
	Rejected Kind = "rejected"
	// Executed: block ID of Slot was executed. Ledger is the state after it.
	// A crash can lose these events for a few blocks, and never repeats one.
	Executed Kind = "executed"
	// Slashed: Who lost Count coins for the offence What ("block" or
	// "endorsement") in Slot. Block ID included the denunciation; Penalty is set.
	Slashed Kind = "slashed"
	// Proven: the node holds a proof that Who signed two of What in Slot.
	Proven Kind = "proven"
	// Produced: the node signed block ID for Slot.
	Produced Kind = "produced"
	// Endorsed: the node signed an endorsement of block ID in Slot, with Count seats.
	Endorsed Kind = "endorsed"
	// Cliques: the number of maximal cliques changed to Count. What is "cap"
	// if counting stopped at the cap.
	Cliques Kind = "cliques"
	// Crowded: the node holds Count blocks of Slot at once, a new record for this process.
	Crowded Kind = "crowded"
	// Late: the node came to Slot Count milliseconds after it began, which is
	// more than a quarter of a period. Expected after a pause, a jump of the clock or a slow disk.
	Late Kind = "late"
	// Checkpointed: under retain, the Count blocks before Slot are executed, and ID is
	// the hash of their checkpoint.
	Checkpointed Kind = "checkpointed"
	// Acted: the Byzantine behaviour What acted Count times in Slot.
	Acted Kind = "acted"
	// Jumped: the node took a snapshot of Count blocks, with the hash What, from a
	// neighbour. Block ID of Slot is the last that it has executed, and Ledger,
	// without Previous, the state after it.
	Jumped Kind = "jumped"
	// Refused: a neighbour offered a snapshot of the checkpoint Slot, which the
	// node did not take for the reason in What.
	Refused Kind = "refused"
)

// Event is one line of events.jsonl. Times count from genesis on the machine's
// clock, without the node's offset.
type Event struct {
	Kind    Kind       `json:"kind"`
	AtMS    int64      `json:"at_ms"`
	Slot    chain.Slot `json:"slot,omitzero"`
	ID      chain.ID   `json:"id,omitzero"`
	Count   int64      `json:"count,omitzero"`
	Who     string     `json:"who,omitzero"` // the name of a key, so NAME for both NAME.1 and NAME.2
	What    string     `json:"what,omitzero"`
	Block   *Block     `json:"block,omitzero"`
	Ledger  *Ledger    `json:"ledger,omitzero"`
	Penalty *Penalty   `json:"penalty,omitzero"`
	Start   *Start     `json:"start,omitzero"`
}

// Ledger is the state after an executed block.
type Ledger struct {
	Previous chain.Slot `json:"previous"` // of the block executed before it, 0.0 for the first: the slots between are settled empty
	Digest   chain.ID   `json:"digest"`
	Supply   uint64     `json:"supply"` // the sum over all accounts
	Minted   uint64     `json:"minted"` // since genesis
	Burned   uint64     `json:"burned"`
}

// Penalty says where slashed coins went.
type Penalty struct {
	Burned uint64 `json:"burned"`
	Paid   uint64 `json:"paid"`
	To     string `json:"to"`
}

// Start says what a process found on disk.
type Start struct {
	Version  int      `json:"version"`
	Wipes    int      `json:"wipes"`    // how often the database was wiped before
	Reported int      `json:"reported"` // lines already in final.jsonl
	Restored int      `json:"restored"` // final blocks in the database
	History  chain.ID `json:"history"`  // Extend over those blocks, in order, from the zero id
	// Checkpoint is the latest one, under retain.
	Checkpoint *Checkpoint `json:"checkpoint,omitzero"`
}

// Checkpoint describes the settled chain before a slot.
type Checkpoint struct {
	Slot    chain.Slot `json:"slot"`
	Hash    chain.ID   `json:"hash"`
	Count   int        `json:"count"`   // of its blocks
	History chain.ID   `json:"history"` // Extend over them, in slot order
}

// Extend folds one more final block into a history hash.
func Extend(history, block chain.ID) chain.ID {
	var both [64]byte
	copy(both[:], history[:])
	copy(both[32:], block[:])
	return sha256.Sum256(both[:])
}
