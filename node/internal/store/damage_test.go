package store

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

var pageSize = os.Getpagesize()

// A specimen is a database with branches, a record of several pages, and free
// pages that hold earlier signing records.
type specimen struct {
	*testing.T
	path    string
	whole   []byte
	records [][]byte
}

func newSpecimen(t *testing.T) *specimen {
	sp := &specimen{T: t, path: filepath.Join(t.TempDir(), "database")}
	s, err := Open(sp.path, genesis)
	must(t, err)
	votes := make([]chain.Vote, 60)
	for i := range votes {
		votes[i].Signer[0], votes[i].Seats = byte(i), 1
	}
	large := chain.NewCertificate(chain.OnePeriod, chain.Ref{}, votes)
	all := append(records()[:45], consensus.Record{Certificate: large})
	for batch := range slices.Chunk(all, 10) {
		must(t, errors.Join(s.Append(batch, nil), s.SetSigned([]uint32{s.Len(), 4})))
	}
	// Without the copy in the ceiling's file, the database has to speak for itself.
	must(t, errors.Join(s.Close(), os.Remove(sp.path+ceilingSuffix)))
	for _, r := range all {
		sp.records = append(sp.records, encode(r))
	}
	sp.whole, err = os.ReadFile(sp.path)
	must(t, err)
	if sp.refuses("nothing", sp.whole) {
		t.Fatal("the whole file is refused")
	}
	return sp
}

// refuses requires a file to be found corrupt, or to give exactly what was
// stored and to take more; either in little memory.
func (sp *specimen) refuses(damage string, data []byte) bool {
	sp.Helper()
	overwrite(sp.T, sp.path, data)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	defer func() {
		if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 16<<20 {
			sp.Errorf("%s: took %d MiB", damage, (after.TotalAlloc-before.TotalAlloc)>>20)
		}
	}()
	s, err := Open(sp.path, genesis)
	if errors.Is(err, ErrCorrupt) {
		return true
	} else if err != nil {
		sp.Fatalf("%s: %v", damage, err)
	}
	defer kill(s)
	signed, all, err := contents(s)
	if errors.Is(err, ErrCorrupt) {
		return true
	}
	if err != nil || !slices.Equal(signed, []uint32{46, 4}) || !slices.EqualFunc(all, sp.records, bytes.Equal) {
		sp.Fatalf("%s: unnoticed, with the signing record %v and %d records (%v)", damage, signed, len(all), err)
	}
	must(sp, s.Append([]consensus.Record{{Final: &consensus.Finality{}}}, nil))
	if _, err := s.inspect(); err != nil {
		sp.Fatalf("%s: after a write: %v", damage, err)
	}
	return false
}

func (sp *specimen) with(at int, patch ...byte) []byte {
	data := slices.Clone(sp.whole)
	copy(data[at:], patch)
	return data
}

// overwrite keeps the file's blocks: some file systems flush one that is emptied and written again.
func overwrite(t *testing.T, path string, data []byte) {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	must(t, err)
	_, err = file.Write(data)
	must(t, errors.Join(err, file.Truncate(int64(len(data))), file.Close()))
}

// kill leaves the files as a SIGKILL does.
func kill(s *Store) { _ = s.release(false) }

func (sp *specimen) survey() *survey {
	overwrite(sp.T, sp.path, sp.whole)
	file, err := os.Open(sp.path)
	must(sp, err)
	defer file.Close()
	found, err := inspect(file, int64(len(sp.whole)))
	must(sp, err)
	return found
}

// pointsAtItself returns the file with the children of each branch replaced by the branch.
func (sp *specimen) pointsAtItself() []byte {
	data := slices.Clone(sp.whole)
	for page := range slices.Chunk(data, pageSize) {
		for i := 0; native.Uint16(page[8:]) == branchPage && i < int(native.Uint16(page[10:])); i++ {
			copy(page[headerSize+i*elementSize+8:], page[:8])
		}
	}
	return data
}

func TestDamageThatBboltMisses(t *testing.T) {
	sp := newSpecimen(t)
	found := sp.survey()
	newest, freelist := int(found.txid%2)*pageSize, int(found.freelist)*pageSize
	record := int(found.root) * pageSize
	record += bytes.Index(sp.whole[record:], []byte(signedKey))
	cases := map[string][]byte{
		"a page that points at itself": sp.pointsAtItself(),
		"a huge freelist":              sp.with(freelist+10, 0xff, 0xff, 0, 0, 0, 0, 0, 0, 0, 0, 4, 0, 0, 0),
		"a free page that is in use":   sp.with(freelist+headerSize, byte(found.root)),
		"a huge overflow":              sp.with(freelist+12, 0xff, 0xff, 0xff, 0x7f),
		"the newest meta page":         sp.with(newest+40, 0xff),
		"a blank newest meta page":     sp.with(newest, make([]byte, pageSize)...),
		"the older meta page twice":    sp.with(newest, sp.whole[pageSize-newest:][:pageSize]...),
		"the record's key":             sp.with(record, 't'),
		"a bit of the record":          sp.with(record+len(signedKey)+3, 46^2),
	}
	for pages := range int(found.pages) {
		cases[fmt.Sprint("cut to ", pages, " pages")] = sp.whole[:pages*pageSize]
	}
	for damage, data := range cases {
		if !sp.refuses(damage, data) {
			t.Errorf("%s is not reported", damage)
		}
	}
}

