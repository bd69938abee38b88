package api

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/consensus"
	"github.com/cliquenet/cliquenet/node/ledger"
)

const (
	maxName = 128
	// This many hexadecimal digits are a damaged key, and not a name: coins
	// sent to it would go to the wrong account.
	keyLikeDigits = 32
)

// An Account is a key's holdings after an executed block.
type Account struct {
	Name      string            `json:"name,omitzero"` // empty for a key that genesis does not name
	Key       chain.PublicKey   `json:"key"`
	Balance   uint64            `json:"balance"`
	Stake     uint64            `json:"stake"`
	Unbonding uint64            `json:"unbonding"`
	Data      map[string]string `json:"data"`
	Slot      chain.Slot        `json:"slot"` // of that block; 0.0 for genesis
}

// ResolveAccount returns the key of an account: a name in the genesis, a key in
// hexadecimal, or any other name, whose key derives from the devnet's seed.
func ResolveAccount(g *chain.Genesis, account string) (chain.PublicKey, error) {
	_, key, err := resolve(g, account)
	return key, err
}

// resolve also returns the account's name, if that can be known.
func resolve(g *chain.Genesis, account string) (name string, key chain.PublicKey, err error) {
	isKey := key.UnmarshalText([]byte(account)) == nil
	for _, a := range g.Accounts {
		if a.Name == account && account != "" || isKey && a.Key == key {
			return a.Name, a.Key, nil
		}
	}
	if isKey {
		return "", key, nil
	}
	if err := checkName(account); err != nil {
		return "", chain.PublicKey{}, err
	}
	return account, chain.SecretFor(g.Seed, account).Public(), nil
}

func checkName(name string) error {
	digits := strings.TrimPrefix(name, "0x")
	switch {
	case name == "":
		return errors.New("no account is given; write a name, or a key of 64 hexadecimal digits")
	case len(name) > maxName:
		return fmt.Errorf("an account's name has at most %d bytes, not %d", maxName, len(name))
	case !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl) || name != strings.TrimSpace(name):
		return fmt.Errorf("the account name %q has a control character, or a space at one end", name)
	case len(digits) >= keyLikeDigits && strings.Trim(digits, "0123456789abcdefABCDEF") == "":
		return fmt.Errorf("%q looks like a key, but a key is exactly 64 hexadecimal digits, without 0x", name)
	}
	return nil
}

func (s *Server) account(r *http.Request) (Account, error) {
	name, key, err := resolve(s.cfg.Genesis, r.PathValue("account"))
	if err != nil {
		return Account{}, badRequest("%v", err)
	}
	holdings := func(l *ledger.Ledger) Account {
		coins := l.Account(key)
		return Account{name, key, coins.Balance, coins.Stake, l.Unbonding(key), l.Data(key), l.Last.Slot}
	}
	text := r.URL.Query().Get("at")
	if text == "" {
		return read(r.Context(), s, func(m *consensus.Machine) Account { return holdings(m.Ledger()) })
	}
	at, err := parsePlace(text, &s.cfg.Genesis.Params)
	if err != nil {
		return Account{}, err
	}
	stats, err := read(r.Context(), s, (*consensus.Machine).Stats)
	if err != nil {
		return Account{}, err
	}
	if at.slot > stats.Executed && at.slot.Period() > 0 {
		return Account{}, notFound("slot %s is not yet executed; this node has come to slot %s", at.slot, stats.Executed)
	}
	l, err := s.replay(r.Context(), at)
	if err != nil {
		return Account{}, err
	}
	return holdings(l), nil
}
