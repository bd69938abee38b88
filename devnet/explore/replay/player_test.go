package replay

import (
	"bytes"
	"io"
	"testing"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/playback"
)

func TestAPoolThatNeverEvictedStillReplays(t *testing.T) {
	_, plan, err := scenario.Reopen("test.yaml", []byte("nodes: 1\nprotocol: {threads: 1, block_size: 64KiB}"))
	if err != nil {
		t.Fatal(err)
	}
	cfg := validator.Configs(plan, plan.Genesis())[0]
	on := consensus.NewChain(cfg.Genesis)
	signer := chain.NewSigner(chain.SecretFor(plan.Seed, "wallet-1"), chain.Domain{Genesis: on.Hash, StandIn: true})
	order := chain.Order{Action: chain.SetData, Expiry: 5, Fee: 1, Key: "k", Value: string(make([]byte, chain.MaxDataValue))}

	var tape bytes.Buffer
	w, m := playback.NewWriter(&tape), consensus.New(cfg.Machine(on, false))
	m.NeverEvict()
	if err := m.Start(consensus.Boot{}); err != nil {
		t.Fatal(err)
	}
	w.Life(0, consensus.Boot{})
	step := func(in consensus.Input) {
		w.Step(in)
		m.Step(in)
		out := m.Ready(in.Now.Milliseconds())
		if err := w.Ready(in.Now.Milliseconds(), &out); err != nil {
			t.Fatal(err)
		}
	}
	offer := func() {
		order.Nonce++
		step(consensus.Input{From: consensus.Self, Message: &chain.Message{Operations: []*chain.Operation{signer.Operation(order)}}})
	}
	for m.Stats().RefusedOperations == 0 {
		offer()
	}
	order.Fee++
	offer()
	for now := range 4 {
		step(consensus.Input{Now: time.Duration(now) * plan.Params.Period})
	}
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}

	evicting := &player{config: cfg, result: new(NodeResult)}
	if err := evicting.play(t.Context(), bytes.NewReader(tape.Bytes())); err != nil || evicting.result.Difference == nil {
		t.Fatalf("the recording does not tell the pools apart: %v", err)
	}
	p, err := playFiles(t.Context(), []io.ReadSeeker{bytes.NewReader(tape.Bytes())}, cfg, 0)
	if err != nil {
		t.Fatal(err)
	}
	if p.result.Difference != nil {
		t.Errorf("%+v", p.result.Difference)
	}
}
