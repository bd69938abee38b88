package store

import (
	"bytes"
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

var genesis = chain.ID{1}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func records() (all []consensus.Record) {
	signer := chain.NewSigner(chain.Secret{}, chain.Domain{Genesis: genesis})
	for period := range uint64(30) {
		b := signer.Block(chain.SlotAt(period+1, 0), chain.Body{Parents: []chain.Ref{{}}})
		c := chain.NewCertificate(b.Slot, b.Ref(), []chain.Vote{{Signer: signer.Key, Seats: 100}})
		all = append(all, consensus.Record{Block: b}, consensus.Record{Certificate: c}, consensus.Record{Final: &consensus.Finality{Block: b.Ref(), AtMS: -5}})
	}
	return all
}

// filled returns the path of a closed database that holds records().
func filled(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "database")
	s, err := Open(path, genesis)
	must(t, err)
	if signed, err := s.Signed(); signed != nil || err != nil || s.Len() != 0 {
		t.Fatalf("a new database holds %v, %v", signed, err)
	}
	must(t, errors.Join(s.SetSigned([]uint32{3, 4}), s.Append(records()[:40], nil), s.Append(records()[40:], nil), s.Close()))
	return path
}

// load returns the encodings of all that a database holds.
func load(path string) (signed []uint32, all [][]byte, err error) {
	s, err := Open(path, genesis)
	if err != nil {
		return nil, nil, err
	}
	defer s.Close()
	return contents(s)
}

func contents(s *Store) (signed []uint32, all [][]byte, err error) {
	signed, err = s.Signed()
	for n := uint32(1); n <= s.Len() && err == nil; n++ {
		var r consensus.Record
		if r, err = s.Read(n); err == nil {
			all = append(all, encode(r))
		}
	}
	return signed, all, err
}

func TestWhatIsStoredComesBack(t *testing.T) {
	signed, all, err := load(filled(t))
	must(t, err)
	if !slices.Equal(signed, []uint32{3, 4}) || !slices.EqualFunc(all, records(), func(b []byte, r consensus.Record) bool { return bytes.Equal(b, encode(r)) }) {
		t.Errorf("got the signing record %v and %d records", signed, len(all))
	}
}

func TestRefusals(t *testing.T) {
	path := filled(t)
	if _, err := Open(path, chain.ID{2}); !errors.Is(err, ErrGenesis) {
		t.Errorf("another genesis: %v", err)
	}
	s, err := Open(path, genesis)
	must(t, err)
	if _, err := Open(path, genesis); !errors.Is(err, ErrLocked) {
		t.Errorf("a second opening: %v", err)
	}
	must(t, errors.Join(s.set(formatKey, []byte{Version + 1}), s.Close()))
	if _, err := Open(path, genesis); err == nil || !strings.Contains(err.Error(), "newer cliquenet") {
		t.Errorf("a later format: %v", err)
	}
}

func FuzzRecord(f *testing.F) {
	for _, r := range records()[:3] {
		data := encode(r)
		f.Add(data[:len(data)-4])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if r, err := consensus.DecodeRecord(data); err == nil && !bytes.Equal(encode(r), seal(data)) {
			t.Errorf("%x does not come back", data)
		}
	})
}
