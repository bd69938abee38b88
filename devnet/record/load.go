package record

import (
	"encoding/binary"
	"errors"

	"github.com/cliquenet/cliquenet/node/chain"
)

// LoadVersion is the format version of a Load.
const LoadVersion = 1

// Load is what the timeline offered to the nodes, which they cannot tell of if
// it never reached them. A run that an older build began has none. A Load never
// changes, so copies of a Run may share it.
type Load struct {
	Version int `json:"version"`
	// Packed has for each batch its AtMS, Sent and Unsent as varints, and its Mark.
	Packed []byte `json:"batches,omitzero"`
	// Dropped is how many batches came before those.
	Dropped int `json:"dropped,omitzero"`
}

// A Batch is the operations that were due at one time.
type Batch struct {
	AtMS   int64
	Sent   int  // to one node, in one message
	Unsent int  // since no node was up, or there was no time to sign them
	Mark   Mark // of the first that was sent
}

// A Mark is enough of an operation's id to find its batch among a node's exhibits.
type Mark [6]byte

// MarkOf returns the mark of an operation.
func MarkOf(id chain.ID) Mark { return Mark(id[:]) }

// With returns the load with one more batch. Only the latest Load may be
// extended. A nil one stays nil, since a record of part of a run would mislead.
func (l *Load) With(b Batch) *Load {
	if l == nil {
		return nil
	}
	packed := l.Packed
	for _, n := range []int64{b.AtMS, int64(b.Sent), int64(b.Unsent)} {
		packed = binary.AppendUvarint(packed, uint64(max(n, 0)))
	}
	return &Load{l.Version, append(packed, b.Mark[:]...), l.Dropped}
}

// Since returns the load without the batches from before a time.
func (l *Load) Since(ms int64) *Load {
	if l == nil || l.Version > LoadVersion {
		return l
	}
	kept := *l
	for len(kept.Packed) > 0 {
		b, rest, err := unpackBatch(kept.Packed)
		if err != nil || b.AtMS >= ms {
			break
		}
		kept.Packed, kept.Dropped = rest, kept.Dropped+1
	}
	return &kept
}

// Each calls a function with each batch in order, and its number in the whole run.
func (l *Load) Each(take func(number int, b Batch)) error {
	if l.Version > LoadVersion {
		return newerError(l.Version, LoadVersion)
	}
	for number, packed := l.Dropped, l.Packed; len(packed) > 0; number++ {
		b, rest, err := unpackBatch(packed)
		if err != nil {
			return err
		}
		take(number, b)
		packed = rest
	}
	return nil
}

func unpackBatch(packed []byte) (b Batch, rest []byte, err error) {
	var numbers [3]int
	for i := range numbers {
		n, size := binary.Uvarint(packed)
		if size <= 0 || n >= 1<<42 || len(packed) < size+len(Mark{}) {
			return b, nil, errors.New("its batches are malformed")
		}
		numbers[i], packed = int(n), packed[size:]
	}
	return Batch{int64(numbers[0]), numbers[1], numbers[2], Mark(packed)}, packed[len(Mark{}):], nil
}
