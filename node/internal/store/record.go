package store

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"slices"

	"github.com/cliquenet/cliquenet/node/consensus"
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

func encode(r consensus.Record) []byte { return seal(r.Encode()) }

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
