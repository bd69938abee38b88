package validator

import (
	"encoding/json"
	"fmt"
	"io"
	"os"

	"github.com/cliquenet/cliquenet/faults/byzantine"
	"github.com/cliquenet/cliquenet/node"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

const maxConfigSize = 16 << 20

// Config is a node's config file: what the honest node needs, and what its
// faults need.
type Config struct {
	node.Config
	// Coalition is the keys that may build a private chain together with this one.
	Coalition []chain.Secret `json:"coalition,omitzero"`
}

// LoadConfig reads and checks a config file.
func LoadConfig(path string) (*Config, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	cfg := new(Config)
	if err := json.NewDecoder(io.LimitReader(f, maxConfigSize)).Decode(cfg); err != nil {
		return nil, fmt.Errorf("%s: not a node's config: %w; run and up write one in each nodes/NAME", path, err)
	}
	if err := cfg.Validate(); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return cfg, nil
}

// Conduct returns a conduct for the node, honest until it gets orders.
func (c *Config) Conduct(domain chain.Domain) consensus.Conduct {
	var coalition []*chain.Signer
	for _, secret := range c.Coalition {
		coalition = append(coalition, chain.NewSigner(secret, domain))
	}
	if coalition == nil {
		coalition = append(coalition, chain.NewSigner(c.Secret, domain))
	}
	return byzantine.New(coalition)
}

// Machine returns the configuration of a state machine that decides as the
// node's process does, for the simulator and for replay.
func (c *Config) Machine(on *consensus.Chain, standIn bool) consensus.Config {
	domain := chain.Domain{Genesis: on.Hash, StandIn: standIn}
	return consensus.Config{Wiring: c.Wiring, Chain: on, Signer: chain.NewSigner(c.Secret, domain), Conduct: c.Conduct(domain), Retain: c.Retain}
}
