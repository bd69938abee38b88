package store

import (
	"bufio"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/node/consensus"
)

const childEnv = "CLIQUENET_TEST_STORE"

// child returns a command that runs this test alone, with a path in childEnv.
func child(t *testing.T, path string) *exec.Cmd {
	cmd := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), childEnv+"="+path)
	return cmd
}

func TestASIGKILLIsNotDamage(t *testing.T) {
	if path := os.Getenv(childEnv); path != "" {
		batch := records()[:9]
		fmt.Println(0)
		s, err := Open(path, genesis)
		must(t, err)
		for {
			period := s.Len()/9 + 1
			must(t, errors.Join(s.SetSigned([]uint32{period}), s.Append(batch, nil)))
			fmt.Println(period)
		}
	}
	random, path := rand.New(rand.NewPCG(1, 1)), ""
	for i := range 60 {
		if i%3 != 2 { // mostly, the kill meets the creation
			path = filepath.Join(t.TempDir(), "database")
		}
		cmd := child(t, path)
		out, err := cmd.StdoutPipe()
		must(t, errors.Join(err, cmd.Start()))
		lines, stored := bufio.NewScanner(out), 0
		lines.Scan()
		time.Sleep(time.Duration(random.IntN(50<<random.IntN(10))) * time.Microsecond)
		must(t, cmd.Process.Kill())
		for lines.Scan() {
			stored, err = strconv.Atoi(lines.Text())
			must(t, err)
		}
		_ = cmd.Wait()
		signed, all, err := load(path)
		if err != nil || len(all)%9 != 0 || len(all) < 9*stored || stored > 0 && (signed == nil || int(signed[0]) < stored || int(signed[0]) > stored+1) {
			t.Fatalf("kill %d, after period %d: the record %v, and %d records (%v)", i, stored, signed, len(all), err)
		}
	}
}

func TestWhatACreationOrAWipeLeavesIsIgnored(t *testing.T) {
	path := filepath.Join(t.TempDir(), "database")
	for _, suffix := range []string{draftSuffix, ceilingSuffix} {
		must(t, os.WriteFile(path+suffix, slices.Repeat([]byte("damage"), 1000), 0o600))
	}
	for range 2 {
		if signed, all, err := load(path); signed != nil || all != nil || err != nil {
			t.Errorf("got %v, %d records, %v", signed, len(all), err)
		}
	}
	must(t, os.WriteFile(path+ceilingSuffix, []byte("damage"), 0o600))
	if _, _, err := load(path); !errors.Is(err, ErrCorrupt) {
		t.Errorf("a damaged ceiling beside its database: %v", err)
	}
}

// A power cut leaves each page as it was at some time, and the ceiling as it was last synced.
func TestAPowerCutNeverLowersTheSigningRecord(t *testing.T) {
	random, opened := rand.New(rand.NewPCG(1, 1)), 0
	path, after := filepath.Join(t.TempDir(), "database"), filepath.Join(t.TempDir(), "database")
	must(t, os.WriteFile(after, nil, 0o600))
	s, err := open(path, genesis, "one boot")
	must(t, err)
	defer s.Close()
	var past [][]byte
	snapshot := func() {
		data, err := os.ReadFile(path)
		must(t, err)
		past = append(past, data)
	}
	snapshot()
	ceilings, batch := map[uint32][]byte{}, records()[:2]
	for period := uint32(1); period < 100; period += 1 + uint32(random.IntN(4)/3*random.IntN(12)) {
		must(t, s.SetSigned([]uint32{period, period - 1}))
		synced := s.ceiling.synced
		must(t, s.ceiling.wait())
		ceilings[s.ceiling.synced], err = os.ReadFile(path + ceilingSuffix)
		must(t, err)
		snapshot()
		must(t, s.Append(batch, nil))
		snapshot()

		for mixed := range 4 {
			data := slices.Clone(past[random.IntN(len(past))])
			for range mixed {
				other := past[random.IntN(len(past))]
				at := random.IntN(min(len(data), len(other))/pageSize) * pageSize
				copy(data[at:], other[at:at+pageSize])
			}
			overwrite(t, after, data)
			must(t, os.WriteFile(after+ceilingSuffix, ceilings[synced], 0o600))
			for range 2 { // a SIGKILL straight afterwards changes nothing
				next, err := open(after, genesis, "the next")
				if mixed > 0 && errors.Is(err, ErrCorrupt) {
					break
				}
				must(t, err)
				signed, err := next.Signed()
				if err != nil || !next.Interrupted() || len(signed) != 2 || slices.Min(signed) < period || slices.Max(signed) > period+lead {
					t.Fatalf("after period %d: the record %v, interrupted: %v (%v)", period, signed, next.Interrupted(), err)
				}
				opened++
				kill(next)
			}
		}
	}
	if opened < 50 {
		t.Errorf("only %d opened", opened)
	}
}

func TestAnotherBootAfterACloseChangesNothing(t *testing.T) {
	s, err := open(filled(t), genesis, "another")
	must(t, err)
	defer s.Close()
	if signed, err := s.Signed(); err != nil || s.Interrupted() || !slices.Equal(signed, consensus.SigningRecord{3, 4}) {
		t.Errorf("got %v, interrupted: %v (%v)", signed, s.Interrupted(), err)
	}
}

func TestAnEarlierCopyDoesNotLowerTheSigningRecord(t *testing.T) {
	path := filled(t)
	earlier, err := os.ReadFile(path)
	must(t, err)
	s, err := Open(path, genesis)
	must(t, err)
	must(t, errors.Join(s.SetSigned([]uint32{5, 4}), s.Close()))
	overwrite(t, path, earlier)
	if signed, _, err := load(path); err != nil || !slices.Equal(signed, []uint32{5, 4}) {
		t.Errorf("got %v (%v)", signed, err)
	}
}
