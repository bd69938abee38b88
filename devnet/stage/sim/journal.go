package sim

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/record/spill"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

// recent is how many of the latest records, blocks or certificates are in memory, at
// most. The runs of a search are shorter, and so never encode any.
const recent = 1024

// A disk has the older records of all journals. What the nodes share, they share there too.
type disk struct {
	store   *spill.Store
	records spill.Log

	// Where those are that were written lately.
	blocks       map[chain.Header]int
	certificates map[*chain.Certificate]int

	// One certificate for each slot and id of a block.
	shared map[chain.Ref]*chain.Certificate
	older  *spill.Map[chain.Ref, int]
}

// The first byte of a record on the disk.
const (
	ofBlock = iota + 1
	ofCertificate
	ofFinality
)

func newDisk(dir string) *disk {
	s := new(spill.Store)
	s.In(dir)
	return &disk{
		store: s, records: spill.NewLog(s), blocks: map[chain.Header]int{}, certificates: map[*chain.Certificate]int{},
		shared: map[chain.Ref]*chain.Certificate{}, older: spill.NewMap[chain.Ref, int](s, func(r chain.Ref) uint64 { return r.Slot.Period() / 8 }),
	}
}

// write returns where a record is.
func (d *disk) write(r consensus.Record) int {
	switch {
	case r.Block != nil:
		return writeOnce(d, d.blocks, r.Block.Header, ofBlock, r.Block.Encode)
	case r.Certificate != nil:
		return writeOnce(d, d.certificates, r.Certificate, ofCertificate, r.Certificate.Encode)
	}
	var room [64]byte
	b := binary.LittleEndian.AppendUint64(append(room[:0], ofFinality), uint64(r.Final.Block.Slot))
	return d.records.Add(append(binary.LittleEndian.AppendUint64(b, uint64(r.Final.AtMS)), r.Final.Block.ID[:]...))
}

func writeOnce[K comparable](d *disk, written map[K]int, key K, kind byte, encode func() []byte) int {
	at, ok := written[key]
	if !ok {
		if len(written) == recent {
			clear(written)
		}
		at = d.records.Add(append([]byte{kind}, encode()...))
		written[key] = at
	}
	return at
}

func (d *disk) read(at int) (r consensus.Record, err error) {
	switch b := d.records.At(at, nil); {
	case len(b) > 0 && b[0] == ofBlock:
		r.Block, err = chain.DecodeBlock(b[1:])
	case len(b) > 0 && b[0] == ofCertificate:
		r.Certificate, err = chain.DecodeCertificate(b[1:])
	case len(b) > 0 && b[0] == ofFinality:
		slot, atMS := binary.LittleEndian.Uint64(b[1:]), binary.LittleEndian.Uint64(b[9:])
		r.Final = &consensus.Finality{Block: chain.Ref{Slot: chain.Slot(slot), ID: chain.ID(b[17:])}, AtMS: int64(atMS)}
	default:
		err = errors.New("a record of the journal is lost")
	}
	return r, err
}

// share returns the first certificate of its slot and block that it was given.
func (d *disk) share(c *chain.Certificate) *chain.Certificate {
	identity := chain.Ref{Slot: c.Slot, ID: c.Block.ID}
	if first := d.shared[identity]; first != nil {
		return first
	}
	if at, ok := d.older.Get(identity); ok {
		if r, err := d.read(at); err == nil { // the run ends with the store's error
			c = r.Certificate
		}
	}
	if len(d.shared) == recent {
		for identity, c := range d.shared {
			d.older.Set(identity, d.write(consensus.Record{Certificate: c}))
		}
		clear(d.shared)
	}
	d.shared[identity] = c
	return c
}

// A journal is the records that a node has synced, numbered from 1.
type journal struct {
	disk   *disk
	forges bool   // its blocks may be ones that do not decode
	first  uint32 // those before it are pruned

	older  spill.List[int] // where on the disk
	forged map[int]consensus.Record
	latest []consensus.Record
}

func (d *disk) newJournal(forges bool) journal {
	return journal{disk: d, forges: forges, older: spill.NewList[int](d.store), forged: map[int]consensus.Record{}}
}

func (j *journal) len() int { return j.older.Len() + len(j.latest) }

func (j *journal) add(r consensus.Record) {
	if j.latest = append(j.latest, r); len(j.latest) < recent {
		return
	}
	const batch = recent / 8
	for _, r := range j.latest[:batch] {
		if j.older.Len()+1 < int(j.first) {
			j.older.Append(0)
			continue
		}
		at := j.disk.write(r)
		if j.older.Append(at); j.forges && r.Final == nil {
			if _, err := j.disk.read(at); err != nil {
				j.forged[at] = r
			}
		}
	}
	j.latest = slices.Delete(j.latest, 0, batch)
}

func (j *journal) read(number uint32) (consensus.Record, error) {
	if number < j.first {
		return consensus.Record{}, consensus.ErrPruned
	}
	i := int(number) - 1
	if i >= j.older.Len() {
		return j.latest[i-j.older.Len()], nil
	}
	at := j.older.Get(i)
	if r, ok := j.forged[at]; ok {
		return r, nil
	}
	return j.disk.read(at)
}
