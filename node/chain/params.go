package chain

import (
	"errors"
	"time"
)

// Limits on the parameters.
const (
	MaxThreads   = 64
	MaxEndorsers = 1000
	MaxFinality  = 1024
	MinPeriod    = 10 * time.Millisecond
	MaxPeriodLen = time.Hour
	MinBlockSize = 4 << 10
	MaxBlockSize = 8 << 20
	// MaxPeriods bounds an epoch and the lifetimes of operations and proofs.
	MaxPeriods = 100_000
	// MaxAmount bounds a genesis balance or stake. With MaxReward and
	// maxAccounts it keeps the supply inside 64 bits.
	MaxAmount   = 1_000_000_000_000
	MaxReward   = 10_000
	maxAccounts = 1_000_000
)

// Rules is this build's edition of what the parameters leave open. What was
// stored under an earlier edition is replayed under that one.
//
//	2: a full pool evicts, and the behaviour invalid breaks every clause
//	3: blocks shrink after empty slots, and a node is less easily kept from what it lacks
const Rules = 3

// Repairs says which departures from the paper's rules are in force.
type Repairs struct {
	Lapse            bool `json:"lapse"`
	CertifiedParents bool `json:"certified_parents"`
	AnchoredWeight   bool `json:"anchored_weight"`
}

// Params are the protocol's parameters, the same on every node.
type Params struct {
	Threads   int           `json:"threads"`    // T
	Period    time.Duration `json:"period_ns"`  // t0
	Endorsers int           `json:"endorsers"`  // E, seats per slot
	Threshold int           `json:"threshold"`  // Q, seats per certificate
	Finality  int           `json:"finality"`   // Δf
	Epoch     int           `json:"epoch"`      // periods per stake table
	BlockSize int           `json:"block_size"` // S_B, in bytes
	// Defence is false for plain Blockclique, without endorsements.
	Defence bool    `json:"defence"`
	Repairs Repairs `json:"repairs"`

	BlockReward       uint64 `json:"block_reward"`
	SeatReward        uint64 `json:"seat_reward"` // per included seat, shared three ways
	Penalty           uint64 `json:"penalty"`
	OperationLifetime int    `json:"operation_lifetime"` // in periods
	ProofLifetime     int    `json:"proof_lifetime"`     // in periods
}

// DefaultParams returns the parameters of a scenario that sets none.
func DefaultParams() Params {
	return Params{
		Threads: 4, Period: time.Second, Endorsers: 100, Threshold: 67, Finality: 16,
		Epoch: 32, BlockSize: 1 << 20, Defence: true,
		Repairs:     Repairs{Lapse: true, CertifiedParents: true, AnchoredWeight: true},
		BlockReward: 10, SeatReward: 3, Penalty: 100,
		OperationLifetime: 64, ProofLifetime: 64,
	}
}

// Validate refuses parameters that no node can run with.
func (p *Params) Validate() error {
	within := func(v, low, high int) bool { return low <= v && v <= high }
	switch {
	case !within(p.Threads, 1, MaxThreads):
		return errors.New("threads is out of range")
	case p.Period < MinPeriod || p.Period > MaxPeriodLen:
		return errors.New("period is out of range")
	case !within(p.Endorsers, 1, MaxEndorsers) || !within(p.Threshold, 1, p.Endorsers):
		return errors.New("endorsers or threshold is out of range")
	case !within(p.Finality, 0, MaxFinality):
		return errors.New("finality is out of range")
	case !within(p.BlockSize, MinBlockSize, MaxBlockSize):
		return errors.New("block_size is out of range")
	case !within(p.Epoch, 1, MaxPeriods) || !within(p.OperationLifetime, 1, MaxPeriods) || !within(p.ProofLifetime, 1, MaxPeriods):
		return errors.New("epoch or a lifetime is out of range")
	case p.BlockReward > MaxReward || p.SeatReward > MaxReward:
		return errors.New("a reward is out of range")
	}
	return nil
}

// Start returns when a slot begins, counted from genesis. A slot too far away
// for a Duration begins at the end of time.
func (p *Params) Start(s Slot) time.Duration {
	const never = time.Duration(1 << 62)
	if s.Period() >= uint64(never/p.Period) {
		return never
	}
	return time.Duration(s.Period())*p.Period + time.Duration(s.Thread())*p.Period/time.Duration(p.Threads)
}

// SlotAtTime returns the last slot that has begun at t, or the first slot of
// all before genesis.
func (p *Params) SlotAtTime(t time.Duration) Slot {
	if t < 0 {
		return 0
	}
	// Start rounds down, so the inverse rounds the other way.
	thread := ((t%p.Period+1)*time.Duration(p.Threads) - 1) / p.Period
	return SlotAt(uint64(t/p.Period), int(thread))
}

// Next returns the slot after s.
func (p *Params) Next(s Slot) Slot {
	if s.Thread()+1 < p.Threads {
		return s + 1
	}
	return SlotAt(s.Period()+1, 0)
}

// EpochOf returns the epoch that holds a slot.
func (p *Params) EpochOf(s Slot) uint64 { return s.Period() / uint64(p.Epoch) }

// EpochStart returns the first slot of an epoch.
func (p *Params) EpochStart(epoch uint64) Slot { return SlotAt(epoch*uint64(p.Epoch), 0) }

// Horizon is the time that a block needs to become final on a healthy devnet,
// with a margin: ⌈Δf/2T⌉ + 2 periods. Without certificates a block weighs 1
// and not 2, so the baseline takes ⌈Δf/T⌉ + 2.
func (p *Params) Horizon() time.Duration {
	perPeriod := p.Threads
	if p.Defence {
		perPeriod *= 2
	}
	return time.Duration((p.Finality+perPeriod-1)/perPeriod+2) * p.Period
}
