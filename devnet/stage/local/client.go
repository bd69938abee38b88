package local

import (
	"context"
	"net/netip"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/node/api"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/ledger"
)

const probeTimeout = 3 * time.Second

// Submit hands operations to a node, which verifies them as it would a neighbour's.
func (s *Stage) Submit(node int, operations []*chain.Operation) {
	s.Offer(node, (&chain.Message{Operations: operations}).Append(nil))
}

// Offer is Submit for an encoded message.
func (s *Stage) Offer(node int, message []byte) {
	if s.Running(node) {
		s.members[node].control.Send(validator.Command{Operations: message})
	}
}

// A Client asks validators through their APIs.
type Client struct {
	APIs  []netip.AddrPort // by node
	Token string
}

// URL returns the address of a node's API.
func (c *Client) URL(node int) string { return "http://" + c.APIs[node].String() }

// Env returns the Endpoints of a plan's nodes.
func (c *Client) Env(p *scenario.Plan) []string {
	var names, urls []string
	for i, n := range p.Nodes {
		names, urls = append(names, n.Name), append(urls, c.URL(i))
	}
	return Endpoints(names, urls, c.Token)
}

// Endpoints returns what tells the program of an expectation where the nodes are.
func Endpoints(names, urls []string, token string) (env []string) {
	for i, name := range names {
		env = append(env, "CLIQUENET_API_"+strings.ToUpper(strings.NewReplacer("-", "_", ".", "_").Replace(name))+"="+urls[i])
	}
	return append(env, "CLIQUENET_TOKEN="+token, "CLIQUENET_API="+urls[0], "CLIQUENET_APIS="+strings.Join(urls, ","))
}

// Account asks a node for an account.
func (c *Client) Account(node int, key chain.PublicKey) (ledger.Account, error) {
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	a, err := api.Client{URL: c.URL(node), Token: c.Token}.Account(ctx, key.String(), "")
	return ledger.Account{Balance: a.Balance, Stake: a.Stake}, err
}

// Metric asks a node for a metric.
func (c *Client) Metric(node int, name string) (float64, error) {
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	return api.Client{URL: c.URL(node), Token: c.Token}.Metric(ctx, name)
}

// Producer asks a node who is drawn for a slot.
func (c *Client) Producer(node int, slot chain.Slot) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	return api.Client{URL: c.URL(node), Token: c.Token}.Producer(ctx, slot)
}
