package evidence

import (
	"fmt"

	"github.com/hashicorp/go-hclog"
)

// A Message is one kind of line in node.log.
type Message struct {
	Text  string
	Level hclog.Level
	// Process is set if it comes from a part of a node that the simulator lacks.
	Process bool
}

// Line returns how the message begins in node.log.
func (m Message) Line() string { return fmt.Sprintf(`{"@level":%q,"@message":%q,`, m.Level, m.Text) }

// Messages lists what a node can log, so that a check on a log can tell whether
// it would have seen the lines that it counts. Memberlist's are a sample.
func Messages() []Message {
	var all []Message
	add := func(level hclog.Level, process bool, texts ...string) {
		for _, text := range texts {
			all = append(all, Message{text, level, process})
		}
	}
	add(hclog.Debug, false, "block admitted", "certificate known", "block executed", "block endorsed", "cliques changed", "most blocks in one slot")
	add(hclog.Info, false, "node started", "block final", "block produced", "block lapsed", "block stale", "byzantine act", "caught up from a snapshot")
	add(hclog.Warn, false, "block rejected", "offender slashed", "equivocation proved", "late for a slot", "snapshot refused")

	add(hclog.Trace, true, "a member did not answer", "cannot retime membership")
	add(hclog.Debug, true, "the API has stopped", "cannot reach a peer")
	add(hclog.Info, true, "neighbour up", "memberlist: Suspect NAME has failed, no acks received", "memberlist: Marking NAME as failed, suspect timeout reached")
	add(hclog.Warn, true, "neighbour down", "dropped a malformed message", "a peer sent a frame over the size limit", "dropped a slow reader of the event stream",
		"lines of final.jsonl are lost, and their blocks are pruned", "memberlist: Refuting a suspect message")
	add(hclog.Error, true, "a write failed", "API request failed", "cannot accept a connection")
	return all
}
