package chain

import (
	"bytes"
	"crypto/sha256"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func signer(name string, d Domain) *Signer { return NewSigner(SecretFor(1, name), d) }

func certificate(slot Slot, block Ref, signers ...*Signer) *Certificate {
	var votes []Vote
	for _, s := range signers {
		votes = append(votes, Vote{s.Key, 40, s.Endorse(slot, block).Signature})
	}
	return NewCertificate(slot, block, votes)
}

// sample returns a message with something in every field.
func sample(d Domain) *Message {
	a, b := signer("a", d), signer("b", d)
	parent, slot := Ref{SlotAt(1, 1), ID{1}}, SlotAt(2, 1)
	cert := certificate(parent.Slot, parent, a, b)
	proof := NewProof(b.Endorse(slot, parent).Claim(), b.Endorse(slot, Ref{slot, ID{2}}).Claim())
	operations := []*Operation{
		a.Operation(Order{Action: Transfer, Fee: 1, Expiry: 9, Nonce: 1 << 63, To: b.Key, Amount: 5}),
		a.Operation(Order{Action: SetData, Expiry: 9, Key: "k", Value: "v"}),
		a.Operation(Order{Action: DeleteData, Expiry: 9, Key: "k"}),
		a.Operation(Order{Action: Stake, Expiry: 9, Amount: 6}),
		a.Operation(Order{Action: Unstake, Expiry: 9, Amount: 7}),
	}
	parents := []Ref{GenesisBlock(d.Genesis, 0), parent}
	full := a.Block(slot, Body{parents, []*Certificate{cert}, []*Proof{proof}, operations, 7})
	bare := b.Block(slot, Body{Parents: parents})
	return &Message{
		Blocks: []*Block{full, bare}, Endorsements: []*Endorsement{a.Endorse(slot, full.Ref())},
		Certificates: []*Certificate{cert}, Proofs: []*Proof{proof}, Operations: operations,
		Announced: parents[:1], Requests: parents[1:], Heads: parents,
		Answers: []Answer{{bare, []*Certificate{certificate(slot, bare.Ref(), a)}}, {Block: full}},
		Range:   SlotAt(3, 0), More: SlotAt(MaxPeriod, MaxThreads-1),
		Catchup: &Catchup{Offering, slot, ID{3}, []Voucher{a.Vouch(slot, ID{3})}, []ID{{4}, {5}}, []Header{bare.Header}, []byte("piece")},
	}
}

func TestAMessageSurvivesTheWire(t *testing.T) {
	want := sample(Domain{})
	data := want.Append(nil)
	got, err := DecodeMessage(data, nil)
	clear(data) // the result must not share it
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, %v; want %+v", got, err, want)
	}
}

func TestAnOperationKeepsOnlyWhatItsActionEncodes(t *testing.T) {
	for action := Transfer; action <= Unstake; action++ {
		want := signer("a", Domain{}).Operation(Order{Action: action, To: PublicKey{1}, Amount: 2, Key: "k", Value: "v"})
		if got, err := DecodeOperation(want.Encode()); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("action %d: signed as %+v, decoded as %+v, %v", action, want, got, err)
		}
	}
}

func TestOnlyTheZeroMessageIsEmpty(t *testing.T) {
	if !new(Message).Empty() {
		t.Error("the zero message is not empty")
	}
	full := reflect.ValueOf(*sample(Domain{}))
	for i := range full.NumField() {
		var m Message
		reflect.ValueOf(&m).Elem().Field(i).Set(full.Field(i))
		if m.Empty() || m.Size() != len(m.Append(nil)) {
			t.Errorf("with %s: empty: %t, size %d of %d", full.Type().Field(i).Name, m.Empty(), m.Size(), len(m.Append(nil)))
		}
	}
}

func TestSkippedBlocksAreLeftOut(t *testing.T) {
	want := sample(Domain{})
	skipped := want.Blocks[0].Header
	got, err := DecodeMessage(want.Append(nil), func(h *Header) bool { return *h == skipped })
	if want.Blocks = want.Blocks[1:]; err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
}

