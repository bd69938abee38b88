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
	return &Load{l.Version, append(packed, b.Mark[:]...)}
}

// Batches returns the batches in order.
func (l *Load) Batches() (batches []Batch, err error) {
	if l.Version > LoadVersion {
		return nil, newerError(l.Version, LoadVersion)
	}
	for rest := l.Packed; len(rest) > 0; rest = rest[len(Mark{}):] {
		var numbers [3]int
		for i := range numbers {
			n, size := binary.Uvarint(rest)
			if size <= 0 || n >= 1<<42 || len(rest) < size+len(Mark{}) {
				return nil, errors.New("its batches are malformed")
			}
			numbers[i], rest = int(n), rest[size:]
		}
		batches = append(batches, Batch{int64(numbers[0]), numbers[1], numbers[2], Mark(rest)})
	}
	return batches, nil
}
