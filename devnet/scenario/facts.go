package scenario

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"path/filepath"
	"time"
)

// Subnet holds the address of every program's node. Its first address is no node's.
var Subnet = netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 77, 0, 0}), 16)

// OfPrograms reports whether the nodes are the user's own programs, not validators.
func (p *Plan) OfPrograms() bool { return len(p.Nodes) > 0 && p.Nodes[0].Program != nil }

// Address returns the address of a program's node.
func (p *Plan) Address(node int) netip.Addr {
	const perBlock = 250 // some programs refuse an address that ends in 0 or 255
	a := Subnet.Addr().As4()
	binary.BigEndian.PutUint16(a[2:], uint16(node/perBlock<<8+node%perBlock+2))
	return netip.AddrFrom4(a)
}

// A Peer is what a template knows of every node.
type Peer struct {
	Name, Group string
	Index       int // among the processes, from 0
	Key         int // among the keys, from 0; twins share it
	Stake       uint64
	IP, Dir     string
	Twin        bool
	Seed        uint64
}

// Facts are what a node's templates are expanded over.
type Facts struct {
	Peer
	Nodes, Neighbours []Peer
	Keys              []Peer // the first process of each key
	Shared            string
	Ports             map[string]int
	Period            time.Duration

	// The rest is for the caller to set or change.
	Binary           string
	Genesis          time.Time // when the devnet was first set up
	Height, Sequence uint64
}

// Facts returns the facts of a program's node, in a run directory.
func (p *Plan) Facts(node int, runDir string) Facts {
	program := p.Nodes[node].Program
	f := Facts{
		Shared: filepath.Join(runDir, program.shared), Ports: program.Ports, Period: p.Params.Period,
		Binary: cmp.Or(p.Nodes[node].Binary, program.inDir(program.executable)), Genesis: time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC),
	}
	key := -1
	for i := range p.Nodes {
		n := &p.Nodes[i]
		first := i == 0 || n.Key != p.Nodes[i-1].Key
		if first {
			key++
		}
		f.Nodes = append(f.Nodes, Peer{
			Name: n.Name, Group: n.Group, Index: i, Key: key, Stake: p.Accounts[key].Stake,
			IP: p.Address(i).String(), Dir: filepath.Join(runDir, "nodes", n.Name, "work"), Twin: n.Twin, Seed: p.Seed,
		})
		if first {
			f.Keys = append(f.Keys, f.Nodes[i])
		}
	}
	f.Peer = f.Nodes[node]
	for _, n := range p.Network.Neighbours[node] {
		f.Neighbours = append(f.Neighbours, f.Nodes[n])
	}
	return f
}
