package sim

import (
	"time"

	"github.com/cliquenet/cliquenet/faults/link"
	"github.com/cliquenet/cliquenet/node/consensus"
)

const (
	// hop is the time that a message takes on a perfect link, about what it
	// takes between two processes.
	hop = 100 * time.Microsecond
	// overhead is about what framing and encryption add to a real message.
	overhead = 64
)

// transmit puts a message on the links. Receivers share the decoded message:
// it is checked once, here, and only if its sender might have forged it.
func (p *process) transmit(send *consensus.Send) error {
	s := p.sim
	msg, err := send.Message(func(number uint32) (consensus.Record, error) { return p.journal[number-1], nil })
	if err != nil {
		return err
	}
	size := msg.Size() + overhead
	p.evidence.BytesSent += int64(size * len(send.To))
	if p.suspect {
		msg = s.verifier.Screen(msg)[0]
	}

	var fates [2]link.Delivery
	for i := 0; i < len(send.To); {
		first, pipe := i, p.pipe(send.To[i])
		if i++; pipe.Plain() {
			// Neighbours on equal plain links share one event.
			for ; i < len(send.To); i++ {
				next := p.pipe(send.To[i])
				if next.Link != pipe.Link {
					break
				}
				p.evidence.Blame(next.Causes, link.Timed)
			}
		}
		for _, d := range pipe.Send(fates[:0], s.now, size, &p.evidence.Tally) {
			if !d.Corrupt { // encryption would catch it
				s.queue.push(event{at: s.now + hop + d.After, node: p.index, to: send.To[first:i], message: msg, size: size})
			}
		}
	}
	return nil
}
