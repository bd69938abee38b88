package api

import (
	"net/http"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/draw"
)

// rememberedEpochs is well within the ledger's memory of stake tables. It
// answers for an older epoch with the oldest table it has, which may be wrong.
const rememberedEpochs = 16

type slotDraw struct {
	Slot      chain.Slot `json:"slot"`
	Epoch     uint64     `json:"epoch"`
	Settled   bool       `json:"settled"`
	Producer  string     `json:"producer"`
	Endorsers []endorser `json:"endorsers"`
	Stakes    []staker   `json:"stakes"`
}

type endorser struct {
	Account string `json:"account"`
	Seats   int    `json:"seats"`
}

type staker struct {
	Account string `json:"account"`
	Stake   uint64 `json:"stake"`
}

func (s *Server) draw(r *http.Request) (slotDraw, error) {
	params := &s.cfg.Genesis.Params
	slot, err := parseSlot(r.PathValue("slot"), params)
	if err != nil {
		return slotDraw{}, err
	}
	stats, err := read(r.Context(), s, (*consensus.Machine).Stats)
	if err != nil {
		return slotDraw{}, err
	}
	epoch := params.EpochOf(slot)
	cutoff := params.EpochStart(max(epoch, 1) - 1) // the stakes are those of the blocks before it
	var d slotDraw
	switch {
	case slot.Period() == 0:
		return d, notFound("period 0 holds the genesis blocks, which nobody is drawn for")
	case cutoff > stats.Slot:
		return d, notFound("the draw of slot %s depends on the stakes at slot %s, and this is slot %s", slot, cutoff, stats.Slot)
	case epoch+rememberedEpochs < params.EpochOf(stats.Executed):
		d, err = s.oldDraw(r, slot, cutoff)
	default:
		d, err = read(r.Context(), s, func(m *consensus.Machine) slotDraw {
			return describeDraw(m.Config().Chain, m.Committee(slot), m.Stakers(slot))
		})
	}
	d.Slot, d.Epoch, d.Settled = slot, epoch, stats.Executed >= cutoff
	return d, err
}

func (s *Server) oldDraw(r *http.Request, slot, cutoff chain.Slot) (slotDraw, error) {
	c, err := s.chain(r.Context())
	if err != nil {
		return slotDraw{}, err
	}
	l, err := s.replay(r.Context(), place{slot: max(cutoff, 1) - 1})
	if err != nil {
		return slotDraw{}, err
	}
	table := l.Table(s.cfg.Genesis.Params.EpochOf(slot))
	return describeDraw(c, table.Draw(slot), table.Stakers()), nil
}

func describeDraw(c *consensus.Chain, committee *draw.Committee, stakers []draw.Staker) slotDraw {
	d := slotDraw{Producer: c.Name(committee.Producer)}
	for _, m := range committee.Members {
		d.Endorsers = append(d.Endorsers, endorser{c.Name(m.Key), m.Seats})
	}
	for _, row := range stakers {
		d.Stakes = append(d.Stakes, staker{c.Name(row.Key), row.Stake})
	}
	return d
}
