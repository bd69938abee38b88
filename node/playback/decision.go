package playback

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// A Decision is one item of a machine's output, reduced to enough to compare
// and to describe.
type Decision struct {
	Kind  string
	Slot  chain.Slot
	Mark  uint32 // the start of a block's id or a ledger's digest, or a checksum
	Count int64
}

// String describes the decision.
func (d Decision) String() string {
	switch d.Kind {
	case "sent":
		return fmt.Sprintf("sent a message of %d bytes (checksum %08x)", d.Count, d.Mark)
	case "stored":
		return fmt.Sprintf("stored %d records", d.Count)
	case "signed":
		return fmt.Sprintf("updated the signing record (checksum %08x)", d.Mark)
	case string(evidence.Executed):
		return fmt.Sprintf("executed %s to digest %08x", d.Slot, d.Mark)
	case string(evidence.Cliques), string(evidence.Crowded), string(evidence.Late), string(evidence.Acted), string(evidence.Started):
		return fmt.Sprintf("%s: %d at slot %s", d.Kind, d.Count, d.Slot)
	}
	text := fmt.Sprintf("%s %s/%08x", d.Kind, d.Slot, d.Mark)
	if d.Count != 0 {
		text += fmt.Sprintf(" (%d)", d.Count)
	}
	return text
}

func mark(id chain.ID) uint32 { return binary.BigEndian.Uint32(id[:]) }

// AppendDecisions appends the decisions in an output, the most telling first.
func AppendDecisions(list []Decision, out *consensus.Output) []Decision {
	for _, f := range out.Finals {
		list = append(list, Decision{Kind: "finalized", Slot: f.Slot(), Mark: mark(f.ID)})
	}
	for i := range out.Events {
		e := &out.Events[i]
		d := Decision{string(e.Kind), e.Slot, mark(e.ID), e.Count}
		if e.Ledger != nil {
			d.Mark = mark(e.Ledger.Digest)
		}
		if e.Start != nil {
			d.Mark, d.Count = mark(e.Start.History), int64(e.Start.Restored)
		}
		list = append(list, d)
	}
	if out.Signed != nil {
		list = append(list, Decision{Kind: "signed", Mark: crc32.ChecksumIEEE(appendSigned(nil, out.Signed))})
	}
	if len(out.Records) > 0 {
		list = append(list, Decision{Kind: "stored", Count: int64(len(out.Records))})
	}
	for i := range out.Sends {
		list = append(list, Decision{Kind: "sent", Mark: out.Sends[i].Checksum(), Count: int64(out.Sends[i].Size())})
	}
	return list
}
