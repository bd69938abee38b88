package validator

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"sync"

	"github.com/cliquenet/cliquenet/faults/link"
)

const (
	// Load that a node does not take is dropped beyond this many batches.
	maxQueuedLoad = 64
	maxReport     = 16 << 20
)

// A Control is the supervisor's end of the protocol, for one life of a node.
// It is safe for concurrent use.
type Control struct {
	commands *json.Encoder

	mu      sync.Mutex
	queue   []Command                // the first is being written
	seq     uint64                   // the last given out
	pending map[uint64]chan struct{} // by seq
	tally   link.Tally
}

// NewControl returns a Control that writes to a node. Closing the writer stops the node.
func NewControl(commands io.Writer) *Control {
	return &Control{commands: json.NewEncoder(commands), pending: map[uint64]chan struct{}{}}
}

// Send queues a command, so that a node that is paused blocks nobody. The channel
// is closed once the node has obeyed. Operations get none, and may be dropped.
func (c *Control) Send(command Command) <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	if command.Operations == nil {
		c.seq++
		command.Seq, c.pending[c.seq] = c.seq, make(chan struct{})
	} else if len(c.queue) > maxQueuedLoad {
		return nil
	}
	if c.queue = append(c.queue, command); len(c.queue) == 1 {
		go c.write(command)
	}
	return c.pending[command.Seq]
}

func (c *Control) write(next Command) {
	for more := true; more; {
		_ = c.commands.Encode(next) // if the node has gone, its stage will hear
		c.mu.Lock()
		c.queue[0], c.queue = Command{}, c.queue[1:]
		if more = len(c.queue) > 0; more {
			next = c.queue[0]
		}
		c.mu.Unlock()
	}
}

// Listen reads the node's reports until they end. Lines that are none go to other.
func (c *Control) Listen(reports io.Reader, other io.Writer, trouble func(string)) {
	lines, acked := bufio.NewScanner(reports), false
	for lines.Buffer(nil, maxReport); lines.Scan(); {
		var r Report
		// Until it has obeyed once, it may be any program that prints JSON.
		if line := lines.Bytes(); json.Unmarshal(line, &r) != nil || r.Ack == 0 && r.Trouble == "" && !acked {
			if len(bytes.TrimSpace(line)) > len("{}") {
				fmt.Fprintf(other, "%s\n", line)
			}
			continue
		}
		if r.Trouble != "" {
			trouble(r.Trouble)
		}
		c.mu.Lock()
		if c.tally = r.Tally; c.pending[r.Ack] != nil {
			close(c.pending[r.Ack])
			delete(c.pending, r.Ack)
			acked = true
		}
		c.mu.Unlock()
	}
}

// Tally returns the last that the node reported.
func (c *Control) Tally() link.Tally {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.tally
}
