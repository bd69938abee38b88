package report

import (
	"cmp"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

const maxSlashes = 200

type stakes struct {
	Keys    []stake `json:"keys"`
	Slashes []slash `json:"slashes"`
}

type stake struct {
	Name    string `json:"name"`
	Role    string `json:"role"`
	Genesis uint64 `json:"genesis"`
	Slashed int64  `json:"slashed"`
}

type slash struct {
	evidence.Penalty
	AtMS int64 `json:"at"`
	offence
	coins int64
}

type offence struct {
	Who  string     `json:"who"`
	What string     `json:"offence"`
	Slot chain.Slot `json:"slot"`
}

func (b *builder) stakes() stakes {
	s := stakes{Keys: []stake{}, Slashes: b.slashes()}
	lost := map[string]int64{}
	for _, slash := range s.Slashes {
		lost[slash.Who] += slash.coins
	}
	if len(s.Slashes) > maxSlashes {
		b.leaveOut("stakes", "The first %d of %d slashes are listed; nodes/NAME/events.jsonl has them all.", maxSlashes, len(s.Slashes))
		s.Slashes = s.Slashes[:maxSlashes]
	}
	roles := map[string]string{}
	for i, n := range b.Plan.Nodes {
		roles[n.Key] = b.role(i)
	}
	for _, a := range b.Plan.Accounts {
		if a.Role == scenario.Validator {
			s.Keys = append(s.Keys, stake{Name: a.Name, Role: roles[a.Name], Genesis: a.Stake, Slashed: lost[a.Name]})
		}
	}
	return s
}

// slashes lists each offence that an honest node punished, once.
func (b *builder) slashes() []slash {
	all, seen := []slash{}, map[offence]bool{}
	for n, digest := range b.Draft.digests {
		for _, s := range digest.slashes {
			if !seen[s.offence] && b.Plan.Honest(n) {
				all, seen[s.offence] = append(all, s), true
			}
		}
	}
	slices.SortStableFunc(all, func(x, y slash) int { return cmp.Compare(x.AtMS, y.AtMS) })
	return all
}
