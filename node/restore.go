package node

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/node/internal/store"
)

// restore loads the latest snapshot and the journal after it, and adds to
// final.jsonl what a crash kept out of it.
func (n *Node) restore(on *consensus.Chain) error {
	snapshot, err := n.store.Snapshot()
	if err != nil {
		return err
	}
	var done uint32
	lines, mendable := 0, true
	// A whole journal can give every line again, without holding them all at once.
	if snapshot != nil && (snapshot.Pruned() || snapshot.Finals <= n.finals.found) {
		done, lines = snapshot.Records, snapshot.Finals
		if err := n.store.Verify(done); err != nil {
			return err
		}
		if err := n.machine.Resume(snapshot); err != nil {
			return fmt.Errorf("%w (%w)", store.ErrCorrupt, err)
		}
		missing, err := n.lastLines(on, snapshot, lines-n.finals.found)
		if mendable = !errors.Is(err, consensus.ErrPruned); mendable {
			if err = errors.Join(err, appendLines(n.finals, missing)); err != nil {
				return err
			}
		}
	}
	for number := done + 1; number <= n.store.Len(); number++ {
		record, err := n.store.Read(number)
		if err != nil {
			return err
		}
		final, err := n.machine.Restore(record)
		if err != nil {
			return fmt.Errorf("%w (%w)", store.ErrCorrupt, err)
		}
		if final == nil {
			continue
		}
		if lines++; lines > n.finals.found && mendable {
			if err := appendLines(n.finals, []evidence.Final{*final}); err != nil {
				return err
			}
		}
	}
	if !mendable {
		n.log.Warn("lines of final.jsonl are lost, and their blocks are pruned", "lines", lines-n.finals.found)
		n.finals.added = lines - n.finals.found // so that the next segment counts right
	}
	return nil
}

// lastLines returns the last lines of final.jsonl that a snapshot stands for.
func (n *Node) lastLines(on *consensus.Chain, snapshot *consensus.Snapshot, count int) (lines []evidence.Final, err error) {
	jumped := snapshot.JumpLines(on)
	wanted := map[chain.Ref]int{} // the lines that lack their block
	for number := snapshot.Records; len(lines) < count || len(wanted) > 0; number-- {
		for number == snapshot.Jump.After && len(lines) < count && len(jumped) > 0 {
			lines, jumped = append(lines, jumped[len(jumped)-1]), jumped[:len(jumped)-1]
		}
		if len(lines) >= count && len(wanted) == 0 {
			break
		}
		if number < n.store.First() {
			return nil, consensus.ErrPruned
		}
		r, err := n.store.Read(number)
		switch {
		case err != nil:
			return nil, err
		case r.Final != nil && len(lines) < count:
			wanted[r.Final.Block], lines = len(lines), append(lines, evidence.Final{AtMS: r.Final.AtMS})
		case r.Block != nil:
			if i, ok := wanted[r.Block.Ref()]; ok {
				lines[i].Block = on.Describe(r.Block)
				delete(wanted, r.Block.Ref())
			}
		}
	}
	slices.Reverse(lines)
	return lines, nil
}

// complete adds to the machine's snapshot what the database has.
func (n *Node) complete(snapshot *consensus.Snapshot) error {
	if err := snapshot.Fill(n.store.Read); err != nil || !snapshot.Pruned() {
		return err
	}
	previous, err := n.store.Snapshot()
	if err != nil {
		return err
	}
	return snapshot.Trail(n.cfg.Genesis, previous, n.store.Read)
}

// compact follows the commit of a snapshot. Records go only when the lines that
// could be made again from them are written.
func (n *Node) compact(snapshot *consensus.Snapshot) error {
	err := n.finals.flush()
	if err == nil {
		err = n.store.Compact(snapshot)
	}
	if errors.Is(err, store.ErrCorrupt) {
		return err
	}
	if err != nil {
		n.trouble(err) // the next snapshot makes up for it
	}
	if n.cfg.Retain > 0 {
		return n.cut()
	}
	return nil
}
