package scenario

import (
	"cmp"
	"slices"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/api"
	"github.com/cliquenet/cliquenet/node/chain"
)

// A Tx sends one operation: a payment To an account, or one of Stake, Unstake, Put and Delete.
type Tx struct {
	From    string   `yaml:"from" doc:"The sender's name. Default: the first wallet."`
	To      string   `yaml:"to" role:"enough" doc:"The account to pay, by name or by key. A new name is a new account."`
	Amount  int      `yaml:"amount" strict:"nonzero" doc:"With to: the coins to pay."`
	Stake   int      `yaml:"stake" strict:"nonzero" role:"enough" doc:"Coins to add to the sender's stake."`
	Unstake int      `yaml:"unstake" strict:"nonzero" role:"enough" doc:"Coins to take off the sender's stake."`
	Put     string   `yaml:"put" role:"enough" doc:"KEY=VALUE, to set in the sender's data."`
	Delete  string   `yaml:"delete" role:"enough" doc:"A key to delete from the sender's data."`
	Fee     int      `yaml:"fee" doc:"Coins for the block's producer. Default 0."`
	Node    Selector `yaml:"node" doc:"The nodes that may take it. Default: any that runs."`
}

func init() {
	register("tx", faultKind{
		instant: true,
		keys:    map[string]key{"Tx.amount": ranged(1, maxCount), "Tx.stake": ranged(1, maxCount), "Tx.unstake": ranged(1, maxCount), "Tx.fee": ranged(0, maxCount)},
		resolve: resolveTx,
		turn:    12, weight: 2,
		draw: drawTx,
	})
}

// drawTx keeps to a few accounts, keys and sums, so that operations meet each
// other: a balance is spent to the last coin, and the next sum or fee is too much.
func drawTx(d *Dice, f *Fault) {
	accounts := d.Plan.Accounts[max(len(d.Stakes)-1, 0):] // the last validator, and who follows
	account := func() Account { return accounts[d.Below(min(len(accounts), 3))] }
	from := account()
	tx := &Tx{From: from.Name, Fee: []int{0, 0, 1, 5}[d.Below(4)]}
	all, key := int(from.Balance)-tx.Fee, string(rune('a'+d.Below(2)))
	switch d.Below(10) {
	case 0, 1, 2, 3:
		if tx.To, tx.Amount = account().Name, max(1, []int{1, 1000, all - 3, all, all, all + 1}[d.Below(6)]); d.Chance(25) {
			tx.To = "payee"
		}
	case 4, 5:
		tx.Put = key + "=" + strings.Repeat("x", []int{0, 1, 2, 1500}[d.Below(4)])
	case 6:
		tx.Delete = key
	case 7:
		tx.Stake = 1 + d.Below(3)
	default:
		tx.Unstake = 1 + d.Below(3)
	}
	// A stake may move by a little only, and a wallet has no node to use one.
	if tx.Stake+tx.Unstake > 0 && (from.Role != Validator && tx.Stake > 0 || from.Role == Validator && from.Stake < defaultStake/2) {
		return
	}
	f.Tx = tx
}

func resolveTx(r *resolver, at path, in Fault, f *faults.Fault) {
	tx := in.Tx
	coins := func(key string, n int) uint64 { return uint64(r.within(at.key(key), n, 0, maxCount)) }
	var orders []chain.Order
	if tx.To != "" {
		_, to := r.holder(at.key("to"), tx.To)
		orders = append(orders, chain.Order{Action: chain.Transfer, To: to, Amount: coins("amount", tx.Amount)})
	}
	if tx.Stake != 0 {
		orders = append(orders, chain.Order{Action: chain.Stake, Amount: coins("stake", tx.Stake)})
	}
	if tx.Unstake != 0 {
		orders = append(orders, chain.Order{Action: chain.Unstake, Amount: coins("unstake", tx.Unstake)})
	}
	if key, value, ok := strings.Cut(tx.Put, "="); ok {
		orders = append(orders, chain.Order{Action: chain.SetData, Key: key, Value: value})
	} else if tx.Put != "" {
		r.failf(at.key("put"), "%s has no value; write KEY=VALUE", strictyaml.Quote(tx.Put))
	}
	if tx.Delete != "" {
		orders = append(orders, chain.Order{Action: chain.DeleteData, Key: tx.Delete})
	}
	if len(orders) != 1 || (tx.To == "") != (tx.Amount == 0) {
		r.failf(at, "a tx does one thing; write to and amount, or one of stake, unstake, put and delete")
		return
	}
	f.Order = &orders[0]
	f.Order.Fee = coins("fee", tx.Fee)
	r.check(at, f.Order.Check())

	var wallet string
	if i := slices.IndexFunc(r.plan.Accounts, func(a Account) bool { return a.Role == Wallet }); i >= 0 {
		wallet = r.plan.Accounts[i].Name
	}
	if cmp.Or(tx.From, wallet) == "" {
		r.failf(at, "there is no wallet to send from; add from")
	}
	if f.Sender, _ = r.holder(at.key("from"), cmp.Or(tx.From, wallet)); f.Sender == "" {
		r.failf(at.key("from"), "only a name gives the secret to sign with; write the account's name")
	}
	// In a running devnet, any name may have been paid from outside.
	if r.entries != nil && r.binaries && !slices.Contains(r.accountNames(), f.Sender) {
		r.failf(at.key("from"), "%s is neither a genesis account nor paid by a tx; %s", strictyaml.Quote(f.Sender), strictyaml.Suggest(f.Sender, r.accountNames()))
	}
	if f.Payee = tx.To; tx.Node != nil {
		f.Via = r.nodes(at.key("node"), tx.Node)
	}
}

// holder returns an account's key, and its name if that can be known.
func (r *resolver) holder(at path, account string) (name string, key chain.PublicKey) {
	if key.UnmarshalText([]byte(account)) != nil {
		key, err := api.ResolveAccount(&chain.Genesis{Seed: r.plan.Seed}, account)
		r.check(at, err)
		return account, key
	}
	for _, a := range r.plan.Genesis().Accounts {
		if a.Key == key {
			return a.Name, key
		}
	}
	return "", key
}

// accountNames returns the genesis accounts, and those that a tx pays.
func (r *resolver) accountNames() (names []string) {
	for _, a := range r.plan.Accounts {
		names = append(names, a.Name)
	}
	for i := range r.entries {
		if tx := r.entries[i].script.Written.Tx; tx != nil && tx.To != "" {
			names = append(names, tx.To)
		}
	}
	if r.entries == nil {
		for _, f := range r.plan.Possible() {
			if f.Payee != "" {
				names = append(names, f.Payee)
			}
		}
	}
	return names
}
