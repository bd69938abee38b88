package api

import (
	"context"
	"net/http"
	"net/url"
	"strconv"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// A block has the same fields in memory and in the archive, as far as each
// knows them. The node keeps no body of a missing, stale or invalid one.
type block struct {
	chain.Ref
	State          string              `json:"state"`
	Reason         string              `json:"reason"`
	Producer       string              `json:"producer,omitzero"`
	Parents        []chain.ID          `json:"parents,omitzero"`
	Certificates   []evidence.Included `json:"certificates,omitzero"`
	OperationCount *int                `json:"operation_count,omitzero"`
	Graph          *standing           `json:"graph,omitzero"`

	// Only when the block is asked for by itself.
	Operations    []order        `json:"operations,omitzero"`
	Denunciations []denunciation `json:"denunciations,omitzero"`
}

// standing is an active block's part in the fork choice.
type standing struct {
	Weight           int          `json:"weight"`
	DescendantWeight int          `json:"descendant_weight"`
	Certified        bool         `json:"certified"`
	InBlockclique    bool         `json:"in_blockclique"`
	EndorsedIn       []chain.Slot `json:"endorsed_in"`
}

type order struct {
	ID chain.ID `json:"id"`
	Request
	Expiry uint32 `json:"expiry"`
}

type denunciation struct {
	Offender string     `json:"offender"`
	Offence  string     `json:"offence"`
	Slot     chain.Slot `json:"slot"`
}

type blockList struct {
	Blocks []block    `json:"blocks"`
	Next   chain.Slot `json:"next,omitzero"`
}

func (b *block) describe(d *evidence.Block) {
	b.Producer, b.Parents, b.Certificates, b.OperationCount = d.Producer, d.Parents, d.Certificates, &d.Operations
}

func (b *block) addContents(c *consensus.Chain, body *chain.Body) {
	b.Operations, b.Denunciations = []order{}, []denunciation{}
	for _, o := range body.Operations {
		b.Operations = append(b.Operations, order{o.ID, describeOperation(c, o), o.Expiry})
	}
	for _, p := range body.Denunciations {
		b.Denunciations = append(b.Denunciations, denunciation{c.Name(p.Signer), p.Purpose.String(), p.Slot})
	}
}

func viewedBlock(v *consensus.BlockView) block {
	b := block{Ref: v.Ref, State: v.State, Reason: v.Reason}
	if v.Block != nil {
		b.describe(v.Block)
	}
	if v.State == "active" {
		b.Graph = &standing{v.Weight, v.Above, v.Certified, v.Blockclique, v.Certificates}
	}
	return b
}

func executedBlock(c *consensus.Chain, stored *chain.Block) block {
	b := block{Ref: stored.Ref(), State: "final", Reason: "executed"}
	b.describe(c.Describe(stored))
	return b
}

// chain returns the machine's Chain, whose names any goroutine may read.
func (s *Server) chain(ctx context.Context) (*consensus.Chain, error) {
	return read(ctx, s, func(m *consensus.Machine) *consensus.Chain { return m.Config().Chain })
}

func (s *Server) recentBlocks(r *http.Request) (blockList, error) {
	views, err := read(r.Context(), s, (*consensus.Machine).Blocks)
	list := blockList{Blocks: make([]block, len(views))}
	for i := range views {
		list.Blocks[i] = viewedBlock(&views[i])
	}
	return list, err
}

type slotRange struct {
	from, to chain.Slot
	limit    int
}

func parseRange(query url.Values, params *chain.Params) (span slotRange, err error) {
	span = slotRange{to: lastSlot, limit: defaultPage}
	if query.Has("from") {
		if span.from, err = parseSlot(query.Get("from"), params); err != nil {
			return span, err
		}
	}
	if query.Has("to") {
		if span.to, err = parseSlot(query.Get("to"), params); err != nil {
			return span, err
		}
	}
	if query.Has("limit") {
		if span.limit, err = strconv.Atoi(query.Get("limit")); err != nil || span.limit < 1 || span.limit > maxPage {
			return span, badRequest("limit must be a number from 1 to %d", maxPage)
		}
	}
	if span.from > span.to {
		return span, badRequest("from (%s) is after to (%s)", span.from, span.to)
	}
	return span, nil
}

func (s *Server) executedBlocks(r *http.Request) (blockList, error) {
	ctx, cancel := context.WithTimeout(r.Context(), archiveTime)
	defer cancel()
	list := blockList{Blocks: []block{}}
	span, err := parseRange(r.URL.Query(), &s.cfg.Genesis.Params)
	if err != nil {
		return list, err
	}
	c, err := s.chain(ctx)
	if err != nil {
		return list, err
	}
	page, oldest, err := s.archive(ctx, span.from, span.limit+1)
	if span.from < oldest && (r.URL.Query().Has("from") || span.to < oldest) {
		return list, gone(oldest, "the blocks from slot %s are gone", span.from)
	}
	for i, stored := range page {
		if stored.Slot > span.to {
			break
		}
		if i == span.limit {
			list.Next = stored.Slot
			break
		}
		b, err := s.load(ctx, stored)
		if err != nil {
			return list, err
		}
		list.Blocks = append(list.Blocks, executedBlock(c, b))
	}
	return list, err
}

// A sighting is what the machine has in memory at a place.
type sighting struct {
	chain *consensus.Chain
	view  *consensus.BlockView
	body  *chain.Block
}

// sight picks, of a slot's rival blocks, the one nearest to being final.
func sight(m *consensus.Machine, at place) sighting {
	rank := func(v *consensus.BlockView) int {
		switch {
		case v == nil:
			return 0
		case v.State == "final":
			return 4
		case v.Blockclique:
			return 3
		case v.Block != nil:
			return 2
		}
		return 1
	}
	found := sighting{chain: m.Config().Chain}
	for _, v := range m.Blocks() {
		if at.holds(v.Ref) && rank(&v) > rank(found.view) {
			found.view = &v
		}
	}
	if found.view != nil {
		found.body, _ = m.Lookup(found.view.Ref)
	}
	return found
}

func (s *Server) block(r *http.Request) (block, error) {
	at, err := parsePlace(r.PathValue("block"), &s.cfg.Genesis.Params)
	if err != nil {
		return block{}, err
	}
	seen, err := read(r.Context(), s, func(m *consensus.Machine) sighting { return sight(m, at) })
	if err != nil {
		return block{}, err
	}
	// What memory holds of an old slot may be a late rival of its executed block.
	var stored *chain.Block
	if seen.view == nil || !at.byID && seen.view.State != "final" {
		if stored, err = s.findExecuted(r.Context(), at); err != nil {
			return block{}, err
		}
	}
	var b block
	switch {
	case stored != nil:
		b, seen.body = executedBlock(seen.chain, stored), stored
	case seen.view != nil:
		b = viewedBlock(seen.view)
	default:
		if err = notFound("this node has no block %s, in memory or executed", r.PathValue("block")); at.byID {
			err = s.unknown(r.Context(), err)
		}
		return b, err
	}
	if seen.body != nil {
		b.addContents(seen.chain, &seen.body.Body)
	}
	return b, nil
}

// findExecuted returns nil if the archive has no such block.
func (s *Server) findExecuted(ctx context.Context, at place) (found *chain.Block, err error) {
	if at.byID {
		err = s.inTurn(ctx, func(ctx context.Context) error {
			oldest, err := read(ctx, s, (*consensus.Machine).Gone)
			if err != nil {
				return err
			}
			return s.scan(ctx, oldest, lastSlot, func(b *chain.Block) bool {
				if b.ID == at.id {
					found = b
				}
				return found == nil
			})
		})
		return found, err
	}
	page, oldest, err := s.archive(ctx, at.slot, 1)
	if at.slot < oldest && at.slot.Period() > 0 {
		return nil, gone(oldest, "slot %s is gone", at.slot)
	}
	if len(page) == 0 || page[0].Slot != at.slot {
		return nil, err
	}
	return s.load(ctx, page[0])
}

type cliqueList struct {
	Cliques []consensus.CliqueView `json:"cliques"`
	Capped  bool                   `json:"capped"`
}

func (s *Server) cliques(r *http.Request) (cliqueList, error) {
	return read(r.Context(), s, func(m *consensus.Machine) cliqueList {
		views, capped := m.Cliques()
		return cliqueList{append([]consensus.CliqueView{}, views...), capped}
	})
}
