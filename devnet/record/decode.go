package record

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// atKey follows the block's fields in a line of final.jsonl.
const atKey = `,"at_ms":`

// A decoder reads lines of final.jsonl and events.jsonl. Every node writes the
// same text for a block, so it decodes each text once and shares the result.
type decoder map[[sha256.Size]byte]*evidence.Block

func (d decoder) block(text []byte) (*evidence.Block, error) {
	key := sha256.Sum256(text)
	if b, ok := d[key]; ok {
		return b, nil
	}
	b := new(evidence.Block)
	if err := json.Unmarshal(text, b); err != nil {
		return nil, err
	}
	if b.ID == (chain.ID{}) {
		return nil, errors.New("the block has no id")
	}
	if b.Thread < 0 || b.Thread >= chain.MaxThreads || b.Period > chain.MaxPeriod {
		return nil, fmt.Errorf("period %d and thread %d are not a slot", b.Period, b.Thread)
	}
	if len(d) >= recentBlocks {
		clear(d)
	}
	d[key] = b
	return b, nil
}

func (d decoder) final(line []byte) (evidence.Final, error) {
	if i := bytes.LastIndex(line, []byte(atKey)); i >= 0 && line[len(line)-1] == '}' {
		if at, err := strconv.ParseInt(string(line[i+len(atKey):len(line)-1]), 10, 64); err == nil {
			line[i] = '}' // the line is read only once
			b, err := d.block(line[:i+1])
			return evidence.Final{Block: b, AtMS: at}, err
		}
	}
	// Another build may order or space the fields differently.
	var f evidence.Final
	err := json.Unmarshal(line, &f)
	if err == nil {
		f.Block, err = d.block(line)
	}
	return f, err
}

func (d decoder) event(line []byte) (evidence.Event, error) {
	var e struct {
		evidence.Event
		Block json.RawMessage `json:"block"`
	}
	err := json.Unmarshal(line, &e)
	switch {
	case e.Start != nil && e.Start.Version > evidence.Version:
		err = newerError(e.Start.Version, evidence.Version)
	case err != nil:
	case e.Kind == "":
		err = errors.New("the event has no kind")
	case e.Block != nil:
		e.Event.Block, err = d.block(e.Block)
	}
	return e.Event, err
}
