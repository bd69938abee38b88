package playback

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"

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

// A stored decision opens with the number of its kind, whether it has a count, and how it is marked.
const (
	unmarked     = iota
	markedAsOnce // as a recent one, since several are about each block
	markedOnly
	markedInSlot

	counted  = 4
	kindStep = 8
)

func (t *trail) pack(p *packer, d Decision) {
	kind := slices.Index(t.kinds, d.Kind) + 1 // 0 for a new one
	about, place := Decision{Slot: d.Slot, Mark: d.Mark}, d.Mark%uint32(len(t.recent))
	marked := markedInSlot
	switch {
	case about == Decision{}:
		marked = unmarked
	case d.Slot == 0:
		marked = markedOnly
	case t.recent[place] == about:
		marked = markedAsOnce
	}
	if p.loose = binary.AppendUvarint(p.loose, uint64(kind*kindStep+marked)+uint64(counted*flag(d.Count != 0))); kind == 0 {
		t.kinds = append(t.kinds, d.Kind)
		p.text(d.Kind)
	}
	switch marked {
	case markedAsOnce:
		p.loose = append(p.loose, byte(place))
	case markedInSlot:
		t.recent[place] = about
		p.ints(t.slot.to(int64(d.Slot)))
		fallthrough
	case markedOnly:
		p.loose = binary.BigEndian.AppendUint32(p.loose, d.Mark)
	}
	if d.Count != 0 {
		p.ints(d.Count)
	}
}

func (t *trail) unpack(f *fields) (d Decision) {
	head := f.uint()
	if head/kindStep == 0 {
		t.kinds = append(t.kinds, string(f.bytes()))
		head += uint64(len(t.kinds)) * kindStep
	} else if head/kindStep > uint64(len(t.kinds)) {
		f.fail()
		return d
	}
	switch head % counted {
	case markedAsOnce:
		d = t.recent[int(f.take(1)[0])%len(t.recent)]
	case markedInSlot:
		d.Slot, d.Mark = chain.Slot(t.slot.by(f.int())), binary.BigEndian.Uint32(f.take(4))
		t.recent[d.Mark%uint32(len(t.recent))] = d
	case markedOnly:
		d.Mark = binary.BigEndian.Uint32(f.take(4))
	}
	if d.Kind = t.kinds[head/kindStep-1]; head&counted != 0 {
		d.Count = f.int()
	}
	return d
}
