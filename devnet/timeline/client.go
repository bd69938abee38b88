package timeline

import (
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage"
	"github.com/cliquenet/cliquenet/node/chain"
)

// A Client speaks to the nodes in their own protocol.
type Client struct {
	stage.Validators
	domain chain.Domain
}

// Blockclique returns the client of a plan's validators.
func Blockclique(_ *scenario.Plan, domain chain.Domain, nodes stage.Validators) Client {
	return Client{nodes, domain}
}
