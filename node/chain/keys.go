package chain

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519"
)

// A PublicKey is an Ed25519 public key, and the address of its account.
type PublicKey [32]byte

// String returns the key in hexadecimal.
func (k PublicKey) String() string { return ID(k).String() }

// MarshalText writes the key in hexadecimal.
func (k PublicKey) MarshalText() ([]byte, error) { return ID(k).MarshalText() }

// UnmarshalText reads 64 hexadecimal digits.
func (k *PublicKey) UnmarshalText(text []byte) error { return (*ID)(k).UnmarshalText(text) }

// Is reports whether two keys are equal, as == does, without a call into the runtime.
func (k *PublicKey) Is(other *PublicKey) bool { return (*ID)(k).Is((*ID)(other)) }

// Thread returns the thread that carries the account's operations: the first
// 16 bits of the address, scaled to the number of threads.
func (k PublicKey) Thread(threads int) int {
	return int(binary.BigEndian.Uint16(k[:])) * threads >> 16
}

// A Secret is the seed of an Ed25519 private key.
type Secret [32]byte

// SecretFor derives the key of a named account. Anyone who knows a scenario
// knows its keys, which is what makes a run repeatable.
func SecretFor(seed uint64, name string) Secret {
	b := binary.BigEndian.AppendUint64([]byte("cliquenet key "), seed)
	return sha256.Sum256(append(b, name...))
}

// Public returns the secret's public key.
func (s Secret) Public() PublicKey { return PublicKey(ed25519.NewKeyFromSeed(s[:])[32:]) }

// MarshalText writes the secret in hexadecimal.
func (s Secret) MarshalText() ([]byte, error) { return ID(s).MarshalText() }

// UnmarshalText reads 64 hexadecimal digits.
func (s *Secret) UnmarshalText(text []byte) error { return (*ID)(s).UnmarshalText(text) }

// A Signature is an Ed25519 signature.
type Signature [64]byte

// A Purpose separates signatures by the kind of message.
type Purpose uint8

// The purposes.
const (
	ForBlock Purpose = iota + 1
	ForEndorsement
	ForOperation
	ForSnapshot
)

// String names the kind of message.
func (p Purpose) String() string {
	switch p {
	case ForBlock:
		return "block"
	case ForEndorsement:
		return "endorsement"
	case ForSnapshot:
		return "snapshot"
	default:
		return "operation"
	}
}

// A Claim is a signature together with what it signs. Blocks, endorsements
// and operations all come down to one, so one verifier serves them all.
type Claim struct {
	Purpose   Purpose
	Slot      Slot // 0 for an operation
	Signer    PublicKey
	Content   ID
	Signature Signature
}

// A Domain is where signatures hold: on one chain, under one scheme.
type Domain struct {
	Genesis ID
	// StandIn replaces Ed25519 by a hash, for the simulator. A message that was
	// altered, or signed with another key, still fails.
	StandIn bool
}

func (d Domain) message(c *Claim) []byte {
	b := append(make([]byte, 0, 1+32+slotSize+32+32), byte(c.Purpose))
	b = append(b, d.Genesis[:]...)
	return append(appendSlot(b, c.Slot), c.Content[:]...)
}

func (d Domain) standIn(c *Claim) (sig Signature) {
	sum := sha256.Sum256(append(d.message(c), c.Signer[:]...))
	copy(sig[:], sum[:])
	return sig
}

// A Signer signs with one key in one domain. It keeps no record of what it
// signed: not signing twice is its caller's job.
type Signer struct {
	Key     PublicKey
	domain  Domain
	private ed25519.PrivateKey
}

// NewSigner returns the signer of a secret.
func NewSigner(secret Secret, domain Domain) *Signer {
	private := ed25519.NewKeyFromSeed(secret[:])
	return &Signer{Key: PublicKey(private[32:]), domain: domain, private: private}
}

// Domain returns where the signer's signatures hold.
func (s *Signer) Domain() Domain { return s.domain }

func (s *Signer) sign(purpose Purpose, slot Slot, content ID) Signature {
	c := Claim{Purpose: purpose, Slot: slot, Signer: s.Key, Content: content}
	if s.domain.StandIn {
		return s.domain.standIn(&c)
	}
	return Signature(ed25519.Sign(s.private, s.domain.message(&c)))
}
