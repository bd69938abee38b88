package validator

import (
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/topology"
)

// Configs returns each node's config, without addresses and devnet keys. They
// share their genesis and their list of peers.
func Configs(p *scenario.Plan, genesis *chain.Genesis) []*Config {
	peers := make([]node.Peer, len(p.Nodes))
	// Votes may wait at each hop, and must still cross the devnet well within t0/2.
	// With many voters they wait longer, since more of them then share a message.
	relayDelay := p.Params.Period / time.Duration(max(20, 5*p.Network.Diameter()))
	if len(p.Nodes) <= 16 {
		relayDelay = relayDelay * 2 / 5
	}
	coalition := coalition(p)
	configs := make([]*Config, len(p.Nodes))
	for i, n := range p.Nodes {
		peers[i].Name = n.Name
		configs[i] = &Config{Config: node.Config{
			Version: node.ConfigVersion, Secret: chain.SecretFor(p.Seed, n.Key), Genesis: genesis, Peers: peers, LogLevel: n.LogLevel, Retain: p.Retain,
			Wiring: consensus.Wiring{Self: i, Neighbours: p.Network.Neighbours[i], Overlapping: overlapping(p.Network.Neighbours, i), RelayDelay: relayDelay},
		}}
		if slices.Contains(coalition, configs[i].Secret) {
			configs[i].Coalition = coalition
		}
	}
	return configs
}

// overlapping returns the neighbours of a node that are neighbours of all its others.
func overlapping(neighbours []topology.Set, self int) (set []int) {
	for _, n := range neighbours[self] {
		linkedToAll := len(neighbours[n]) == len(neighbours)-1
		if linkedToAll || !slices.ContainsFunc(neighbours[self], func(other int) bool { return other != n && !neighbours[n].Has(other) }) {
			set = append(set, n)
		}
	}
	return set
}

// coalition returns the keys that build a private chain at some time.
func coalition(p *scenario.Plan) (secrets []chain.Secret) {
	possible := p.Foreseen().Possible()
	for i, n := range p.Nodes {
		member := slices.Contains(n.Does, faults.PrivateChain) || slices.ContainsFunc(possible, func(f faults.Fault) bool {
			return f.Nodes.Has(i) && slices.Contains(f.Imposes.Orders.Does, faults.PrivateChain)
		})
		if secret := chain.SecretFor(p.Seed, n.Key); member && !slices.Contains(secrets, secret) {
			secrets = append(secrets, secret)
		}
	}
	return secrets
}
