package playback

import (
	"crypto/sha256"
	"errors"
	"slices"
)

var errMalformed = errors.New("it is malformed")

// An unpacker undoes a packer.
type unpacker struct {
	runs   [maxRun][maxRun]byte
	pieces []string
	old    int // how many are from before the last turn
	kept   int // bytes since
}

// unpack appends what some whole tokens stand for.
func (u *unpacker) unpack(out, tokens []byte) ([]byte, error) {
	const limit = 4 * maxFrame // a writer ends a frame long before
	start, last := len(out), len(out)
	for f := (fields{rest: tokens}); len(f.rest) > 0; {
		token, before := int(f.take(1)[0]), len(out)
		switch {
		case token < runToken:
			run := u.runs[token][:token+1]
			mask := f.take(token/8 + 1)
			for i := range run {
				if mask[i/8]&(1<<(i%8)) != 0 {
					run[i] = f.take(1)[0]
				}
			}
			out = append(out, run...)
		case token < keepToken:
			run := f.take(token - runToken + 1)
			copy(u.runs[len(run)-1][:], run)
			out = append(out, run...)
		case token >= nearToken:
			ago := uint64(token - nearToken)
			if token >= pieceToken {
				ago = f.uint()<<pieceBits + uint64(token-pieceToken)
			}
			if ago >= uint64(len(u.pieces)) {
				return nil, errMalformed
			}
			out = append(out, u.pieces[len(u.pieces)-1-int(ago)]...)
		case token == keepToken || token == keepLastToken:
			size := uint64(len(out) - last)
			if token == keepLastToken {
				size = f.uint()
			}
			if size > uint64(len(out)-start) || u.kept >= turnBytes {
				return nil, errMalformed
			}
			u.keep(out[len(out)-int(size):])
		case token == signatureToken:
			out = append(out, f.take(maxRun)...)
			u.keep(out[before:])
		case token == sealToken:
			size := f.uint()
			if size > uint64(len(out)-start) || size < headerEnd-sha256.Size {
				return nil, errMalformed
			}
			block := len(out) - int(size)
			content := sha256.Sum256(out[block+headerEnd-sha256.Size:])
			out = slices.Insert(out, block+producerEnd, content[:]...)
			name := nameOf(out[block:])
			u.keep(name[:])
		default: // a turn
			u.pieces = slices.Delete(u.pieces, 0, u.old)
			u.old, u.kept = len(u.pieces), 0
		}
		if last = before; f.bad || len(out)-start > limit {
			return nil, errMalformed
		}
	}
	return out, nil
}

func (u *unpacker) keep(piece []byte) {
	u.pieces, u.kept = append(u.pieces, string(piece)), u.kept+len(piece)
}
