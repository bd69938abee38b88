package verdict

import (
	"encoding/binary"
	"iter"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/record/spill"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// finality is who had what final when.
type finality struct {
	store   *spill.Store
	blocks  spill.List[description] // each that any node gave, once
	parents spill.List[chain.ID]
	numbers *spill.Map[[8]byte, int32] // of the latest block whose id begins so
	lately  [256]numbered              // by the id's first byte
	nodes   [][]database
}

// A description is what a line of final.jsonl says of a block. Nodes may differ about one.
type description struct {
	chain.Ref
	operations         int
	parentsAt, parents int

	// These are numbers of descriptions.
	first  int32 // with this id
	place  int32 // the first with this id, slot and parents
	before int32 // whose id begins alike, or -1
}

type numbered struct {
	*evidence.Block
	number int
}

// A database is one of a node's lists of final blocks. A wipe begins a new one.
type database struct {
	series
	firstMS int64
	lost    int    // lines that were dropped before they could be read
	blind   uint64 // the threads that have had no line since then
}

// A line is a block that is final in a database.
type line struct {
	*description // valid until the next line
	number       int
	atMS         int64
	how          arrival
}

// An arrival is how a line follows the one before it in its thread.
type arrival int

const (
	inTurn  arrival = iota
	jumped          // in a neighbour's snapshot, and so with all its ancestors
	resumed         // after lines that were dropped
	arrivals
)

func newFinality(store *spill.Store, nodes int) *finality {
	return &finality{
		store: store, blocks: spill.NewList[description](store), parents: spill.NewList[chain.ID](store), nodes: make([][]database, nodes),
		numbers: spill.NewMap[[8]byte, int32](store, func(id [8]byte) uint64 { return uint64(binary.LittleEndian.Uint16(id[:]) % 4096) }),
	}
}

func (f *finality) open(node, wipes int) *database {
	for len(f.nodes[node]) <= wipes {
		f.nodes[node] = append(f.nodes[node], database{series: newSeries(f.store)})
	}
	return &f.nodes[node][wipes]
}

func (f *finality) add(node, wipes int, final *evidence.Final) {
	db, how, thread := f.open(node, wipes), inTurn, uint64(1)<<uint(final.Thread)
	if db.length == 0 {
		db.firstMS = final.AtMS
	}
	if final.Jumped {
		how = jumped
	} else if db.blind&thread != 0 {
		how = resumed
	}
	db.blind &^= thread
	db.add(final.AtMS, f.number(final.Block)*int(arrivals)+int(how))
}

// lose notes that a database's next line is the one after so many.
func (f *finality) lose(node, wipes, lines int) {
	if db := f.open(node, wipes); lines > db.lost+db.length {
		db.lost, db.blind = lines-db.length, ^uint64(0)
	}
}

func (f *finality) number(b *evidence.Block) int {
	l := &f.lately[b.ID[0]]
	if l.Block != b && (l.Block == nil || l.ID != b.ID || l.Slot() != b.Slot() || l.Operations != b.Operations || !slices.Equal(l.Parents, b.Parents)) {
		*l = numbered{b, f.describe(b)}
	}
	return l.number
}

func (f *finality) describe(b *evidence.Block) int {
	fresh := int32(f.blocks.Len())
	d := description{ref(b), b.Operations, f.parents.Len(), len(b.Parents), fresh, fresh, f.latest(b.ID)}
	for n, known := range f.withID(b.ID) {
		if d.first = known.first; known.Slot != d.Slot || !slices.Equal(f.parentsOf(&known, nil), b.Parents) {
			continue
		}
		if d.place = known.place; known.operations == d.operations {
			return n
		}
	}
	for _, id := range b.Parents {
		f.parents.Append(id)
	}
	f.numbers.Set([8]byte(b.ID[:]), fresh)
	return f.blocks.Append(d)
}

func (f *finality) latest(id chain.ID) int32 {
	if n, ok := f.numbers.Get([8]byte(id[:])); ok {
		return n
	}
	return -1
}

// withID yields the descriptions of a block, and their numbers.
func (f *finality) withID(id chain.ID) iter.Seq2[int, description] {
	return func(yield func(int, description) bool) {
		for n := f.latest(id); n >= 0; {
			d := f.blocks.Get(int(n))
			if d.ID == id && !yield(int(n), d) {
				return
			}
			n = min(d.before, n-1) // which ends, even if the store has failed
		}
	}
}

func (f *finality) parentsOf(d *description, buffer []chain.ID) []chain.ID {
	buffer = buffer[:0]
	for k := range d.parents {
		buffer = append(buffer, f.parents.Get(d.parentsAt+k))
	}
	return buffer
}

func (f *finality) database(node, wipes int) database {
	if wipes < 0 || wipes >= len(f.nodes[node]) {
		return database{}
	}
	return f.nodes[node][wipes]
}

// lines yields those of some databases, in order.
func (f *finality) lines(databases ...database) iter.Seq[line] {
	return func(yield func(line) bool) {
		blocks := f.blocks.Reader()
		for _, db := range databases {
			for atMS, n := range db.all {
				if number := n / int(arrivals); !yield(line{blocks.At(number), number, atMS, arrival(n) % arrivals}) {
					return
				}
			}
		}
	}
}

// of yields a node's lines, over all its databases.
func (f *finality) of(node int) iter.Seq[line] { return f.lines(f.nodes[node]...) }

// gained counts, by thread, the blocks that a node finalized in a window.
// What it only gets back after a wipe is no gain.
func (j *judge) gained(node int, w window) (byThread [chain.MaxThreads]int, total int) {
	past, w := j.past(w)
	for thread := 0; node < len(past.Gained) && thread < min(len(past.Gained[node]), len(byThread)); thread++ {
		byThread[thread], total = past.Gained[node][thread], total+past.Gained[node][thread]
	}
	var reached [chain.MaxThreads]uint64
	for l := range j.held(j.finality.nodes[node]...) {
		thread, period := l.Slot.Thread(), l.Slot.Period()
		again := period <= reached[thread]
		if reached[thread] = max(reached[thread], period); w.has(l.atMS) && l.atMS > -never && !again {
			byThread[thread]++
			total++
		}
	}
	return byThread, total
}

// settled returns the database that a node ended with, and the slot up to which it settles every slot.
func (j *judge) settled(node int) (database, chain.Slot) {
	db, threads := j.finality.database(node, j.nodes[node].Wipes), j.params.Threads
	var latest [chain.MaxThreads]uint64
	for l := range j.finality.lines(db) {
		latest[l.Slot.Thread()] = max(latest[l.Slot.Thread()], l.Slot.Period())
	}
	period := slices.Min(latest[:threads])
	thread := slices.Index(latest[:threads], period)
	if thread == 0 {
		return db, chain.SlotAt(period, threads-1)
	}
	return db, chain.SlotAt(period+1, thread-1)
}
