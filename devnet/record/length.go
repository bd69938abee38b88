package record

import "github.com/cliquenet/cliquenet/node/evidence"

// A Length is how many blocks a node's ledger has at least, or 0 until it
// tells of a checkpoint. After a jump that is
// more than its final.jsonl has lines.
type Length int

// Take follows the node's next event.
func (l *Length) Take(e *evidence.Event) {
	switch e.Kind {
	case evidence.Started:
		if *l = 0; e.Start != nil && e.Start.Checkpoint != nil {
			*l = Length(e.Start.Checkpoint.Count)
		}
	case evidence.Checkpointed, evidence.Jumped:
		*l = Length(e.Count)
	case evidence.Executed:
		if *l > 0 {
			*l++
		}
	}
}

// Or returns the number of a node's final blocks, given those that its present database shows.
func (l Length) Or(shown int) int {
	if shown == 0 {
		return 0
	}
	return max(int(l), shown)
}
