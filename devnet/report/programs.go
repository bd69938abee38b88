package report

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/record/spill"
)

const (
	maxHashText = 200
	maxHashes   = 16 // of one conflict
	maxFailures = 10 // of one node's probes
)

// programs is what a page has in place of a chain, when the nodes are the user's own.
type programs struct {
	Nodes    []program `json:"nodes"`
	Failures []failure `json:"failures"`
	Conflict *conflict `json:"conflict,omitzero"`
}

type program struct {
	Program string `json:"program"`
	IP      string `json:"ip"`
	// Heights has a time and a height for each change: the first, then the last of each step.
	Heights [][2]float64 `json:"heights"`
	Leads   [][2]int64   `json:"leads"` // from and to
}

// A failure is a probe that gave no value.
type failure struct {
	Node  int    `json:"node"`
	AtMS  int64  `json:"at"`
	Probe string `json:"probe"`
	Error string `json:"error"`
}

// A conflict is the lowest height for which honest nodes gave more than one hash.
type conflict struct {
	Height uint64 `json:"height"`
	AtMS   int64  `json:"at"` // when the second was seen
	Sides  []side `json:"sides"`
}

type side struct {
	Hash  string `json:"hash"`
	AtMS  int64  `json:"at"`
	Nodes []int  `json:"nodes"`
}

// A trail is what a Draft keeps of a program's sightings.
type trail struct {
	heads    spill.List[head] // changes only
	blocks   spill.Log        // each a time, a height and a hash
	turns    []int64          // when it began to lead, then when it ceased, and so on
	failures []failure        // the first ones
	failed   int
	// Every process fails its probes until it is ready, so only the last failure of one that never was is kept.
	starting bool
	unready  []failure
}

type head struct {
	atMS   int64
	height uint64
}

// hashes yields each height whose hash was read, and that hash, which is valid until the next.
func (t *trail) hashes(yield func(head, []byte) bool) {
	for b := range t.blocks.All {
		f := fields(b)
		if h := (head{f.number(), uint64(f.number())}); !yield(h, f) {
			return
		}
	}
}

func (t *trail) add(s *record.Sighting) {
	switch s.Kind {
	case record.Block:
		t.blocks.Add(append(binary.AppendVarint(binary.AppendVarint(nil, s.AtMS), int64(s.Height)), s.Hash...))
	case record.Head:
		t.starting, t.unready = false, nil
	case record.Failed:
		f := failure{AtMS: s.AtMS, Probe: s.Probe, Error: clip(s.Error, maxLogText)}
		if t.starting {
			t.unready = []failure{f}
		} else if t.failed++; len(t.failures) < maxFailures {
			t.failures = append(t.failures, f)
		}
	case record.Leads, record.Halted, record.Launched:
		t.starting = t.starting || s.Kind == record.Launched
		if leading := len(t.turns)%2 == 1; leading != s.Leading {
			t.turns = append(t.turns, s.AtMS)
		}
	}
	if (s.Kind == record.Head || s.Wiped) && (t.heads.Len() == 0 || t.heads.Get(t.heads.Len()-1).height != s.Height) {
		t.heads.Append(head{s.AtMS, s.Height})
	}
}

func (b *builder) programs() *programs {
	p := &programs{Conflict: b.conflict(), Failures: b.failures()}
	stepMS := b.endMS/b.mostSteps() + 1
	for i, n := range b.Plan.Nodes {
		t := &b.Draft.digests[i].trail
		shown := program{Program: n.Program.Name, IP: b.Plan.Address(i).String(), Heights: [][2]float64{}, Leads: [][2]int64{}}
		for k, h := range t.heads.All {
			if k == 0 || k == t.heads.Len()-1 || t.heads.Get(k+1).atMS/stepMS != h.atMS/stepMS || h.height < t.heads.Get(k-1).height {
				shown.Heights = append(shown.Heights, [2]float64{float64(min(max(h.atMS, 0), b.endMS)), float64(h.height)})
			}
		}
		for turn := range slices.Chunk(append(slices.Clip(t.turns), b.endMS)[:(len(t.turns)+1)/2*2], 2) {
			from, to := min(max(turn[0], 0), b.endMS), min(turn[1], b.endMS)
			if last := len(shown.Leads) - 1; last >= 0 && from-shown.Leads[last][1] < stepMS {
				shown.Leads[last][1] = to
			} else {
				shown.Leads = append(shown.Leads, [2]int64{from, to})
			}
		}
		p.Nodes = append(p.Nodes, shown)
	}
	return p
}

func (b *builder) failures() []failure {
	shown, total := []failure{}, 0
	for n, digest := range b.Draft.digests {
		total += digest.trail.failed + len(digest.trail.unready)
		for _, f := range slices.Concat(digest.trail.failures, digest.trail.unready) {
			if f.Node = n; len(shown) < maxFailures*maxLogNodes {
				shown = append(shown, f)
			}
		}
	}
	if len(shown) < total {
		b.leaveOut("probes", "%d of %d failures are shown; nodes/NAME/%s has them all.", len(shown), total, record.SightingsFile)
	}
	slices.SortStableFunc(shown, func(x, y failure) int { return cmp.Compare(x.AtMS, y.AtMS) })
	return shown
}

func (b *builder) conflict() *conflict {
	var c *conflict
	scratch := b.Draft.store.Beside()
	defer scratch.Close()
	sums := spill.NewMap[uint64, [sha256.Size]byte](scratch, func(height uint64) uint64 { return height / 64 })
	for n, digest := range b.Draft.digests {
		if !b.Plan.Honest(n) {
			continue
		}
		for block, hash := range digest.trail.hashes {
			if sum, seen := sums.Get(block.height); !seen {
				sums.Set(block.height, sha256.Sum256(hash))
			} else if sum != sha256.Sum256(hash) && (c == nil || block.height < c.Height) {
				c = &conflict{Height: block.height}
			}
		}
	}
	if c == nil {
		return nil
	}
	places := map[string]int{}
	for n, digest := range b.Draft.digests {
		for block, hash := range digest.trail.hashes {
			if block.height != c.Height {
				continue
			}
			if _, seen := places[string(hash)]; !seen {
				places[string(hash)] = len(c.Sides)
				c.Sides = append(c.Sides, side{Hash: clip(string(hash), maxHashText), AtMS: block.atMS})
			}
			s := &c.Sides[places[string(hash)]]
			if s.AtMS = min(s.AtMS, block.atMS); !slices.Contains(s.Nodes, n) {
				s.Nodes = append(s.Nodes, n)
			}
		}
	}
	slices.SortStableFunc(c.Sides, func(x, y side) int { return cmp.Compare(x.AtMS, y.AtMS) })
	if len(c.Sides) > maxHashes {
		b.leaveOut("conflict", "The first %d of the %d hashes of height %d are shown; nodes/NAME/%s has them all.", maxHashes, len(c.Sides), c.Height, record.SightingsFile)
		c.Sides = c.Sides[:maxHashes]
	}
	c.AtMS = c.Sides[1].AtMS
	return c
}
