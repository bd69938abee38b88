package verdict

import (
	"cmp"
	"crypto/sha256"
	"math"
	"slices"
	"sort"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/record/spill"
)

// A watch is what the probes saw of one program.
type watch struct {
	disk    *spill.Store
	texts   spill.Log // of its hashes
	levels  spill.List[level]
	halts   []window                   // in which the scenario kept it from answering
	startup []window                   // from each launch to its first answer
	stores  []*store                   // a wipe begins a new one
	failed  map[string]record.Sighting // the latest, by probe
	worked  map[string]bool
	broken  bool // the next answer begins a level, whatever its height

	taken, refused int // of the load
}

// A level is a height, and the first and last of an unbroken run of answers that gave it.
type level struct {
	from, to int64
	height   uint64
	peak     uint64 // the most that the node had given by then, also before a wipe
	store    int
}

// A store is the data that a program keeps from one wipe to the next.
type store struct {
	peak     uint64
	process  int    // how many have run on it
	reached  uint64 // by the latest of them
	hashes   *spill.Map[uint64, reading]
	refusals map[uint64]record.Sighting // since the latest launch
	rewrites []rewrite
	falls    []fall
	dips     []dip
}

type reading struct {
	hash    [16]byte // a digest of its text, or zero if that is empty
	text    int      // where in its watch's texts
	atMS    int64
	process int // the last that gave it
}

type rewrite struct {
	height        uint64
	before, after reading
}

// A fall is a head that went down while its process ran.
type fall struct {
	atMS     int64
	from, to uint64
}

// A dip is a time in which a restarted node had less than before.
type dip struct {
	atMS, lastMS int64
	forMS        int64 // without the time in which it was halted
	had, low, at uint64
}

func newWatch(disk *spill.Store) *watch {
	return &watch{
		disk: disk, texts: spill.NewLog(disk), levels: spill.NewList[level](disk),
		failed: map[string]record.Sighting{}, worked: map[string]bool{}, stores: []*store{newStore(disk)},
	}
}

func newStore(disk *spill.Store) *store {
	return &store{hashes: spill.NewMap[uint64, reading](disk, eraOfHeight), refusals: map[uint64]record.Sighting{}}
}

func eraOfHeight(height uint64) uint64 { return height / 64 }

// read returns what was read of a height, and whether that is a hash.
func (db *store) read(height uint64) (reading, bool) {
	r, _ := db.hashes.Get(height)
	return r, r.hash != reading{}.hash
}

// level returns a copy of one, or nil if there is no such.
func (w *watch) level(i int) *level {
	if i < 0 || i >= w.levels.Len() {
		return nil
	}
	return new(w.levels.Get(i))
}

func (w *watch) latest() *level { return w.level(w.levels.Len() - 1) }

// last returns the last element of a list, or nil.
func last[T any](list []T) *T {
	if len(list) == 0 {
		return nil
	}
	return &list[len(list)-1]
}

func endOpen(windows []window, ms int64) {
	if w := last(windows); w != nil && w.to == never {
		w.to = ms
	}
}

func (w *watch) store() *store { return *last(w.stores) }

func (w *watch) take(s *record.Sighting) {
	switch s.Kind {
	case record.Launched:
		if s.Wiped {
			w.stores = append(w.stores, newStore(w.disk))
		}
		db := w.store()
		db.process, db.reached, w.broken = db.process+1, 0, true
		clear(db.refusals)
		endOpen(w.halts, s.AtMS)
		endOpen(w.startup, s.AtMS)
		w.startup = append(w.startup, window{from: s.AtMS, to: never})
	case record.Halted:
		if w.broken = true; !w.halted(s.AtMS) {
			w.halts = append(w.halts, window{from: s.AtMS, to: never})
		}
	case record.Resumed:
		endOpen(w.halts, s.AtMS)
	case record.Head:
		w.worked["head"] = true
		w.head(s.AtMS, s.Height)
	case record.Block:
		w.worked["block"] = true
		db := w.store()
		now := reading{atMS: s.AtMS, process: db.process}
		if sum := sha256.Sum256([]byte(s.Hash)); s.Hash != "" {
			copy(now.hash[:], sum[:])
		}
		before, known := db.hashes.Get(s.Height)
		if known && before.hash == now.hash {
			now.atMS, now.text = before.atMS, before.text
		} else if now.text = w.texts.Add([]byte(s.Hash)); known {
			db.rewrites = append(db.rewrites, rewrite{s.Height, before, now})
		}
		db.hashes.Set(s.Height, now)
		delete(db.refusals, s.Height)
	case record.Leads:
		w.worked["leader"] = true
	case record.Loaded:
		w.taken, w.refused = w.taken+s.Taken, w.refused+s.Refused
		w.worked["load"] = w.taken > 0
	case record.Failed:
		if s.Answered || !w.failed[s.Probe].Answered || w.worked[s.Probe] { // an answer tells more than none
			w.failed[s.Probe] = *s
		}
		if w.broken = w.broken || s.Probe == "head"; s.Probe == "block" {
			w.store().refusals[s.Height] = *s
		}
	}
}

