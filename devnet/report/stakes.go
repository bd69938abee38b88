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
	AtMS    int64      `json:"at"`
	Who     string     `json:"who"`
	Offence string     `json:"offence"`
	Slot    chain.Slot `json:"slot"`
	coins   int64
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
	type offence struct {
		who, what string
		slot      chain.Slot
	}
	all, seen := []slash{}, map[offence]bool{}
	for n := range b.nodes {
		if !b.Plan.Honest(n) {
			continue
		}
		for e := range b.events(n) {
			if e.Kind != evidence.Slashed || e.Penalty == nil {
				continue
			}
			if o := (offence{e.Who, e.What, e.Slot}); !seen[o] {
				seen[o] = true
				all = append(all, slash{Penalty: *e.Penalty, AtMS: e.AtMS, Who: e.Who, Offence: e.What, Slot: e.Slot, coins: e.Count})
			}
		}
	}
	slices.SortStableFunc(all, func(x, y slash) int { return cmp.Compare(x.AtMS, y.AtMS) })
	return all
}
