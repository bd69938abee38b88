package api

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
)

// The values of a Request's Action.
const (
	Transfer   = "transfer"
	SetData    = "set_data"
	DeleteData = "delete_data"
	Stake      = "stake"
	Unstake    = "unstake"
)

// actions are the names of chain's actions, in order from chain.Transfer.
var actions = []string{Transfer, SetData, DeleteData, Stake, Unstake}

// A Request is an operation to submit: either Signed alone, or an order for
// the node to sign with the key that derives from the name in From.
type Request struct {
	Signed string `json:"signed,omitzero"` // the canonical encoding, in hexadecimal

	From   string `json:"from,omitzero"`
	Action string `json:"action,omitzero"`
	To     string `json:"to,omitzero"`     // Transfer
	Amount uint64 `json:"amount,omitzero"` // Transfer, Stake, Unstake
	Key    string `json:"key,omitzero"`    // SetData, DeleteData
	Value  string `json:"value,omitzero"`  // SetData
	Fee    uint64 `json:"fee,omitzero"`
}

func (q Request) decode() (*chain.Operation, error) {
	if q != (Request{Signed: q.Signed}) {
		return nil, errors.New("signed holds a whole operation, so no other field goes with it")
	}
	raw, err := hex.DecodeString(q.Signed)
	if err != nil {
		return nil, errors.New("signed must be hexadecimal digits, two per byte")
	}
	o, err := chain.DecodeOperation(raw)
	if err != nil {
		return nil, err
	}
	return o, o.Check()
}

// secret returns the sender's secret.
func (q Request) secret(g *chain.Genesis) (chain.Secret, error) {
	name, key, err := resolve(g, q.From)
	if err != nil {
		return chain.Secret{}, fmt.Errorf("from: %w", err)
	}
	secret := chain.SecretFor(g.Seed, name)
	if secret.Public() != key {
		return chain.Secret{}, fmt.Errorf("from: the node cannot derive the secret of %q; give an account's name, or send the operation signed", q.From)
	}
	return secret, nil
}

// order returns the order without its expiry and nonce.
func (q Request) order(g *chain.Genesis) (o chain.Order, err error) {
	i := slices.Index(actions, q.Action)
	if i < 0 {
		return o, fmt.Errorf("action must be one of %s, not %.80q", strings.Join(actions, ", "), q.Action)
	}
	o = chain.Order{Action: chain.Transfer + chain.Action(i), Fee: q.Fee, Amount: q.Amount, Key: q.Key, Value: q.Value}
	data := q.Action == SetData || q.Action == DeleteData
	for _, field := range []struct {
		name                  string
		given, used, optional bool
	}{
		{"to", q.To != "", q.Action == Transfer, false},
		{"amount", q.Amount != 0, !data, false},
		{"key", q.Key != "", data, false},
		{"value", q.Value != "", q.Action == SetData, true},
	} {
		if field.given && !field.used {
			return o, fmt.Errorf("%s takes no %q", q.Action, field.name)
		}
		if field.used && !field.given && !field.optional {
			return o, fmt.Errorf("%s needs %q, which must not be empty or 0", q.Action, field.name)
		}
	}
	if q.Action == Transfer {
		if o.To, err = ResolveAccount(g, q.To); err != nil {
			return o, fmt.Errorf("to: %w", err)
		}
	}
	return o, o.Check()
}

// describeOperation is the inverse of secret and order.
func describeOperation(c *consensus.Chain, o *chain.Operation) Request {
	q := Request{From: c.Name(o.Sender), Action: actions[o.Action-chain.Transfer], Amount: o.Amount, Key: o.Key, Value: o.Value, Fee: o.Fee}
	if o.Action == chain.Transfer {
		q.To = c.Name(o.To)
	}
	return q
}
