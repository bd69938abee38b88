package store

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

// A solo is a lone validator on a database.
type solo struct {
	*Store
	t       *testing.T
	file    string
	cfg     consensus.Config
	machine *consensus.Machine
	now     time.Duration
	// between runs after the Append of a snapshot, and before its Compact.
	between func()
}

func newSolo(t *testing.T, retain time.Duration) *solo {
	secret := chain.SecretFor(1, "solo")
	g := &chain.Genesis{Params: chain.DefaultParams(), Accounts: []chain.Allocation{{Name: "solo", Key: secret.Public(), Stake: 1}}}
	on := consensus.NewChain(g)
	v := &solo{t: t, file: filepath.Join(t.TempDir(), "database"), between: func() {}}
	v.cfg = consensus.Config{Chain: on, Signer: chain.NewSigner(secret, chain.Domain{Genesis: on.Hash, StandIn: true}), Retain: retain, Snapshots: true}
	must(t, v.start())
	t.Cleanup(func() { _ = v.Close() })
	return v
}

func (v *solo) start() error {
	s, err := Open(v.file, v.cfg.Chain.Hash)
	if err != nil {
		return err
	}
	v.Store, v.machine = s, consensus.New(v.cfg)
	snapshot, err := v.Snapshot()
	number := uint32(1)
	if snapshot != nil && err == nil {
		number, err = snapshot.Records+1, errors.Join(v.Verify(snapshot.Records), v.machine.Resume(snapshot))
	}
	for ; number <= v.Len() && err == nil; number++ {
		var r consensus.Record
		if r, err = v.Read(number); err == nil {
			_, err = v.machine.Restore(r)
		}
	}
	if err != nil {
		return errors.Join(err, v.Close())
	}
	return v.machine.Start(consensus.Boot{Now: v.now, Signed: make(consensus.SigningRecord, 8), Rules: chain.Rules})
}

func (v *solo) restart() {
	v.t.Helper()
	before := v.standing()
	must(v.t, errors.Join(v.Close(), v.start()))
	if after := v.standing(); after != before {
		v.t.Fatalf("it was at %s, and restarts at %s", before, after)
	}
}

func (v *solo) standing() string {
	return fmt.Sprint(v.machine.Ledger().Totals, v.machine.Stats().FinalBlocks)
}

func (v *solo) run(length time.Duration) {
	for end := v.now + length; v.now < end; {
		v.now += time.Second / 4
		v.machine.Step(consensus.Input{Now: v.now})
		out := v.machine.Ready(v.now.Milliseconds())
		if out.Snapshot != nil {
			must(v.t, out.Snapshot.Fill(v.Read))
		}
		if must(v.t, v.Append(out.Records, out.Snapshot)); out.Snapshot != nil {
			v.between()
			must(v.t, v.Compact(out.Snapshot))
		}
	}
}

func (v *solo) format() byte {
	format, err := v.get(formatKey)
	must(v.t, err)
	return format[0]
}

func TestAPrunedDatabaseStopsGrowing(t *testing.T) {
	v := newSolo(t, 32*time.Second)
	pages := func() uint64 {
		found, err := v.inspect()
		must(t, err)
		return found.pages
	}
	v.run(100 * time.Second)
	early := pages()
	v.run(500 * time.Second)
	if late := pages(); late > early*5/4 {
		t.Errorf("%d pages have become %d", early, late)
	}
	if _, err := v.Read(1); !errors.Is(err, consensus.ErrPruned) || v.format() != Version {
		t.Errorf("record 1: %v, in version %d", err, v.format())
	}
	v.restart()
	for _, stored := range v.machine.Archive(0, 1000) {
		if r, err := v.Read(stored.Record); err != nil || r.Block.Slot != stored.Slot {
			t.Fatalf("the block of slot %s: %v", stored.Slot, err)
		}
	}
}

func TestACrashBeforeCompactLosesNothing(t *testing.T) {
	for _, retain := range []time.Duration{0, 16 * time.Second} {
		v, crashes := newSolo(t, retain), 0
		v.between = func() {
			copied := *v
			copied.file = filepath.Join(t.TempDir(), "database")
			for _, suffix := range []string{"", snapshotSuffix} {
				if data, err := os.ReadFile(v.file + suffix); err == nil {
					must(t, os.WriteFile(copied.file+suffix, data, 0o600))
				}
			}
			must(t, copied.start())
			if crashes++; copied.standing() != v.standing() {
				t.Errorf("it was at %s, and restarts at %s", v.standing(), copied.standing())
			}
			must(t, copied.Close())
		}
		if v.run(70 * time.Second); crashes < 2 {
			t.Errorf("%d snapshots", crashes)
		}
	}
}

func TestAWholeJournalKeepsItsFormatAndNeedsNoSnapshot(t *testing.T) {
	v := newSolo(t, 0)
	v.run(40 * time.Second)
	if s, err := v.Snapshot(); s == nil || err != nil || v.format() != wholeVersion || v.First() != 1 {
		t.Fatalf("version %d from record %d, with the snapshot %v (%v)", v.format(), v.First(), s, err)
	}
	other := newSolo(t, 0)
	other.now = 3 * time.Second
	other.run(40 * time.Second)
	foreign, err := os.ReadFile(other.file + snapshotSuffix)
	must(t, err)
	for _, data := range [][]byte{foreign, foreign[:100], nil} {
		must(t, os.WriteFile(v.file+snapshotSuffix, data, 0o600))
		if s, err := v.Snapshot(); s != nil || err != nil {
			t.Errorf("a snapshot of %d bytes that does not fit was not passed over (%v)", len(data), err)
		}
		v.restart()
	}

	v.cfg.Retain = 16 * time.Second
	v.restart()
	v.run(20 * time.Second)
	if _, err := os.Stat(v.file + snapshotSuffix); v.First() == 1 || err == nil {
		t.Errorf("under retain it begins at record %d, and the file beside it gives %v", v.First(), err)
	}
	v.restart()
}

func TestOnlyAnUntouchedFileIsSparedInspection(t *testing.T) {
	v := newSolo(t, 0)
	v.run(200 * time.Second)
	if v.restart(); !v.untouched && v.noSync {
		t.Error("it was inspected as the node left it")
	}
	first, err := v.Read(1)
	must(t, errors.Join(err, v.Close()))
	left, err := os.Stat(v.file)
	must(t, err)
	data, err := os.ReadFile(v.file)
	must(t, err)
	data = bytes.ReplaceAll(data, first.Block.Signature[:], make([]byte, len(first.Block.Signature)))
	for changed := false; !changed; { // the file's clock may be coarse
		must(t, os.WriteFile(v.file, data, 0o600))
		now, err := os.Stat(v.file)
		must(t, err)
		changed = !now.ModTime().Equal(left.ModTime())
	}
	if err := v.start(); !errors.Is(err, ErrCorrupt) {
		t.Errorf("damage behind the snapshot: %v", err)
	}
}
