package local

import (
	"context"
	"strings"
	"time"

	"github.com/cliquenet/cliquenet/devnet/stage/validator"
	"github.com/cliquenet/cliquenet/node/api"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/ledger"
)

const probeTimeout = 3 * time.Second

// URL returns the address of a node's API.
func (s *Stage) URL(node int) string { return "http://" + s.members[node].sockets.apiAddr.String() }

func (s *Stage) endpoints() (env []string) {
	var urls []string
	for i, m := range s.members {
		urls = append(urls, s.URL(i))
		env = append(env, "CLIQUENET_API_"+strings.ToUpper(strings.NewReplacer("-", "_", ".", "_").Replace(m.config.Name()))+"="+urls[i])
	}
	return append(env, "CLIQUENET_TOKEN="+s.options.Token, "CLIQUENET_API="+urls[0], "CLIQUENET_APIS="+strings.Join(urls, ","))
}

// Submit hands operations to a node, which verifies them as it would a neighbour's.
func (s *Stage) Submit(node int, operations []*chain.Operation) {
	if s.Running(node) {
		msg := chain.Message{Operations: operations}
		s.members[node].control.Send(validator.Command{Operations: msg.Append(nil)})
	}
}

// Account asks a node for an account.
func (s *Stage) Account(node int, key chain.PublicKey) (ledger.Account, error) {
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	a, err := api.Client{URL: s.URL(node), Token: s.options.Token}.Account(ctx, key.String(), "")
	return ledger.Account{Balance: a.Balance, Stake: a.Stake}, err
}

// Metric asks a node for a metric.
func (s *Stage) Metric(node int, name string) (float64, error) {
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	return api.Client{URL: s.URL(node), Token: s.options.Token}.Metric(ctx, name)
}

// Producer asks a node who is drawn for a slot.
func (s *Stage) Producer(node int, slot chain.Slot) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	return api.Client{URL: s.URL(node), Token: s.options.Token}.Producer(ctx, slot)
}
