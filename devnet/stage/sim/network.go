package sim

import (
	"time"

	"github.com/cliquenet/cliquenet/faults/link"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/topology"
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
	msg, err := send.Message(p.journal.read)
	if err != nil {
		return err
	}
	size := msg.Size() + overhead
	p.evidence.BytesSent += int64(size * len(send.To))
	if p.suspect {
		msg = s.verifier.Screen(msg)[0]
	}

	for i := 0; i < len(send.To); {
		first, pipe := i, p.pipe(send.To[i])
		if i++; pipe.Plain() {
			// Neighbours on equal plain links share one event.
			for ; i < len(send.To); i++ {
				next := p.pipe(send.To[i])
				if next.Link != pipe.Link || next.Laned() {
					break
				}
				p.evidence.Blame(next.Causes, link.Timed)
			}
		}
		if to := send.To[first:i]; !pipe.Laned() {
			p.carry(pipe, event{to: to, message: msg, size: size})
		} else {
			p.evidence.BytesSent -= int64(size)
			pipe.Split(msg, func(lane topology.Traffic, part *chain.Message) {
				p.evidence.BytesSent += int64(part.Size() + overhead)
				p.carry(pipe.Lane(lane), event{to: to, message: part, size: part.Size() + overhead, lane: lane})
			})
		}
	}
	return nil
}

// carry schedules each copy of a message that comes out of a pipe.
func (p *process) carry(pipe *link.Pipe, e event) {
	var fates [2]link.Delivery
	for _, d := range pipe.Send(fates[:0], p.sim.now, e.size, &p.evidence.Tally) {
		if !d.Corrupt { // encryption would catch it
			e.at, e.node = p.sim.now+hop+d.After, p.index
			p.sim.queue.push(e)
		}
	}
}