func TestAMissingKeyIsDamage(t *testing.T) {
	sp := newSpecimen(t)
	conf, logs := []byte("conf"), []byte("logs")
	for name, remove := range map[string]func(*bbolt.Tx) error{
		"the signing record": func(tx *bbolt.Tx) error { return tx.Bucket(conf).Delete([]byte(signedKey)) },
		"the format":         func(tx *bbolt.Tx) error { return tx.Bucket(conf).Delete([]byte(formatKey)) },
		"a record":           func(tx *bbolt.Tx) error { return tx.Bucket(logs).Delete([]byte{7: 9}) },
		"the settings":       func(tx *bbolt.Tx) error { return tx.DeleteBucket(conf) },
		"the journal":        func(tx *bbolt.Tx) error { return tx.DeleteBucket(logs) },
	} {
		overwrite(t, sp.path, sp.whole)
		db, err := bbolt.Open(sp.path, 0, &bbolt.Options{NoSync: true})
		must(t, err)
		must(t, errors.Join(db.Update(remove), db.Close()))
		data, err := os.ReadFile(sp.path)
		must(t, err)
		if !sp.refuses(name, data) {
			t.Errorf("the loss of %s is not reported", name)
		}
	}
}

func TestSeededDamage(t *testing.T) {
	sp := newSpecimen(t)
	found, random := sp.survey(), rand.New(rand.NewPCG(1, 1))
	var tried, refused int
	try := func(at int, patch ...byte) {
		if tried++; sp.refuses(fmt.Sprintf("%x at %d", patch, at), sp.with(at, patch...)) {
			refused++
		}
	}
	for id := range int(found.pages) {
		page := id * pageSize
		if found.free.Test(uint(id)) {
			try(page, bytes.Repeat([]byte{0xff}, pageSize)...)
			continue
		}
		// The header and the first elements; of the root, its buckets too.
		length := headerSize + 2*elementSize
		if id == int(found.root) {
			length = 256
		}
		for at := page; at < page+length; at++ {
			try(at, sp.whole[at]-1)
			try(at, sp.whole[at]^1<<random.IntN(8))
			if at%2 == 0 {
				try(at, 0xff, 0xff)
			}
		}
		try(page, make([]byte, pageSize)...)
		try(page, sp.whole[random.IntN(int(found.pages))*pageSize:][:pageSize]...)
	}
	for range 400 {
		patch := make([]byte, 1+random.IntN(1<<random.IntN(8)))
		for i := range patch {
			patch[i] = byte(random.Uint32())
		}
		try(random.IntN(len(sp.whole)), patch...)
	}
	// The length of a record's data, in raft-boltdb's encoding.
	try(bytes.LastIndex(sp.whole, sp.records[1])-3, 0xdb, 0x7f, 0xff)
	if t.Logf("%d of %d refused", refused, tried); refused < tried/2 {
		t.Error("most damage should hit something")
	}
}

func TestDamageWhileOpen(t *testing.T) {
	sp := newSpecimen(t)
	for damage, data := range map[string][]byte{
		"a loop": sp.pointsAtItself(), "emptied": nil, "an earlier copy": sp.whole, "no meta pages": sp.with(0, make([]byte, 2*pageSize)...),
	} {
		overwrite(t, sp.path, sp.whole)
		s, err := Open(sp.path, genesis)
		must(t, err)
		overwrite(t, sp.path, data)
		must(t, os.Chtimes(sp.path, s.left.ModTime(), s.left.ModTime().Add(1e9))) // the clock of files may be coarse
		_, errRead := s.Read(1)
		if errWrite := s.SetSigned([]uint32{50, 50}); !errors.Is(errRead, ErrCorrupt) || !errors.Is(errWrite, ErrCorrupt) {
			t.Errorf("%s: reading: %v; writing: %v", damage, errRead, errWrite)
		}
		must(t, s.Close())
	}
}

// Builds that know nothing of the ceiling open the file with raft-boltdb alone.
func TestPlainRaftBoltdbSharesTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "database")
	for period := range uint32(3) {
		db, err := raftboltdb.NewBoltStore(path)
		must(t, err)
		if format, err := db.Get([]byte(formatKey)); period > 0 && !bytes.Equal(format, seal([]byte{1}, genesis[:])) {
			t.Fatalf("the format is %x (%v)", format, err)
		}
		if period > 0 {
			must(t, db.Set([]byte(signedKey), seal([]byte{0, 0, 0, byte(period)})))
		}
		must(t, db.Close())
		s, err := Open(path, genesis)
		must(t, err)
		if signed, err := s.Signed(); err != nil || period > 0 && !slices.Equal(signed, []uint32{period}) {
			t.Errorf("got %v, %v; want %d", signed, err, period)
		}
		must(t, s.SetSigned([]uint32{period}))
		kill(s)
	}
}

func BenchmarkOpenAndRead(b *testing.B) {
	path := filepath.Join(b.TempDir(), "database")
	s, err := Open(path, genesis)
	must(b, err)
	for batch := records(); s.Len() < 100_000; {
		must(b, s.Append(batch, nil))
	}
	must(b, s.Close())
	for _, count := range []uint32{0, 100_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			for b.Loop() {
				s, err := Open(path, genesis)
				for n := uint32(1); n <= count && err == nil; n++ {
					_, err = s.Read(n)
				}
				must(b, err)
				kill(s)
			}
		})
	}
}
