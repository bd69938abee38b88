package gossip

import (
	"io"
	"log"
	"math"
	"net"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/memberlist"
)

// A roster is a running memberlist, and all that it calls: its transport, its
// delegates and its log. A memberlist's times are fixed, so when the links' delay
// changes, a new roster takes over on the same sockets.
type roster struct {
	*transport
	list    *memberlist.Memberlist
	probe   time.Duration
	member  []atomic.Bool
	packets chan *memberlist.Packet
	streams chan net.Conn
	retired chan struct{}
	log     io.Writer
}

func (n *Network) newRoster(t timing) (r *roster, err error) {
	r = &roster{
		transport: n.transport, probe: t.probe, member: make([]atomic.Bool, len(n.nodes)),
		packets: make(chan *memberlist.Packet, 64), streams: make(chan net.Conn), retired: make(chan struct{}),
		log: n.cfg.Log.Named("memberlist").StandardWriter(&hclog.StandardLoggerOptions{InferLevels: true}),
	}
	c := memberlist.DefaultLANConfig()
	c.Name, c.Label, c.SecretKey = n.nodes[n.cfg.Self].Name, n.cfg.Label, n.cfg.Key
	c.Transport, c.Delegate, c.Events, c.Logger = r, r, r, log.New(r, "", 0)
	c.EnableCompression = false // signatures and hashes do not compress
	c.DisableTcpPings = true    // a stream meets the same link as a packet
	// The transport has checked the label and decrypted.
	c.SkipInboundLabelCheck, c.GossipVerifyIncoming = true, false
	c.HandoffQueueDepth = math.MaxInt // it would drop uncounted, and holds only news of members
	t.tune(c)
	r.list, err = memberlist.Create(c)
	return r, err
}

func (n *Network) list() *memberlist.Memberlist { return n.roster.Load().list }

// retune replaces the roster if its times are out of date. The new one learns
// the members from the old, which still answers at this node's own address.
func (n *Network) retune(t timing) {
	if t.probe == n.roster.Load().probe {
		return
	}
	r, err := n.newRoster(t)
	if err == nil {
		if err = r.join(n.cfg.Self); err == nil {
			r = n.roster.Swap(r)
		}
		_ = r.list.Shutdown() // it cannot fail
	}
	if err != nil {
		n.cfg.Log.Trace("cannot retime membership", "error", err)
	}
}

func (r *roster) join(i int) error {
	node := &r.network.nodes[i]
	_, err := r.list.Join([]string{node.Name + "/" + node.Address()})
	return err
}

// Write logs. A retired memberlist gets no answers, and its timers would blame its peers.
func (r *roster) Write(line []byte) (int, error) {
	select {
	case <-r.retired:
		return len(line), nil
	default:
		return r.log.Write(line)
	}
}

func (r *roster) PacketCh() <-chan *memberlist.Packet { return r.packets }

func (r *roster) StreamCh() <-chan net.Conn { return r.streams }

func (r *roster) Shutdown() error {
	close(r.retired)
	return nil
}

func (r *roster) NotifyJoin(member *memberlist.Node) {
	if i, ok := r.network.index[member.Name]; ok {
		if r.member[i].Store(true); r.network.contacts[i].left.Swap(false) {
			r.network.returned.Store(true)
		}
	}
}

func (r *roster) NotifyLeave(member *memberlist.Node) {
	if i, ok := r.network.index[member.Name]; ok {
		r.member[i].Store(false)
		r.network.contacts[i].left.Store(true)
	}
}

func (r *roster) NotifyMsg(envelope []byte) { r.network.receive(envelope) }

// Broadcasts and push/pull pick random members and so ignore the topology:
// nothing of the chain rides on them.

func (*roster) NotifyUpdate(*memberlist.Node) {}

func (*roster) NodeMeta(int) []byte { return nil }

func (*roster) GetBroadcasts(int, int) [][]byte { return nil }

func (*roster) LocalState(bool) []byte { return nil }

func (*roster) MergeRemoteState([]byte, bool) {}
