package playback

import (
	"bytes"
	"io"
	"reflect"
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// A smallDisk takes only so many bytes.
type smallDisk struct {
	data []byte
	room int
}

func (d *smallDisk) Write(b []byte) (int, error) {
	n := min(len(b), d.room-len(d.data))
	if d.data = append(d.data, b[:n]...); n < len(b) {
		return n, io.ErrShortWrite
	}
	return n, nil
}

func readExhibits(data []byte) (all []evidence.Exhibit, err error) {
	err = ReadExhibits(bytes.NewReader(data), func(x evidence.Exhibit) { all = append(all, x) })
	return all, err
}

func TestExhibitsSurviveAFullDiskAndACut(t *testing.T) {
	b := chain.NewSigner(chain.Secret{}, chain.Domain{}).Block(chain.OnePeriod, chain.Body{Parents: []chain.Ref{{}}})
	want := []evidence.Exhibit{
		{AtMS: -3, Now: 7, Block: b},
		{AtMS: 1, Restored: true, Again: true, Certificate: &chain.Certificate{Slot: b.Slot, Block: b.Ref(), Votes: []chain.Vote{{Seats: 2}}}},
		{Offers: []evidence.Offer{{ID: b.ID, Expiry: 1<<32 - 1}, {Refused: true}}},
		{Step: evidence.Step{Kind: evidence.StepCounted, Slot: 5, Block: b.Ref(), Count: 9}},
		{Step: evidence.Step{Kind: evidence.StepProduced, Body: b}},
		{Now: 8, Step: evidence.Step{Kind: evidence.StepRested, Sum: b.ID, Wait: 3, Signed: []uint32{0, 7}}},
	}
	var unstored []evidence.Exhibit
	for _, kind := range []evidence.StepKind{evidence.StepHeard, evidence.StepSent, evidence.StepRested} {
		unstored = append(unstored, evidence.Exhibit{Step: evidence.Step{Kind: kind}})
	}
	disk := &smallDisk{room: 50}
	w := NewExhibitWriter(disk)
	if w.Write(want[:1]) == nil {
		t.Error("a full disk went unreported")
	}
	disk.room = 1 << 20
	if err := w.Write(append(want[1:], unstored...)); err != nil {
		t.Fatal(err)
	}
	if got, err := readExhibits(disk.data); err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, %v", got, err)
	}
	var follower ExhibitReader
	var followed []evidence.Exhibit
	for size := range len(disk.data) + 1 {
		if err := follower.Read(bytes.NewReader(disk.data[:size]), func(x evidence.Exhibit) { followed = append(followed, x) }); err != nil {
			t.Fatal(err)
		}
	}
	if !reflect.DeepEqual(followed, want) {
		t.Fatalf("read while it grew: %+v", followed)
	}
	for size := range len(disk.data) {
		if got, err := readExhibits(disk.data[:size]); err != nil || len(got) == len(want) {
			t.Fatalf("the first %d bytes give %d exhibits, %v", size, len(got), err)
		}
	}
	disk.data[40] ^= 1
	if _, err := readExhibits(disk.data); err == nil || !strings.Contains(err.Error(), "damaged") {
		t.Errorf("a changed byte: %v", err)
	}
}

func TestExhibitsOfAnotherVersionAreRefused(t *testing.T) {
	var w frameWriter
	w.opening(versionFrame, appendInts(nil, ExhibitsVersion+1))
	if _, err := readExhibits(w.out); err == nil || !strings.Contains(err.Error(), "newer cliquenet") {
		t.Errorf("a newer version: %v", err)
	}
	w.out = nil
	w.opening(exhibitsFrame, nil)
	if _, err := readExhibits(w.out); err == nil || !strings.Contains(err.Error(), "no version") {
		t.Errorf("no version: %v", err)
	}
}
