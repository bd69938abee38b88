package record

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
)

// SightingsFile holds what the probes saw of a node that is a user's program.
const SightingsFile = "probes.jsonl"

// SightingsVersion is the format version of that file. Each launch carries it.
const SightingsVersion = 1

// A Sight says what a Sighting reports, and so which of its fields are set.
type Sight string

// The kinds of sighting.
const (
	// Launched: a process began. Version; Wiped if its data was deleted first.
	Launched Sight = "launched"
	// Halted: the scenario killed, stopped or paused it.
	Halted Sight = "halted"
	// Resumed: a pause ended.
	Resumed Sight = "resumed"
	// Head: it gave Height as its last final one. It is repeated while that stays the same.
	Head Sight = "head"
	// Block: it gave Hash for Height. Each process is asked for every height.
	Block Sight = "block"
	// Leads: whether it says that it leads changed to Leading.
	Leads Sight = "leads"
	// Failed: Probe gave no value, for the reason in Error. Height is set for the block
	// probe. It is not repeated while a probe fails in the same way.
	Failed Sight = "failed"
	// Loaded: since the last of these, the load probe succeeded Taken times and failed Refused times.
	Loaded Sight = "loaded"
)

// A Sighting is one line of probes.jsonl. Its time counts from genesis, and what
// was seen while the devnet waited for its nodes has the time at which it went on.
type Sighting struct {
	Kind    Sight  `json:"kind"`
	AtMS    int64  `json:"at_ms"`
	Version int    `json:"version,omitzero"`
	Wiped   bool   `json:"wiped,omitzero"`
	Height  uint64 `json:"height,omitzero"`
	Hash    string `json:"hash,omitzero"`
	Leading bool   `json:"leading,omitzero"`
	Taken   int    `json:"taken,omitzero"`
	Refused int    `json:"refused,omitzero"`
	Probe   string `json:"probe,omitzero"` // its key in the profile
	Error   string `json:"error,omitzero"` // with the answer, quoted and escaped
	// Answered is set if the node did answer, with an error or without the value.
	Answered bool `json:"answered,omitzero"`
}

func decodeSighting(line []byte) (s Sighting, err error) {
	if err = decodeVersioned(line, &s, &s.Version, SightingsVersion); err == nil && s.Kind == "" {
		err = errors.New("the sighting has no kind")
	}
	return s, err
}

// AppendSightings opens a node's probes.jsonl for more lines. It drops the torn
// one that a killed supervisor may have left.
func AppendSightings(dir, name string) (*os.File, error) {
	dir = NodeDir(dir, name)
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(filepath.Join(dir, SightingsFile), os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err == nil {
		tail := make([]byte, min(info.Size(), chunk))
		from := info.Size() - int64(len(tail))
		if _, err = file.ReadAt(tail, from); err == nil {
			err = file.Truncate(from + int64(bytes.LastIndexByte(tail, '\n')+1))
		}
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}
