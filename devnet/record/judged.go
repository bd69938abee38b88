package record

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cliquenet/cliquenet/node/segment"
)

// JudgedFile holds what was judged of a run's beginning, once retain lets its files go.
const JudgedFile = "judged.json"

// JudgedVersion is the format version of that file.
const JudgedVersion = 1

// Judged is judged.json. Its size does not grow with the run. It never changes,
// so copies of a Run may share it.
type Judged struct {
	Version int `json:"version"`
	// BeforeMS is where its counts end, and those of the nodes' files take over.
	BeforeMS int64 `json:"before_ms"`
	// DropMS is the time up to which those files may be gone.
	DropMS int64 `json:"drop_ms"`

	Invariants map[string]Outcome `json:"invariants"`
	// Expectations has those whose outcome stands, by their index in the plan.
	Expectations map[int]Outcome `json:"expectations,omitzero"`
	// Stretches has the counts up to BeforeMS from 0, and from the start of each window that is still open.
	Stretches map[int64]*Stretch `json:"stretches"`
	// Lines has, for each log expectation that is still open, each node's matching lines.
	Lines map[int][]int `json:"lines,omitzero"`

	Acts     []map[string]int64 `json:"acts"` // of each node, by behaviour
	Crowd    int                `json:"max_blocks_per_slot"`
	Overload string             `json:"overload,omitzero"`
}

// An Outcome is how a check stood.
type Outcome struct {
	OK      bool    `json:"ok"`
	Skipped bool    `json:"skipped,omitzero"`
	Detail  string  `json:"detail"`
	Slow    bool    `json:"slow,omitzero"`     // an overloaded machine could have caused the failure
	TimesMS []int64 `json:"times_ms,omitzero"` // some of the times at which an invariant was broken
	AtMS    int64   `json:"at_ms,omitzero"`
	SinceMS int64   `json:"since_ms,omitzero"` // from when its judge had the nodes' files
}

// A Stretch is what was counted in some time.
type Stretch struct {
	Blocks          int           `json:"final_blocks"`
	BlockOperations int           `json:"final_operations"`
	Slots           int           `json:"slots"`
	Filled          int           `json:"filled_slots"`
	Latencies       map[int64]int `json:"latencies_ms,omitzero"` // how often each came up
	Gained          [][]int       `json:"gained"`                // final blocks, by node and thread
	Slashed         []string      `json:"slashed,omitzero"`

	Operations struct {
		Uncounted string `json:"uncounted,omitzero"` // why not
		Refused   int    `json:"refused"`
		Final     int    `json:"final"`
		Expired   int    `json:"expired"`
		Pending   int    `json:"pending"`
	} `json:"operations"`
	Cliques struct {
		Peak   int    `json:"peak"`
		Capped bool   `json:"capped,omitzero"`
		Node   string `json:"node"`
		AtMS   int64  `json:"at_ms"`
	} `json:"cliques"`
}

// readJudged reads judged.json, if there is one.
func (r *Run) readJudged() error {
	path := filepath.Join(r.Dir, JudgedFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	j := new(Judged)
	if err = decodeVersioned(data, j, &j.Version, JudgedVersion); err == nil && (j.Version < 1 || j.Stretches[0] == nil || j.Invariants == nil || len(j.Acts) != len(r.Nodes) || j.DropMS > j.BeforeMS) {
		err = errors.New("it is not that of this run; was it edited?")
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	r.Judged = j
	return nil
}

// SaveJudged writes judged.json.
func (r *Run) SaveJudged() error { return WriteJSON(filepath.Join(r.Dir, JudgedFile), r.Judged) }

// Drop writes judged.json, and then deletes the segments that it stands for.
// Each node keeps the last that is over, since the one after it may be empty.
func (r *Run) Drop() error {
	if err := r.SaveJudged(); err != nil {
		return err
	}
	var failures error
	for i, n := range r.Nodes {
		dir := NodeDir(r.Dir, n.Name)
		oldest, err := r.Oldest(i)
		keep := oldest.Number
		for number := keep; err == nil; number++ {
			var next *segment.Mark
			if next, err = segment.Next(dir, number); next == nil {
				break
			}
			if keep = number; next.AtMS > r.Judged.DropMS {
				break
			}
		}
		failures = errors.Join(failures, err, segment.Drop(dir, keep))
	}
	return failures
}

// KeptFrom returns the time from which no node's files are gone.
func (r *Run) KeptFrom() (ms int64) {
	for i := 0; r.Dir != "" && i < len(r.Nodes); i++ {
		oldest, _ := r.Oldest(i) // whoever reads the node's files meets the error
		ms = max(ms, oldest.AtMS)
	}
	return ms
}
