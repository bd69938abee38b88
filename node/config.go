package node

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

// ConfigVersion is the format version of a node's config file.
const ConfigVersion = 1

// The files of a node, in one directory with those of package evidence.
const (
	ConfigFile    = "config"
	DatabaseFile  = "database"
	RecordingFile = "recording"
)

// A Peer is a member of the devnet, neighbour or not.
type Peer struct {
	Name    string         `json:"name"`
	Address netip.AddrPort `json:"address"` // for both UDP and TCP
}

// Config is all that a node needs to know. It holds keys, so its file is
// readable by its owner alone.
type Config struct {
	Version int              `json:"version"`
	Secret  chain.Secret     `json:"secret"`
	Genesis *chain.Genesis   `json:"genesis"`
	Wiring  consensus.Wiring `json:"wiring"`
	Peers   []Peer           `json:"peers"` // every node by index, this one too
	// GenesisUnixNS is the time of genesis. A supervisor gives it to a running
	// node instead, once all are ready.
	GenesisUnixNS int64 `json:"genesis_unix_ns,omitzero"`

	// Label and GossipKey keep two devnets from mixing.
	Label     string `json:"label"`
	GossipKey []byte `json:"gossip_key"`

	API      netip.AddrPort `json:"api"`
	Token    string         `json:"token"` // for the API's control routes
	Pprof    bool           `json:"pprof,omitzero"`
	LogLevel string         `json:"log_level,omitzero"` // "info" if empty
	// NoRecording leaves out the recording that replay needs.
	NoRecording bool `json:"no_recording,omitzero"`
	// Retain is how much of the past to keep, or 0 for all of it.
	Retain time.Duration `json:"retain_ns,omitzero"`
}

// Name returns the node's name.
func (c *Config) Name() string { return c.Peers[c.Wiring.Self].Name }

// Validate refuses a config that a node cannot run with.
func (c *Config) Validate() error {
	known := func(i int) bool { return 0 <= i && i < len(c.Peers) }
	w := &c.Wiring
	switch {
	case c.Version != ConfigVersion:
		return fmt.Errorf("it has version %d, and this build reads version %d; use the cliquenet that wrote it, or a newer one", c.Version, ConfigVersion)
	case c.Genesis == nil:
		return errors.New("it has no genesis")
	case !known(w.Self) || len(c.Peers) > 1<<16:
		return errors.New("wiring.self is not an index of peers")
	case !slices.IsSorted(w.Neighbours) || slices.ContainsFunc(w.Neighbours, func(i int) bool { return !known(i) || i == w.Self }):
		return errors.New("wiring.neighbours must list indexes of other peers, in ascending order")
	case !slices.IsSorted(w.Overlapping) || w.RelayDelay < 0 || w.RelayDelay > time.Hour:
		return errors.New("wiring.overlapping must ascend, and wiring.relay_delay_ns be at most an hour")
	case c.Retain < 0:
		return errors.New("retain_ns is negative; remove it to keep everything")
	}
	if err := c.Genesis.Validate(); err != nil {
		return fmt.Errorf("genesis: %w", err)
	}
	return nil
}
