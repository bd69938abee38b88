package consensus

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
)

// SnapshotVersion is the format version of an encoded Snapshot. The first has no proof.
const SnapshotVersion = 2

// Encode returns the encoding of a snapshot that is filled.
func (s *Snapshot) Encode() []byte {
	b := append([]byte{SnapshotVersion}, s.History[:]...)
	put := func(values ...int) {
		for _, v := range values {
			b = binary.AppendVarint(b, int64(v))
		}
	}
	putBytes := func(data []byte) { put(len(data)); b = append(b, data...) }
	put(int(s.Records), int(s.First), s.Finals, s.skipped, int(s.oldest), len(s.archive))
	var before archived
	for _, a := range s.archive {
		put(int(a.slot)-int(before.slot), int(a.block)-int(before.block), int(a.certificate)-int(before.certificate), int(a.size))
		before = a
	}
	put(int(s.Jump.After), int(s.Jump.AtMS), len(s.Jump.Blocks))
	for _, slot := range s.Jump.Blocks {
		put(int(slot))
	}
	put(len(s.Tail))
	for _, r := range s.Tail {
		put(int(r.Number))
		putBytes(r.Encode())
	}
	var base []byte
	if s.base != nil {
		base = s.base.Encode()
	}
	putBytes(base)
	var offer []byte
	var pieces [][]byte
	if s.proof != nil {
		offer, pieces = catchup(s.proof.offer).Append(nil), s.proof.pieces
	}
	putBytes(offer)
	putBytes(slices.Concat(pieces...))
	return append(b, s.Checkpoint.Encode()...)
}

// DecodeSnapshot is the inverse of Encode.
func DecodeSnapshot(data []byte) (s *Snapshot, err error) {
	malformed := errors.New("the snapshot is malformed")
	if len(data) <= len(chain.ID{}) {
		return nil, malformed
	}
	version := data[0]
	if version == 0 || version > SnapshotVersion {
		return nil, fmt.Errorf("the snapshot has format version %d, and this build reads version %d; use a newer cliquenet", version, SnapshotVersion)
	}
	s = &Snapshot{History: chain.ID(data[1:])}
	data = data[1+len(s.History):]
	get := func() int {
		v, n := binary.Varint(data)
		if n <= 0 {
			data = nil // which the checkpoint refuses
			return 0
		}
		data = data[n:]
		return int(v)
	}
	count := func(least int) int {
		if n := get(); 0 <= n && n <= len(data)/least {
			return n
		}
		data = nil
		return 0
	}
	getBytes := func() (b []byte) {
		size := count(1)
		b, data = data[:size], data[size:]
		return b
	}
	s.Records, s.First, s.Finals, s.skipped, s.oldest = uint32(get()), uint32(get()), get(), get(), chain.Slot(get())
	s.archive = make([]archived, count(4))
	var a archived
	for i := range s.archive {
		a = archived{a.slot + chain.Slot(get()), a.block + uint32(get()), a.certificate + uint32(get()), uint32(get())}
		s.archive[i] = a
	}
	s.Jump.After, s.Jump.AtMS = uint32(get()), int64(get())
	for range count(1) {
		s.Jump.Blocks = append(s.Jump.Blocks, chain.Slot(get()))
	}
	for range count(3) {
		r := Numbered{Number: uint32(get())}
		if r.Record, err = DecodeRecord(getBytes()); err != nil {
			return nil, fmt.Errorf("%w: %w", malformed, err)
		}
		s.Tail = append(s.Tail, r)
	}
	if base := getBytes(); len(base) > 0 {
		if s.base, err = chain.DecodeLedgerState(base); err != nil {
			return nil, err
		}
	}
	if version > 1 {
		if offer, whole := getBytes(), getBytes(); len(offer) > 0 {
			msg, err := chain.DecodeMessage(slices.Clone(offer), nil)
			if err != nil || msg.Catchup == nil {
				return nil, malformed
			}
			s.proof = &sealed{offer: *msg.Catchup, pieces: slices.Collect(slices.Chunk(slices.Clone(whole), chain.PieceSize))}
		}
	}
	if s.Checkpoint, err = chain.DecodeCheckpoint(data); err != nil {
		return nil, err
	}
	return s, nil
}
