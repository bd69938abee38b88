package playback

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"hash/maphash"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
)

// Signatures and ids do not compress, but each comes many times: from every
// neighbour, and again inside a certificate and a block. So packed bytes spell
// such a piece out once, and refer to it from then on. They are a series of tokens.
const (
	maxRun = 64

	changesToken   = 0          // + n-1: the last run of n bytes again, with a mask and the bytes that differ
	runToken       = maxRun     // + n-1: n bytes
	keepToken      = 2 * maxRun // what the last token gave is the next piece
	keepLastToken  = 129        // the last so many bytes are the next piece
	turnToken      = 130        // the pieces from before the last turn are forgotten
	sealToken      = 131        // the last so many bytes are a block without its hash; its name is the next piece
	signatureToken = 132        // a run of maxRun bytes that is the next piece
	nearToken      = 133        // + how many pieces ago
	pieceToken     = 224        // + the low bits of how many pieces ago; the other bits follow
	pieceBits      = 5
)

// Where the parts of a block's header end, and the size of a block's name.
const (
	slotEnd     = 5
	producerEnd = slotEnd + 32
	contentEnd  = producerEnd + 32
	headerEnd   = contentEnd + 64 + 4 // with the length of the body
	refSize     = slotEnd + 32
)

func encodeRef(r chain.Ref) (b [refSize]byte) {
	binary.BigEndian.PutUint32(b[:], uint32(r.Slot.Period()))
	b[slotEnd-1] = byte(r.Slot.Thread())
	copy(b[slotEnd:], r.ID[:])
	return b
}

// A turn lasts for some periods, or until it has this many pieces or bytes.
const (
	turnPeriods = 3
	turnPieces  = 1 << 15
	turnBytes   = 32 << 20
)

// A packer keeps only a fingerprint of each piece, and so needs about 20 bytes
// for it. A general compressor's window would have to span all the repeats.
type packer struct {
	out   []byte
	loose []byte // not yet in out
	runs  [maxRun][maxRun]byte

	seed         maphash.Seed
	young, old   map[uint64]uint32 // the numbers of this turn's pieces, and of the last one's
	pieces       uint32
	kept         int    // bytes in this turn
	period       uint64 // in which it began
	rest         []byte // of the encoding that is being cut into pieces
	name         [refSize]byte
	noOperations bool // they do not come again
}

// reset forgets all pieces.
func (p *packer) reset() {
	*p = packer{out: p.out, seed: maphash.MakeSeed(), young: map[uint64]uint32{}, noOperations: p.noOperations}
}

func (p *packer) ints(values ...int64) { p.loose = appendInts(p.loose, values...) }

func (p *packer) text(s string) { p.loose = append(appendInts(p.loose, int64(len(s))), s...) }

// settle packs the loose bytes.
func (p *packer) settle() {
	p.plain(p.loose)
	p.loose = p.loose[:0]
}

// plain packs bytes that are no piece. Runs of one length mostly have one layout, and so differ little.
func (p *packer) plain(data []byte) {
	for run := range slices.Chunk(data, maxRun) {
		n, last := len(run), &p.runs[len(run)-1]
		var mask [maxRun / 8]byte
		var changes [maxRun]byte
		changed := 0
		for i, b := range run {
			if b != last[i] {
				mask[i/8] |= 1 << (i % 8)
				changes[changed], last[i] = b, b
				changed++
			}
		}
		if size := (n + 7) / 8; size+changed < n {
			p.out = append(append(append(p.out, changesToken+byte(n-1)), mask[:size]...), changes[:changed]...)
		} else {
			p.out = append(append(p.out, runToken+byte(n-1)), run...)
		}
	}
}

// piece packs bytes that may come again. If they are new, parts, unless it is
// nil, picks out the smaller pieces in them.
func (p *packer) piece(data []byte, parts func()) {
	p.settle()
	mark := maphash.Bytes(p.seed, data)
	number, young := p.young[mark]
	known := young
	if !young {
		number, known = p.old[mark]
	}
	switch ago := p.pieces - number; {
	case known && ago < pieceToken-nearToken:
		p.out = append(p.out, nearToken+byte(ago))
	case known:
		p.out = binary.AppendUvarint(append(p.out, pieceToken+byte(ago%(1<<pieceBits))), uint64(ago>>pieceBits))
	case parts == nil && len(data) == maxRun:
		p.out = append(append(p.out, signatureToken), data...)
		p.keep(mark, len(data))
		return
	default:
		p.cut(data, parts)
	}
	switch {
	case young:
		return
	case known || parts == nil && len(data) < maxRun:
		p.out = append(p.out, keepToken)
	default:
		p.out = binary.AppendUvarint(append(p.out, keepLastToken), uint64(len(data)))
	}
	p.keep(mark, len(data))
}

