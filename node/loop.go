package node

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/evidence"
	"github.com/cliquenet/cliquenet/node/internal/intake"
	"github.com/cliquenet/cliquenet/node/internal/store"
)

// Start is what a node learns only once the devnet is ready.
type Start struct {
	GenesisUnixNS int64 `json:"genesis_unix_ns"`
	// Margin is how far ahead of its present clock the node's may have been.
	Margin time.Duration `json:"margin_ns"`
	Wipes  int           `json:"wipes,omitzero"`
}

// elapsed is the true time from genesis, and now the time by the node's clock.
func (n *Node) elapsed() time.Duration { return time.Since(n.genesis) }

func (n *Node) now() time.Duration {
	if n.seams.Offset == nil {
		return n.elapsed()
	}
	return n.elapsed() + n.seams.Offset()
}

// Run drives the state machine until the context ends. The instruction is the
// conduct's first, and may be nil.
func (n *Node) Run(ctx context.Context, start Start, instruction []byte) error {
	// Anchored to the monotonic clock, so that setting the time of day does nothing.
	began := time.Now()
	n.genesis = began.Add(-began.Sub(time.Unix(0, start.GenesisUnixNS)))
	signed, err := n.store.Signed()
	if err != nil {
		return err
	}
	boot := consensus.Boot{Now: n.now(), Signed: signed, Margin: start.Margin, Wipes: start.Wipes, Reported: n.finals.found, Rules: chain.Rules}
	if err := n.machine.Start(boot); err != nil {
		return fmt.Errorf("%w (%w)", store.ErrCorrupt, err)
	}
	n.recordLife(boot)
	n.step(consensus.Input{Instruction: instruction})

	timer := time.NewTimer(time.Hour)
	defer timer.Stop()
	ageing := time.NewTicker(max(time.Second, n.cfg.Genesis.Params.Horizon()))
	defer ageing.Stop()
	for {
		if err := n.commit(ctx); err != nil || ctx.Err() != nil {
			return err
		}
		timer.Reset(min(n.machine.NextWake(), n.now()+time.Hour) - n.now())
		select {
		case arrivals := <-n.intake.Arrivals():
			n.receive(arrivals, began)
		case <-timer.C:
			// Messages that are in hand go before the deadline that they met.
			n.receive(nil, began)
			n.step(consensus.Input{})
		case instruction := <-n.orders:
			n.step(consensus.Input{Instruction: instruction})
		case call := <-n.calls:
			call()
		case <-ageing.C:
			n.intake.Age()
		case <-ctx.Done():
			return nil
		}
	}
}

func (n *Node) step(in consensus.Input) {
	in.Now = n.now()
	n.recorder.Step(in)
	n.machine.Step(in)
}

// receive steps through some arrivals and any that wait behind them, so that
// they share one write to disk.
func (n *Node) receive(arrivals []intake.Arrival, began time.Time) {
	for waiting := len(n.intake.Arrivals()); ; waiting-- {
		for _, a := range arrivals {
			waited := min(time.Since(a.At), time.Since(began)).Truncate(time.Millisecond) + n.network.Rest()
			n.step(consensus.Input{From: a.From, Message: a.Message, Waited: waited})
		}
		if waiting == 0 {
			return
		}
		arrivals = <-n.intake.Arrivals()
	}
}

// commit carries out the machine's output: first the disk, and then the network.
func (n *Node) commit(ctx context.Context) error {
	atMS := n.elapsed().Milliseconds()
	out := n.machine.Ready(atMS)
	n.recorded(n.recorder.Ready(atMS, &out))
	if err := n.exhibits.Write(out.Exhibits); err != nil {
		n.trouble(err)
	}
	// The signing record goes before the journal. The other way round, a crash
	// between the two would leave a signed block that the node does not know it signed.
	if out.Signed != nil {
		if done, err := n.persist(ctx, func() error { return n.store.SetSigned(out.Signed) }); !done {
			return err
		}
	}
	if out.Snapshot != nil {
		if err := n.complete(out.Snapshot); err != nil {
			return err
		}
	}
	if len(out.Records) > 0 || out.Snapshot != nil && out.Snapshot.Pruned() {
		if done, err := n.persist(ctx, func() error { return n.store.Append(out.Records, out.Snapshot) }); !done {
			return err
		}
	}
	// What was signed is on record before anyone else can know of it.
	if err := errors.Join(appendLines(n.finals, out.Finals), appendLines(n.events, out.Events)); err != nil {
		n.trouble(err)
	}
	for i := range out.Sends {
		msg, err := out.Sends[i].Message(n.store.Read)
		if err != nil {
			return err
		}
		n.network.Relay(out.Sends[i].To, msg)
	}
	if n.announce(&out); out.Snapshot != nil {
		return n.compact(out.Snapshot)
	}
	return nil
}

func (n *Node) announce(out *consensus.Output) {
	for i := range out.Events {
		e := &out.Events[i]
		switch e.Log(n.log); {
		case e.Kind == evidence.Certified:
			n.intake.Certified(e.Slot, e.ID)
		case e.Kind == evidence.Late && n.sheds():
			n.intake.Late(e.Slot)
		}
	}
	n.intake.Settled()
	for _, f := range out.Finals {
		f.Log(n.log)
	}
	n.api.Publish(out.Finals, out.Events)
}

// sheds reports whether the node gives up votes when it is late. A small devnet
// has few, and without the repairs a slot that is given up can stall the chain.
func (n *Node) sheds() bool {
	repairs := n.cfg.Genesis.Params.Repairs
	return len(n.cfg.Peers) > 16 && repairs.Lapse && repairs.CertifiedParents
}

// persist tries a write until it succeeds, or the context ends. Until then the
// node is silent, as it would be if it had crashed.
func (n *Node) persist(ctx context.Context, write func() error) (done bool, fatal error) {
	for {
		var err error
		if n.seams.Disk != nil {
			err = n.seams.Disk(ctx)
		}
		select {
		case <-ctx.Done():
			return false, nil
		default:
		}
		if err == nil {
			err = write()
		}
		if err == nil || errors.Is(err, store.ErrCorrupt) {
			n.troubled = ""
			return err == nil, err
		}
		n.trouble(fmt.Errorf("writing to the database: %w", err))
		select {
		case <-time.After(RetryDelay(n.cfg.Genesis.Params.Period)):
		case <-ctx.Done():
		}
	}
}

// trouble reports a failed write, unless it is the one reported last.
func (n *Node) trouble(err error) {
	if err.Error() == n.troubled {
		return
	}
	n.troubled = err.Error()
	n.log.Error("a write failed", "error", err)
	if n.seams.Trouble != nil {
		n.seams.Trouble(err)
	}
}
