package gossip

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"slices"

	"github.com/hashicorp/memberlist"
)

// The parts of memberlist's wire format that it does not export.
const (
	userMessage  = 8     // the first byte of a packet from SendBestEffort
	streamHeader = 1 + 4 // the type and length of an encrypted stream message
	sealVersion  = 1     // AES-GCM without padding
)

// A seal opens what memberlist has encrypted. The transport must look inside:
// only an intact message shows that a link works, and the chain's packets must
// stay out of memberlist's handoff queue, which is last in, first out.
type seal struct {
	aead   cipher.AEAD
	label  []byte
	header []byte // begins a packet, and the dialler's side of a stream
}

func newSeal(key []byte, label string) (*seal, error) {
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	s := &seal{label: []byte(label)}
	if s.aead, err = cipher.NewGCM(block); err != nil {
		return nil, err
	}
	s.header, err = memberlist.AddLabelHeaderToPacket(nil, label)
	return s, err
}

// open decrypts in place. It returns nothing for a damaged or foreign message.
func (s *seal) open(sealed, bound []byte) []byte {
	start := 1 + s.aead.NonceSize()
	if len(sealed) < start || sealed[0] != sealVersion {
		return nil
	}
	plain, err := s.aead.Open(sealed[start:start], sealed[1:start], sealed[start:], bound)
	if err != nil {
		return nil
	}
	return plain
}

func (s *seal) openPacket(packet []byte) []byte {
	return s.open(bytes.TrimPrefix(packet, s.header), s.label)
}

func (s *seal) openFrame(message []byte) []byte {
	if message = bytes.TrimPrefix(message, s.header); len(message) < streamHeader {
		return nil
	}
	return s.open(message[streamHeader:], slices.Concat(message[:streamHeader], s.label))
}
