package api

import (
	"net/http"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

// Status is where a node stands.
type Status struct {
	Name    string        `json:"name"`
	Build   string        `json:"build"`
	Genesis chain.ID      `json:"genesis"`
	Threads int           `json:"threads"`
	Period  time.Duration `json:"period_ns"`

	Slot         chain.Slot `json:"slot"`            // by the node's clock
	Executed     chain.Slot `json:"executed"`        // of the last executed block
	Oldest       chain.Slot `json:"oldest,omitzero"` // under retain: the blocks before it are gone
	LedgerDigest chain.ID   `json:"ledger_digest"`
	Supply       uint64     `json:"supply"`

	FinalBlocks     int `json:"final_blocks"`
	FinalOperations int `json:"final_operations"`
	PoolOperations  int `json:"pool_operations"`
	Cliques         int `json:"cliques"`

	Members         int `json:"members"`
	Neighbours      int `json:"neighbours"`
	NeighboursAlive int `json:"neighbours_alive"`
}

func (s *Server) status(r *http.Request) (Status, error) {
	params, network := &s.cfg.Genesis.Params, s.backend.Network()
	return read(r.Context(), s, func(m *consensus.Machine) Status {
		stats, l := m.Stats(), m.Ledger()
		return Status{
			Name: s.cfg.Name, Build: s.cfg.Build, Genesis: m.Config().Chain.Hash, Threads: params.Threads, Period: params.Period,
			Slot: stats.Slot, Executed: stats.Executed, Oldest: m.Gone(), LedgerDigest: l.Digest, Supply: l.Supply,
			FinalBlocks: stats.FinalBlocks, FinalOperations: stats.FinalOperations,
			PoolOperations: stats.PoolOperations, Cliques: stats.Cliques,
			Members: network.Members, Neighbours: network.Neighbours, NeighboursAlive: network.NeighboursAlive,
		}
	})
}

type health struct {
	OK bool `json:"ok"`
}

// health asks only that consensus runs: a node on the wrong side of a
// partition is healthy, and restarting it would mend nothing.
func (s *Server) health(r *http.Request) (health, error) {
	return read(r.Context(), s, func(*consensus.Machine) health { return health{true} })
}
