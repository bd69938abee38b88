package verdict

import (
	"cmp"
	"math"
	"slices"
	"sort"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
)

// A watch is what the probes saw of one program.
type watch struct {
	levels  []level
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
	hashes   map[uint64]reading
	refusals map[uint64]record.Sighting // since the latest launch
	rewrites []rewrite
	falls    []fall
	dips     []dip
}

type reading struct {
	hash    string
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

func newWatch() *watch {
	return &watch{failed: map[string]record.Sighting{}, worked: map[string]bool{}, stores: []*store{newStore()}}
}

func newStore() *store {
	return &store{hashes: map[uint64]reading{}, refusals: map[uint64]record.Sighting{}}
}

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
			w.stores = append(w.stores, newStore())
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
		now := reading{s.Hash, s.AtMS, db.process}
		if before, known := db.hashes[s.Height]; known && before.hash != s.Hash {
			db.rewrites = append(db.rewrites, rewrite{s.Height, before, now})
		} else if known {
			now.atMS = before.atMS
		}
		db.hashes[s.Height] = now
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
	db, l := w.store(), last(w.levels)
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
		return
	}
	w.levels, w.broken = append(w.levels, level{ms, ms, height, max(height, cmp.Or(l, &level{}).peak), len(w.stores) - 1}), false
}

// at returns the latest level that had begun by a time, or nil.
func (w *watch) at(ms int64) *level {
	return last(w.levels[:sort.Search(len(w.levels), func(i int) bool { return w.levels[i].from > ms })])
}

// after returns the earliest level that lasted to a time, or nil.
func (w *watch) after(ms int64) *level {
	if i := sort.Search(len(w.levels), func(i int) bool { return w.levels[i].to >= ms }); i < len(w.levels) {
		return &w.levels[i]
	}
	return nil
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

// gains returns when the node gave a higher head than before. Catching up after a wipe counts.
func (w *watch) gains() (times []int64) {
	for i := 1; i < len(w.levels); i++ {
		if w.levels[i].height > w.levels[i-1].height {
			times = append(times, w.levels[i].from)
		}
	}
	return times
}

// slackMS is how old an answer may be, and still stand for the present.
func (j *judge) slackMS() int64 { return max(j.params.Period, time.Second).Milliseconds() }

// lowestHeight returns where the chain begins, as far as the probes can tell.
func (j *judge) lowestHeight() uint64 {
	var lowest uint64 = math.MaxUint64
	for _, n := range j.honest {
		w := j.watches[n]
		if len(w.levels) > 0 {
			lowest = min(lowest, min(w.levels[0].height, math.MaxUint64-1)+1)
		}
		for _, db := range w.stores {
			for height := range db.hashes {
				lowest = min(lowest, height)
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
func hashText(hash string) string {
	if strings.ContainsFunc(hash, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return quote(hash)
	}
	return hash
}
