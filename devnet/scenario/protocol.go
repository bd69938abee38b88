package scenario

import (
	"cmp"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
	"github.com/cliquenet/cliquenet/node/chain"
)

const (
	presetPaper = "paper"

	repairLapse   = "lapse"
	repairParents = "certified-parents"
	repairWeight  = "anchored-weight"
)

func repairNames() []string { return []string{repairLapse, repairParents, repairWeight} }

func (r *resolver) protocol(s *Scenario) {
	if r.programs {
		r.pace(s)
		return
	}
	const at path = "protocol"
	in, p := &s.Protocol, &r.plan.Params
	*p = chain.DefaultParams()
	leastFinality := p.Finality
	if in.Preset != "" {
		r.oneOf(at.key("preset"), "preset", in.Preset, []string{presetPaper})
		p.Threads, p.Period, p.Epoch = 32, 16*time.Second, 128
	}
	number := func(key string, v, fallback, high int) int {
		return r.within(at.key(key), cmp.Or(v, fallback), 1, high)
	}
	p.Threads = number("threads", in.Threads, p.Threads, chain.MaxThreads)
	p.Endorsers = number("endorsers", in.Endorsers, p.Endorsers, chain.MaxEndorsers)
	if in.Threshold > p.Endorsers {
		r.failf(at.key("threshold"), "%d is more than the %d endorsers; lower it, or remove the key", in.Threshold, p.Endorsers)
	}
	p.Threshold = number("threshold", in.Threshold, 2*p.Endorsers/3+1, p.Endorsers)
	p.Finality = int(r.amount(at.key("finality"), in.Finality, uint64(max(leastFinality, 4*p.Threads)), chain.MaxFinality))
	p.Epoch = number("epoch", in.Epoch, p.Epoch, chain.MaxPeriods)
	p.OperationLifetime = number("operation_lifetime", in.OperationLifetime, p.OperationLifetime, chain.MaxPeriods)
	p.ProofLifetime = number("proof_lifetime", in.ProofLifetime, p.ProofLifetime, chain.MaxPeriods)
	p.BlockReward = r.amount(at.key("block_reward"), in.BlockReward, p.BlockReward, chain.MaxReward)
	p.SeatReward = r.amount(at.key("seat_reward"), in.SeatReward, p.SeatReward, chain.MaxReward)
	p.Penalty = r.amount(at.key("penalty"), in.Penalty, p.Penalty, chain.MaxAmount)
	r.balance = r.amount(at.key("balance"), in.Balance, defaultBalance, chain.MaxAmount)
	r.sizes(at, in)
	r.rules(at, in)
	r.check(at, p.Validate())
}

func (r *resolver) period(at path, t Time) time.Duration {
	period, err := ParseTime(t, 0)
	r.check(at, err)
	if period < chain.MinPeriod || period > chain.MaxPeriodLen {
		r.failf(at, "%s is out of range; write a time from %s to %s", TimeOf(period), TimeOf(chain.MinPeriod), TimeOf(chain.MaxPeriodLen))
	}
	return period
}

func (r *resolver) sizes(at path, in *Protocol) {
	p := &r.plan.Params
	var err error
	if in.Period != "" {
		p.Period = r.period(at.key("period"), in.Period)
	}
	if in.BlockSize != "" {
		p.BlockSize, err = parseSize(in.BlockSize)
		r.check(at.key("block_size"), err)
		if p.BlockSize < chain.MinBlockSize || p.BlockSize > chain.MaxBlockSize {
			r.failf(at.key("block_size"), "%s is out of range; write a size from %s to %s", in.BlockSize, sizeText(chain.MinBlockSize), sizeText(chain.MaxBlockSize))
		}
	}
}

func (r *resolver) rules(at path, in *Protocol) {
	p := &r.plan.Params
	if in.Defence != "" {
		var err error
		if p.Defence, err = strictyaml.ParseBool(in.Defence); err != nil {
			r.failf(at.key("defence"), "%s is not a setting; write on or off", strictyaml.Quote(in.Defence))
		}
	}
	if in.Repairs != nil {
		r.someOf(at.key("repairs"), "repair", in.Repairs, repairNames())
		p.Repairs = chain.Repairs{
			Lapse:            slices.Contains(in.Repairs, repairLapse),
			CertifiedParents: slices.Contains(in.Repairs, repairParents),
			AnchoredWeight:   slices.Contains(in.Repairs, repairWeight),
		}
	}
}

func (r *resolver) draws(s *Scenario) {
	p := r.plan
	pinned := map[chain.Slot]bool{}
	each(r, "draws", s.Draws, MaxDraws, func(at path, d Draw) {
		period := r.within(at.key("period"), d.Period, 1, chain.MaxPeriod)
		slot := chain.SlotAt(uint64(period), r.within(at.key("thread"), d.Thread, 0, p.Params.Threads-1))
		if pinned[slot] {
			r.failf(at, "slot %s is pinned twice; remove one entry", slot)
		}
		pinned[slot] = true
		nodes := r.nodes(at.key("producer"), Selector{d.Producer})
		if r.err != nil {
			return
		}
		key := p.Nodes[nodes[0]].Key
		if p.Nodes[nodes[len(nodes)-1]].Key != key {
			r.failf(at.key("producer"), "%s is several nodes; name one, such as %s", d.Producer, key)
		}
		p.Pins = append(p.Pins, Pin{Slot: slot, Producer: key})
	})
}
