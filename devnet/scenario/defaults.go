package scenario

import (
	"cmp"

	"github.com/cliquenet/cliquenet/node/chain"
)

// Resolved returns a copy of a valid scenario with its defaults spelt out, so
// that it gives the same plan from any directory and in a later release. Like
// Reopen, it does not look for binaries.
func Resolved(s *Scenario) (*Scenario, error) {
	p, err := resolve(s, false)
	if err != nil {
		return nil, err
	}
	s = canonical(s)
	out := Clone(s)
	out.Version, out.Name, out.Seed = Version, p.Name, new(p.Seed)
	out.Duration = cmp.Or(s.Duration, TimeOf(p.Duration))
	if out.Dir, err = absolute(s.Dir, ""); err != nil {
		return nil, err
	}
	if !p.OfPrograms() {
		spellProtocol(&out.Protocol, &p.Params)
	}
	for i := range out.Nodes {
		g := &out.Nodes[i]
		g.Name, g.Stake = cmp.Or(g.Name, defaultGroup), cmp.Or(g.Stake, new(defaultStake))
		if p.OfPrograms() {
			g.Program = canonical(p.Nodes[p.Names[g.Name][0]].Program.written)
			continue
		}
		g.LogLevel = cmp.Or(g.LogLevel, defaultLogLevel)
		g.FloodSize = spellFloodSize(g.FloodSize, g.Byzantine)
	}
	for _, name := range unwrittenWallets(s) {
		out.Accounts = append(out.Accounts, Funds{Name: name})
	}
	if out.Topology.Shape = shapeOf(&s.Topology); out.Topology.Shape == shapeRandom {
		out.Topology.Degree = cmp.Or(s.Topology.Degree, defaultDegree)
	}
	for i := range out.Faults {
		f := &out.Faults[i]
		if f.When == nil {
			f.At = cmp.Or(f.At, TimeOf(0))
		}
		if defaults := kindOf(*f).defaults; defaults != nil {
			defaults(f)
		}
	}
	return out, nil
}

func spellProtocol(out *Protocol, p *chain.Params) {
	*out = Protocol{
		Preset: out.Preset, Threads: p.Threads, Period: TimeOf(p.Period),
		Endorsers: p.Endorsers, Threshold: p.Threshold, Finality: new(p.Finality),
		Epoch: p.Epoch, BlockSize: sizeText(p.BlockSize), Defence: "off", Repairs: []string{},
		Balance:     cmp.Or(out.Balance, new(defaultBalance)),
		BlockReward: new(int(p.BlockReward)), SeatReward: new(int(p.SeatReward)), Penalty: new(int(p.Penalty)),
		OperationLifetime: p.OperationLifetime, ProofLifetime: p.ProofLifetime,
	}
	if p.Defence {
		out.Defence = "on"
	}
	on := map[string]bool{repairLapse: p.Repairs.Lapse, repairParents: p.Repairs.CertifiedParents, repairWeight: p.Repairs.AnchoredWeight}
	for _, name := range repairNames() {
		if on[name] {
			out.Repairs = append(out.Repairs, name)
		}
	}
}
