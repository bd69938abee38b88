package playback

import (
	"bytes"
	"errors"
	"io"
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