func (p *packer) keep(mark uint64, size int) {
	p.pieces++
	p.young[mark] = p.pieces
	if p.kept += size; len(p.young) >= turnPieces || p.kept >= turnBytes {
		p.turn()
	}
}

func (p *packer) turn() {
	p.out = append(p.out, turnToken)
	p.young, p.old, p.kept = make(map[uint64]uint32, len(p.young)), p.young, 0
}

// reach tells how far the chain has come. A slot far ahead must not hold up the turns for good.
func (p *packer) reach(slot chain.Slot) {
	if period := slot.Period(); period >= p.period+turnPeriods || period+16*turnPeriods < p.period {
		p.period = period
		p.turn()
	}
}

// cut packs an encoding, while parts names the pieces in it in their order.
// What parts leaves out or gets wrong costs room, and is not lost.
func (p *packer) cut(data []byte, parts func()) {
	p.settle()
	outer := p.rest
	if p.rest = data; parts != nil {
		parts()
	}
	p.plain(p.rest)
	p.rest = outer
}

// take returns the next size bytes of the encoding that open with start, if they are near, and packs those before.
func (p *packer) take(start []byte, size int) []byte {
	at := bytes.Index(p.rest[:min(len(p.rest), 2*maxRun+len(start))], start)
	if at < 0 || at+size > len(p.rest) {
		return nil
	}
	p.plain(p.rest[:at])
	data := p.rest[at : at+size]
	p.rest = p.rest[at+size:]
	return data
}

func (p *packer) next(start []byte, size int, parts func()) {
	if data := p.take(start, size); data != nil {
		p.piece(data, parts)
	}
}

func (p *packer) fields(fields ...[]byte) {
	for _, f := range fields {
		p.next(f, len(f), nil)
	}
}

func (p *packer) refs(refs ...chain.Ref) {
	for _, r := range refs {
		p.name = encodeRef(r)
		p.fields(p.name[:])
	}
}

func (p *packer) message(m *chain.Message) {
	for _, b := range m.Blocks {
		p.reach(b.Slot)
		p.block(b)
	}
	for _, e := range m.Endorsements {
		p.reach(e.Slot)
		p.refs(e.Block)
		p.fields(e.Signer[:], e.Signature[:])
	}
	p.certificates(m.Certificates...)
	p.proofs(m.Proofs)
	p.operations(m.Operations...)
	p.refs(m.Announced...)
	p.refs(m.Requests...)
	for _, a := range m.Answers {
		p.block(a.Block)
		p.certificates(a.Certificates...)
	}
	p.refs(m.Heads...)
}

// nameOf returns the encoded Ref of an encoded block.
func nameOf(block []byte) (name [refSize]byte) {
	id := sha256.Sum256(block[:contentEnd])
	copy(name[copy(name[:], block[:slotEnd]):], id[:])
	return name
}

// block leaves out the hash of the body, and gives the id for nothing, since the reader can work them out.
func (p *packer) block(b *chain.Block) {
	p.next(b.Encode()[:maxRun], b.Size(), func() {
		if !bytes.Equal(p.rest, b.Encode()) {
			return
		}
		p.plain(p.rest[:slotEnd])
		p.piece(p.rest[slotEnd:producerEnd], nil)
		p.rest = p.rest[contentEnd:]
		p.fields(b.Signature[:])
		p.refs(b.Parents...)
		p.certificates(b.Certificates...)
		p.proofs(b.Denunciations)
		p.operations(b.Operations...)
		p.plain(p.rest)
		p.out, p.rest = binary.AppendUvarint(append(p.out, sealToken), uint64(b.Size()-len(b.Content))), nil
		p.name = nameOf(b.Encode())
		p.keep(maphash.Bytes(p.seed, p.name[:]), refSize)
	})
}

func (p *packer) certificates(list ...*chain.Certificate) {
	for _, c := range list {
		p.name = encodeRef(c.Block)
		p.next(p.name[:], c.Size()-slotEnd, func() {
			p.refs(c.Block)
			for i := range c.Votes {
				p.fields(c.Votes[i].Signer[:], c.Votes[i].Signature[:])
			}
		})
	}
}

func (p *packer) proofs(list []*chain.Proof) {
	for _, x := range list {
		p.fields(x.Signer[:], x.Contents[0][:], x.Signatures[0][:], x.Contents[1][:], x.Signatures[1][:])
	}
}

func (p *packer) operations(list ...*chain.Operation) {
	for _, o := range list {
		parts := func() {
			if p.fields(o.Sender[:]); o.Action == chain.Transfer {
				p.fields(o.To[:])
			}
			signature := max(len(p.rest)-len(chain.Signature{}), 0)
			p.plain(p.rest[:signature])
			p.rest = p.rest[signature:]
		}
		if !p.noOperations {
			p.next(o.Sender[:], len(o.Encode()), parts)
		} else if data := p.take(o.Sender[:], len(o.Encode())); data != nil {
			p.cut(data, parts)
		}
	}
}
