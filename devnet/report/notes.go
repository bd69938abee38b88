package report

import (
	"encoding/binary"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/record/spill"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// A note says that something befell a block, or a slot, on a node.
type note struct {
	block int      // where it is on the shelf, if it was admitted or is final
	id    blockKey // otherwise
	slot  chain.Slot
	atMS  int64
	seats int32
	what  fate
}

// A blockKey is enough of an id to tell the blocks of a run apart.
type blockKey [8]byte

type fate uint8

// The first four are the times of a view's row, in its order.
const (
	admitted fate = iota
	final
	stale
	lapsed
	certified
	signedTwice // the producer did
	endorsedTwice
	jumped // final, and so are its ancestors
)

func (f fate) hasBlock() bool { return f <= final || f == jumped }

// notes keeps each note as its difference from the one before.
type notes struct {
	log    spill.Log
	length int
	last   note
}

func (n *notes) add(e note) {
	var room [64]byte
	b := binary.AppendVarint(binary.AppendVarint(append(room[:0], byte(e.what)), e.atMS-n.last.atMS), int64(e.slot-n.last.slot))
	if e.what.hasBlock() {
		b = binary.AppendVarint(b, int64(e.block-n.last.block))
	} else {
		b, e.block = append(binary.AppendVarint(b, int64(e.seats)), e.id[:]...), n.last.block
	}
	n.log.Add(b)
	n.length, n.last = n.length+1, e
}

func (n *notes) all(yield func(note) bool) {
	var e note
	for b := range n.log.All {
		f := fields(b)
		e.what = fate(f.bytes(1)[0])
		e.atMS += f.number()
		if e.slot += chain.Slot(f.number()); e.what.hasBlock() {
			e.block += int(f.number())
		} else {
			e.seats, e.id = int32(f.number()), blockKey(f.bytes(len(e.id)))
		}
		if !yield(e) {
			return
		}
	}
}

// fields is what is left to read of a record. Past its end are zeros.
type fields []byte

func (f *fields) number() int64 {
	n, size := binary.Varint(*f)
	*f = (*f)[max(size, 0):]
	return n
}

func (f *fields) bytes(n int) []byte {
	if n > len(*f) {
		return make([]byte, n)
	}
	b := (*f)[:n]
	*f = (*f)[n:]
	return b
}

// A shelf keeps once a block that many nodes tell of at about the same time. Of ids it keeps the keys.
type shelf struct {
	log    spill.Log
	buffer []byte
	lately *[256]shelved // by the id's first byte
}

type shelved struct {
	*evidence.Block
	at int
}

func (s *shelf) put(b *evidence.Block) (at int) {
	l := &s.lately[b.ID[0]]
	if l.Block == b || l.Block != nil && l.ID == b.ID && l.Slot() == b.Slot() && l.Producer == b.Producer && l.Operations == b.Operations &&
		slices.Equal(l.Parents, b.Parents) && slices.Equal(l.Certificates, b.Certificates) {
		return l.at
	}
	out := append(s.buffer[:0], b.ID[:len(blockKey{})]...)
	for _, n := range [...]int{int(b.Period), b.Thread, b.Operations, len(b.Parents), len(b.Certificates)} {
		out = binary.AppendVarint(out, int64(n))
	}
	for _, id := range b.Parents {
		out = append(out, id[:len(blockKey{})]...)
	}
	for _, c := range b.Certificates {
		out = binary.AppendVarint(binary.AppendVarint(out, int64(b.Period-c.Period)), int64(c.Seats))
	}
	s.buffer = append(out, b.Producer...)
	*l = shelved{b, s.log.Add(s.buffer)}
	return l.at
}

// A block is one from the shelf.
type block struct {
	id           blockKey
	slot         chain.Slot
	operations   int64
	parents      []blockKey
	certificates []int64 // for each, how many periods earlier it is, and its seats
	producer     string
}

func (s *shelf) get(at int) *block {
	var room [256]byte
	f := fields(s.log.At(at, room[:]))
	b := &block{id: blockKey(f.bytes(len(blockKey{}))), slot: chain.SlotAt(uint64(f.number()), int(f.number())), operations: f.number()}
	b.parents, b.certificates = make([]blockKey, f.number()), make([]int64, 2*f.number())
	for i := range b.parents {
		b.parents[i] = blockKey(f.bytes(len(blockKey{})))
	}
	for i := range b.certificates {
		b.certificates[i] = f.number()
	}
	b.producer = string(f)
	return b
}

// threadParent returns its parent in its own thread, which a genesis block lacks.
func (b *block) threadParent() (blockKey, bool) {
	if t := b.slot.Thread(); t < len(b.parents) {
		return b.parents[t], true
	}
	return blockKey{}, false
}

func (b *block) short() string {
	var id chain.ID
	copy(id[:], b.id[:])
	return id.Short()
}
