package node

import (
	"context"
	"errors"

	"github.com/cliquenet/cliquenet/node/api"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

// backend is the node as its HTTP API sees it.
type backend Node

func (b *backend) Read(ctx context.Context, f func(*consensus.Machine)) error {
	done := make(chan struct{})
	select {
	case b.calls <- func() { f(b.machine); close(done) }:
		<-done
		return nil
	case <-b.stopped:
		return errors.New("the node is stopping")
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (b *backend) Submit(ctx context.Context, o *chain.Operation) error {
	var refusal error
	if b.intake.Verifier.Verify([]chain.Claim{o.Claim()}) != nil {
		refusal = errors.New("the signature does not hold; it must be the sender's, made for this chain's genesis hash")
	}
	err := b.Read(ctx, func(m *consensus.Machine) {
		if refusal == nil {
			refusal = m.Refusal(o)
		}
		if refusal != nil {
			m.TurnAway(o)
			return
		}
		(*Node)(b).step(consensus.Input{From: consensus.Self, Message: &chain.Message{Operations: []*chain.Operation{o}}})
	})
	return errors.Join(err, refusal)
}

func (b *backend) Record(number uint32) (consensus.Record, error) { return b.store.Read(number) }

func (b *backend) Snapshot() (*consensus.Snapshot, error) { return b.store.Snapshot() }

func (b *backend) Network() api.Network {
	members, neighbours := b.network.Members()
	return api.Network{
		Members: members, Neighbours: len(b.cfg.Wiring.Neighbours), NeighboursAlive: neighbours,
		BytesSent: b.network.BytesSent.Load(), BytesReceived: b.network.BytesReceived.Load(),
		MessagesSent: b.network.Sent.Load(), MessagesReceived: b.intake.Received.Load(),
		MessagesDropped: b.network.Dropped() + b.intake.Dropped.Load(), MessagesMalformed: b.intake.Malformed.Load(),
		SignaturesChecked: b.intake.Verifier.Checked.Load(), SignaturesRefused: b.intake.Verifier.Refused.Load(),
	}
}