func TestMalformedMessagesAreRefused(t *testing.T) {
	m := sample(Domain{})
	data := m.Append(nil)
	for n := range data {
		if _, err := DecodeMessage(data[:n], nil); err == nil {
			t.Fatalf("the first %d of %d bytes decode", n, len(data))
		}
	}
	a, votes := signer("a", Domain{}), m.Certificates[0].Votes
	withVotes := func(v ...Vote) []byte { return (&Message{Certificates: []*Certificate{{Votes: v}}}).Append(nil) }
	withOrder := func(o Order) []byte {
		return (&Message{Operations: []*Operation{a.Operation(o)}, Heads: m.Heads}).Append(nil)
	}
	altered := bytes.Clone(data)
	altered[1+countSize+m.Blocks[0].Size()-1]++
	for _, c := range []struct {
		data []byte
		want string
	}{
		{append(bytes.Clone(data), 0), "1 bytes too many"},
		{slices.Concat([]byte{3}, data[1:]), "wire version 3"},
		{(&Message{Catchup: &Catchup{Kind: Sending + 1}}).Append(nil), "catch-up of kind 6"},
		{(&Message{Catchup: &Catchup{Kind: Sending, Piece: make([]byte, PieceSize+1)}}).Append(nil), "a list of 65537"},
		{[]byte{wireVersion, 0xff, 0xff, 0xff, 0xff}, "a list of 4294967295"},
		{make([]byte, MaxMessageSize+1), "over the limit"},
		{altered, "does not match its header"},
		{withVotes(votes[1], votes[0]), "out of order"},
		{withVotes(votes[0], votes[0]), "repeated"},
		{withOrder(Order{Action: 6}), "unknown action 6"},
		{withOrder(Order{Action: SetData, Key: strings.Repeat("k", MaxDataKey+1)}), "a list of 257"},
		{withOrder(Order{Action: SetData, Key: "k", Value: strings.Repeat("v", MaxDataValue+1)}), "a list of 2049"},
		{(&Message{Range: SlotAt(1, MaxThreads)}).Append(nil), "thread 64"},
		{(&Message{Heads: make([]Ref, MaxThreads+1)}).Append(nil), "a list of 65"},
	} {
		if _, err := DecodeMessage(c.data, nil); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

// Blocks and operations remember their bytes, so these encode them afresh from
// their fields. The signature is not the point, and is copied.
func reencodeOperation(o *Operation) []byte {
	s := Signer{Key: o.Sender, domain: Domain{StandIn: true}}
	raw := s.Operation(o.Order).Encode()
	copy(raw[len(raw)-64:], o.raw[len(o.raw)-64:])
	return raw
}

func reencodeBlock(b *Block) []byte {
	body := b.Body
	body.Operations = nil
	for _, o := range b.Operations {
		body.Operations = append(body.Operations, &Operation{raw: reencodeOperation(o)})
	}
	s := Signer{Key: b.Producer, domain: Domain{StandIn: true}}
	raw := s.Block(b.Slot, body).Encode()
	copy(raw[headerSize-64:], b.Signature[:])
	return raw
}

func canonical(t *testing.T, data, again []byte, size int) {
	t.Helper()
	if !bytes.Equal(data, again) || size != len(data) {
		t.Fatalf("%x decodes, has size %d, and encodes as %x", data, size, again)
	}
}

func FuzzMessage(f *testing.F) {
	f.Add(new(Message).Append(nil))
	data := sample(Domain{}).Append(nil)
	f.Add(data)
	for i := 0; i < len(data); i += 37 {
		f.Add(slices.Concat(data[:i], []byte{data[i] ^ 1}, data[i+1:]))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if m, err := DecodeMessage(data, nil); err == nil {
			canonical(t, data, m.Append(nil), m.Size())
		}
	})
}

func FuzzBlock(f *testing.F) {
	for _, b := range sample(Domain{}).Blocks {
		f.Add(b.Encode())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, data := range [][]byte{data, sealed(data)} {
			if b, err := DecodeBlock(data); err == nil {
				canonical(t, data, reencodeBlock(b), b.Body.Size())
				canonical(t, data, b.Encode(), b.Size())
			}
		}
	})
}

// sealed makes a header match its body, which a fuzzer never would.
func sealed(block []byte) []byte {
	if len(block) < headerSize+countSize {
		return block
	}
	body := block[headerSize+countSize:]
	content := sha256.Sum256(body)
	return appendBytes(slices.Concat(block[:slotSize+32], content[:], block[headerSize-64:headerSize]), body)
}

func FuzzCertificate(f *testing.F) {
	f.Add(new(Certificate).Encode())
	f.Add(sample(Domain{}).Certificates[0].Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		if c, err := DecodeCertificate(data); err == nil {
			canonical(t, data, NewCertificate(c.Slot, c.Block, c.Votes).Encode(), c.Size())
		}
	})
}

func FuzzOperation(f *testing.F) {
	for _, o := range sample(Domain{}).Operations {
		f.Add(o.Encode())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if o, err := DecodeOperation(data); err == nil {
			canonical(t, data, reencodeOperation(o), len(o.Encode()))
		}
	})
}
