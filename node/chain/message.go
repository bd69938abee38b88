package chain

import (
	"fmt"
	"slices"
)

// Limits on a message.
const (
	MaxMessageSize = MaxBlockSize + 2<<20
	maxItems       = 1 << 14 // in any one list
)

// wireVersion opens every message, so that builds which cannot understand each
// other say so. A message that ends in a Catchup has the next.
const wireVersion = 1

// An Answer is a block that was asked for, with certificates that endorse it.
type Answer struct {
	Block        *Block
	Certificates []*Certificate
}

// Size returns the length of the encoding.
func (a Answer) Size() int {
	size := a.Block.Size() + countSize
	for _, c := range a.Certificates {
		size += c.Size()
	}
	return size
}

// A Message is whatever one node has for a neighbour at one moment. Batching
// everything keeps the number of packets per slot independent of the
// committee's size. It must not be changed once sent.
type Message struct {
	Blocks       []*Block
	Endorsements []*Endorsement
	Certificates []*Certificate
	Proofs       []*Proof
	Operations   []*Operation
	Announced    []Ref // large blocks that the sender holds and the receiver probably has
	Requests     []Ref
	Answers      []Answer // in slot order
	Heads        []Ref    // the sender's last certified block in each thread
	Range        Slot     // unless 0, asks for the blocks from this slot on
	More         Slot     // unless 0, Answers is a page of a range that goes on here
	Catchup      *Catchup // only on a devnet that keeps snapshots
}

// Empty reports whether the message carries nothing.
func (m *Message) Empty() bool { return m.Size() == emptyMessageSize && m.Range == 0 && m.More == 0 }

const emptyMessageSize = 1 + 9*countSize + 2*slotSize

// Size returns the length of the encoding.
func (m *Message) Size() int {
	size := emptyMessageSize + len(m.Endorsements)*endorsementSize + len(m.Proofs)*ProofSize +
		(len(m.Announced)+len(m.Requests)+len(m.Heads))*refSize + m.Catchup.size()
	for _, b := range m.Blocks {
		size += b.Size()
	}
	for _, c := range m.Certificates {
		size += c.Size()
	}
	for _, o := range m.Operations {
		size += len(o.raw)
	}
	for _, a := range m.Answers {
		size += a.Size()
	}
	return size
}

// Append appends the canonical encoding to b.
func (m *Message) Append(b []byte) []byte {
	if b = append(slices.Grow(b, m.Size()), wireVersion); m.Catchup != nil {
		b[len(b)-1]++
	}
	b = appendList(b, m.Blocks, appendBlock)
	b = appendList(b, m.Endorsements, appendEndorsement)
	b = appendList(b, m.Certificates, appendCertificate)
	b = appendList(b, m.Proofs, appendProof)
	b = appendList(b, m.Operations, appendOperation)
	b = appendList(b, m.Announced, appendRef)
	b = appendList(b, m.Requests, appendRef)
	b = appendList(b, m.Answers, func(b []byte, a Answer) []byte {
		return appendList(appendBlock(b, a.Block), a.Certificates, appendCertificate)
	})
	b = appendList(b, m.Heads, appendRef)
	return appendCatchup(appendSlot(appendSlot(b, m.Range), m.More), m.Catchup)
}

// DecodeMessage is the inverse of Append. The result shares no memory with
// data. If skip is not nil, the Blocks for which it returns true are left out
// without the cost of reading their bodies.
func DecodeMessage(data []byte, skip func(*Header) bool) (*Message, error) {
	return Known{Block: skip}.Decode(data)
}

// Decode is DecodeMessage, and leaves out what is known. It leaves answers whole.
func (k Known) Decode(data []byte) (*Message, error) {
	if len(data) > MaxMessageSize {
		return nil, fmt.Errorf("a message of %d bytes is over the limit of %d", len(data), MaxMessageSize)
	}
	return decode(data, "message", func(r *reader) *Message {
		v := r.uint(1)
		if v != wireVersion && v != wireVersion+1 {
			r.fail(fmt.Errorf("wire version %d, and this build speaks %d and %d", v, wireVersion, wireVersion+1))
		}
		m := new(Message)
		m.Blocks = readUnknown(r, minBlockSize, k.readBlock)
		m.Endorsements = readUnknown(r, endorsementSize, k.readEndorsement)
		m.Certificates = readUnknown(r, minCertificateSize, k.readCertificate)
		m.Proofs = readList(r, ProofSize, maxItems, (*reader).proof)
		m.Operations = readList(r, minOperationSize, maxItems, (*reader).ownOperation)
		m.Announced = readList(r, refSize, maxItems, (*reader).ref)
		m.Requests = readList(r, refSize, maxItems, (*reader).ref)
		m.Answers = readList(r, minBlockSize, maxItems, func(r *reader) Answer {
			return Answer{r.block(nil), readList(r, minCertificateSize, maxItems, (*reader).certificate)}
		})
		m.Heads = readList(r, refSize, MaxThreads, (*reader).ref)
		if m.Range, m.More = r.slot(), r.slot(); v > wireVersion {
			m.Catchup = r.catchup()
		}
		return m
	})
}
