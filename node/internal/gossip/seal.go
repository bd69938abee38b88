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
	aead   cipher.AEAD // nil without a key
	label  []byte
	header []byte // begins a packet, and the dialler's side of a stream
}

func newSeal(key []byte, label string) (*seal, error) {
	header, err := memberlist.AddLabelHeaderToPacket(nil, label)
	s := &seal{label: []byte(label), header: header}
	if err != nil || len(key) == 0 {
		return s, err
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	s.aead, err = cipher.NewGCM(block)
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
	packet, ours := bytes.CutPrefix(packet, s.header)
	switch {
	case !ours:
		return nil
	case s.aead == nil:
		return packet
	}
	return s.open(packet, s.label)
}

func (s *seal) openFrame(message []byte) []byte {
	message = bytes.TrimPrefix(message, s.header)
	switch {
	case s.aead == nil:
		return message
	case len(message) < streamHeader:
		return nil
	}
	return s.open(message[streamHeader:], slices.Concat(message[:streamHeader], s.label))
}
