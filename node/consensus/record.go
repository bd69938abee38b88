package consensus

import (
	"encoding/binary"
	"errors"

	"github.com/cliquenet/cliquenet/node/chain"
)

// The first byte of an encoded record.
const (
	blockRecord = iota + 1
	certificateRecord
	finalRecord
)

// Encode returns the record as it is stored.
func (r Record) Encode() []byte {
	switch {
	case r.Block != nil:
		return append([]byte{blockRecord}, r.Block.Encode()...)
	case r.Certificate != nil:
		return append([]byte{certificateRecord}, r.Certificate.Encode()...)
	default:
		b := binary.BigEndian.AppendUint64([]byte{finalRecord}, uint64(r.Final.Block.Slot))
		return append(binary.BigEndian.AppendUint64(b, uint64(r.Final.AtMS)), r.Final.Block.ID[:]...)
	}
}

// DecodeRecord is the inverse of Encode.
func DecodeRecord(data []byte) (r Record, err error) {
	if len(data) == 0 {
		return r, errors.New("a record is empty")
	}
	switch kind, body := data[0], data[1:]; {
	case kind == blockRecord:
		r.Block, err = chain.DecodeBlock(body)
	case kind == certificateRecord:
		r.Certificate, err = chain.DecodeCertificate(body)
	case kind == finalRecord && len(body) == 8+8+32:
		ref := chain.Ref{Slot: chain.Slot(binary.BigEndian.Uint64(body)), ID: chain.ID(body[16:])}
		r.Final = &Finality{Block: ref, AtMS: int64(binary.BigEndian.Uint64(body[8:]))}
	default:
		err = errors.New("a record is of no known kind")
	}
	return r, err
}