func (w *watch) head(ms int64, height uint64) {
	db, l := w.store(), w.latest()
	switch d := last(db.dips); {
	case height < db.reached:
		db.falls = append(db.falls, fall{ms, db.reached, height})
	case d != nil && d.at < d.had:
		if h := last(w.halts); last(w.startup) != nil && last(w.startup).to != never && (h == nil || h.from < d.lastMS) {
			d.forMS += ms - d.lastMS
		}
		d.lastMS, d.at = ms, height
	case height < db.peak && db.reached == 0:
		db.dips = append(db.dips, dip{atMS: ms, lastMS: ms, had: db.peak, low: height, at: height})
	}
	db.reached, db.peak = height, max(db.peak, height)
	endOpen(w.startup, ms)
	if l != nil && !w.broken && l.height == height {
		l.to = ms
		w.levels.Set(w.levels.Len()-1, *l)
		return
	}
	w.levels.Append(level{ms, ms, height, max(height, cmp.Or(l, &level{}).peak), len(w.stores) - 1})
	w.broken = false
}

// at returns the latest level that had begun by a time, or nil.
func (w *watch) at(ms int64) *level {
	return w.level(sort.Search(w.levels.Len(), func(i int) bool { return w.levels.Get(i).from > ms }) - 1)
}

// after returns the earliest level that lasted to a time, or nil.
func (w *watch) after(ms int64) *level {
	return w.level(sort.Search(w.levels.Len(), func(i int) bool { return w.levels.Get(i).to >= ms }))
}

func (w *watch) halted(ms int64) bool {
	return slices.ContainsFunc(w.halts, func(h window) bool { return h.from <= ms && ms <= h.to })
}

// silence returns for how long before a time the node ran without giving its head.
func (w *watch) silence(ms int64) int64 {
	since := ms
	if l := w.at(ms); l != nil {
		since = min(l.to, ms)
	} else if len(w.startup) > 0 {
		since = min(w.startup[0].from, ms)
	}
	silent := ms - since
	for _, h := range w.halts {
		silent -= max(min(h.to, ms)-max(h.from, since), 0)
	}
	return silent
}

// gains yields when the node gave a higher head than before. Catching up after a wipe counts.
func (w *watch) gains(yield func(ms int64) bool) {
	var before uint64
	for i, l := range w.levels.All {
		if i > 0 && l.height > before && !yield(l.from) {
			return
		}
		before = l.height
	}
}

// slackMS is how old an answer may be, and still stand for the present.
func (j *judge) slackMS() int64 { return max(j.params.Period, time.Second).Milliseconds() }

// lowestHeight returns where the chain begins, as far as the probes can tell.
func (j *judge) lowestHeight() uint64 {
	var lowest uint64 = math.MaxUint64
	for _, n := range j.honest {
		w := j.watches[n]
		if l := w.level(0); l != nil {
			lowest = min(lowest, min(l.height, math.MaxUint64-1)+1)
		}
		for _, db := range w.stores {
			for height := range db.hashes.Sorted(cmp.Compare) {
				lowest = min(lowest, height)
				break
			}
		}
	}
	return max(lowest, j.firstHeight())
}

// firstHeight returns the lowest height that has a block, by the profiles.
func (j *judge) firstHeight() uint64 {
	var first uint64 = 1
	for _, n := range j.honest {
		if j.hasBlockProbe(n) {
			first = max(first, j.plan.Nodes[n].Program.Block.First)
		}
	}
	return first
}

// top returns the greatest height that an honest node had given by a time.
func (j *judge) top(ms int64) (height uint64) {
	for _, n := range j.honest {
		if l := j.watches[n].at(ms); l != nil {
			height = max(height, l.peak)
		}
	}
	return height
}

// finalHeights counts the heights that first became final in a window.
func (j *judge) finalHeights(w window) int {
	var below uint64
	if slices.ContainsFunc(j.watches, func(w *watch) bool { return w.worked["block"] }) {
		below = j.lowestHeight() - 1
	}
	if w.from > 0 {
		below = max(below, j.top(w.from-1))
	}
	if w.open {
		w.to = never
	}
	return asInt(max(j.top(w.to), below) - below)
}

func asInt(height uint64) int { return int(min(height, math.MaxInt)) }

// hashText makes a hash harmless, and leaves a usual one as it is.
func (w *watch) hashText(r reading) string {
	hash := string(w.texts.At(r.text, nil))
	if strings.ContainsFunc(hash, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return quote(hash)
	}
	return hash
}
