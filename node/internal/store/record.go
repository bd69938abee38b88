package store

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

// The first byte of a journal record.
const (
	blockRecord = iota + 1
	certificateRecord
	finalRecord
)

// seal joins the parts and appends a checksum: bbolt has none for its values.
func seal(parts ...[]byte) []byte {
	data := slices.Concat(append(parts, make([]byte, 4))...)
	end := len(data) - 4
	binary.BigEndian.PutUint32(data[end:], crc32.ChecksumIEEE(data[:end]))
	return data
}

func unseal(data []byte) ([]byte, error) {
	end := len(data) - 4
	if end < 1 || crc32.ChecksumIEEE(data[:end]) != binary.BigEndian.Uint32(data[end:]) {
		return nil, corrupt(errors.New("a checksum is wrong"))
	}
	return data[:end], nil
}

func encode(r consensus.Record) []byte {
	switch {
	case r.Block != nil:
		return seal([]byte{blockRecord}, r.Block.Encode())
	case r.Certificate != nil:
		return seal([]byte{certificateRecord}, r.Certificate.Encode())
	default:
		b := binary.BigEndian.AppendUint64([]byte{finalRecord}, uint64(r.Final.Block.Slot))
		return seal(binary.BigEndian.AppendUint64(b, uint64(r.Final.AtMS)), r.Final.Block.ID[:])
	}
}

func decode(sealed []byte) (r consensus.Record, err error) {
	data, err := unseal(sealed)
	if err != nil {
		return r, err
	}
	switch kind, body := data[0], data[1:]; {
	case kind == blockRecord:
		r.Block, err = chain.DecodeBlock(body)
	case kind == certificateRecord:
		r.Certificate, err = chain.DecodeCertificate(body)
	case kind == finalRecord && len(body) == 8+8+32:
		ref := chain.Ref{Slot: chain.Slot(binary.BigEndian.Uint64(body)), ID: chain.ID(body[16:])}
		r.Final = &consensus.Finality{Block: ref, AtMS: int64(binary.BigEndian.Uint64(body[8:]))}
	default:
		err = errors.New("a record is of no known kind")
	}
	if err != nil {
		return consensus.Record{}, corrupt(err)
	}
	return r, nil
}

func encodeSigned(record consensus.SigningRecord) (data []byte) {
	for _, period := range record {
		data = binary.BigEndian.AppendUint32(data, period)
	}
	return data
}

func decodeSigned(data []byte) (record consensus.SigningRecord) {
	for ; len(data) >= 4; data = data[4:] {
		record = append(record, binary.BigEndian.Uint32(data))
	}
	return record
}
