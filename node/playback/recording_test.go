package playback

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func sample(t testing.TB) ([]byte, []Frame) {
	boot := consensus.Boot{Now: -3, Signed: []uint32{1, 2}, Margin: 4, Wipes: 5, Reported: 6, Rules: 3}
	tick, message := consensus.Input{Now: 7, Instruction: []byte("x")}, consensus.Input{Now: 8, From: consensus.Self, Waited: 9, Message: &chain.Message{Range: 256}}
	var tape bytes.Buffer
	w := NewWriter(&tape)
	w.Life(10, boot)
	w.Step(tick)
	w.Step(message)
	if err := errors.Join(w.Ready(11, &consensus.Output{Events: []evidence.Event{{Kind: evidence.Stale, Slot: 257, ID: chain.ID{0, 0, 0, 12}}}}), w.Flush()); err != nil {
		t.Fatal(err)
	}
	return tape.Bytes(), []Frame{{Life: &Life{Records: 10, Boot: boot}}, {Step: &tick}, {Step: &message}, {Ready: &Ready{11, []Decision{{"stale", 257, 12, 0}}}}}
}

func readAll(data []byte) (frames []Frame, err error) {
	for r := NewReader(bytes.NewReader(data)); ; {
		frame, err := r.Next()
		if err != nil {
			return frames, err
		}
		frames = append(frames, frame)
	}
}

func TestARecordingCutAnywhereGoesOn(t *testing.T) {
	data, want := sample(t)
	path := filepath.Join(t.TempDir(), "recording")
	for cut := range len(data) + 1 {
		before, err := readAll(data[:cut])
		if !errors.Is(err, io.EOF) && !errors.Is(err, ErrCut) || cut == len(data) && len(before) != len(want) {
			t.Fatalf("cut at %d: %d frames, %v", cut, len(before), err)
		}
		if err := os.WriteFile(path, data[:cut], 0o600); err != nil {
			t.Fatal(err)
		}
		file, err := Append(path)
		if err != nil {
			t.Fatal(err)
		}
		_, errWrite := file.Write(data)
		joined, errRead := os.ReadFile(path)
		if err := errors.Join(errWrite, errRead, file.Close()); err != nil {
			t.Fatal(err)
		}
		if got, err := readAll(joined); !errors.Is(err, io.EOF) || !reflect.DeepEqual(got, append(want[:len(before):len(before)], want...)) {
			t.Fatalf("cut at %d and appended to: %d frames, %v", cut, len(got), err)
		}
	}
}

func TestWhatComesAgainIsRecordedOnce(t *testing.T) {
	signer, random := chain.NewSigner(chain.Secret{}, chain.Domain{}), rand.New(rand.NewPCG(1, 2))
	var tape bytes.Buffer
	w := NewWriter(&tape)
	w.Life(0, consensus.Boot{})
	var want [][]byte
	parent, sent := chain.Ref{}, 0
	for period := range uint64(8 * turnPeriods) {
		slot := chain.SlotAt(period+1, 0)
		var operations []*chain.Operation
		for range random.IntN(200) {
			operations = append(operations, signer.Operation(chain.Order{Action: chain.Action(1 + random.IntN(5)), Nonce: random.Uint64(), Key: "k"}))
		}
		vote := signer.Endorse(slot, parent)
		certificates := []*chain.Certificate{{Slot: slot, Block: parent, Votes: []chain.Vote{{Signer: vote.Signer, Seats: 9, Signature: vote.Signature}}}}
		proofs := []*chain.Proof{chain.NewProof(vote.Claim(), signer.Endorse(slot, chain.Ref{Slot: slot}).Claim())}
		b := signer.Block(slot, chain.Body{Parents: []chain.Ref{parent}, Certificates: certificates, Denunciations: proofs, Operations: operations})
		for _, m := range []*chain.Message{
			{Operations: operations, Endorsements: []*chain.Endorsement{vote}, Proofs: proofs, Requests: []chain.Ref{{}, {}}},
			{Blocks: []*chain.Block{b}, Certificates: certificates},
			{Blocks: []*chain.Block{b}, Answers: []chain.Answer{{Block: b, Certificates: certificates}}, Heads: []chain.Ref{b.Ref()}},
		} {
			w.Step(consensus.Input{Message: m})
			want, sent = append(want, m.Append(nil)), sent+m.Size()
		}
		parent = b.Ref()
	}
	if err := w.Flush(); err != nil || tape.Len() > sent/5 {
		t.Errorf("%d bytes of messages take %d: %v", sent, tape.Len(), err)
	}
	frames, err := readAll(tape.Bytes())
	if !errors.Is(err, io.EOF) || !slices.EqualFunc(frames[1:], want, func(f Frame, m []byte) bool { return bytes.Equal(f.Step.Message.Append(nil), m) }) {
		t.Errorf("%d of %d messages came back, or not as they were: %v", len(frames)-1, len(want), err)
	}
}

func TestDamageIsNoticed(t *testing.T) {
	data, _ := sample(t)
	for i := range data {
		data[i] ^= 0x40
		if _, err := readAll(data); errors.Is(err, io.EOF) {
			t.Errorf("a changed byte %d passed", i)
		}
		data[i] ^= 0x40
	}
}

func FuzzFrame(f *testing.F) {
	data, _ := sample(f)
	for r := newFrameReader(bytes.NewReader(data)); r.load() == nil; {
		f.Add(bytes.Clone(r.body))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		if len(body) == 0 {
			return
		}
		var w frameWriter
		w.opening(body[0], body[1:])
		if frames, _ := readAll(w.out); slices.Contains(frames, Frame{}) {
			t.Errorf("%x gave neither a frame nor an error", body)
		}
	})
}
