package scenario

import (
	"cmp"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/topology"
)

const nameCharacters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"

func logLevels() []string { return []string{"trace", "debug", "info", "warn", "error", "off"} }

// numbered returns NAME-1 … NAME-count, for a prefix of "NAME-".
func numbered(prefix string, count int) []string {
	names := make([]string, count)
	for i := range names {
		names[i] = prefix + strconv.Itoa(i+1)
	}
	return names
}

func unwrittenWallets(s *Scenario) []string {
	if s.Accounts != nil || hasPrograms(s) {
		return nil
	}
	return numbered("wallet-", defaultWallets)
}

// senders are enough for every thread to be likely to have some.
func (r *resolver) senders() []string {
	if r.plan.TPS == 0 || r.programs {
		return nil
	}
	return numbered("load-", max(16, 8*r.plan.Params.Threads))
}

// generated claims the names that the user did not write, before any that the
// user did, so that a collision is reported at a line that exists.
func (r *resolver) generated(s *Scenario) {
	if tps := s.Load.TPS; !(0 <= tps && tps <= MaxTPS) {
		r.failf("load.tps", "%v is out of range; write a number from 0 to %d", tps, MaxTPS)
	}
	r.plan.TPS = cmp.Or(s.Load.TPS, r.plan.TPS)
	r.taken[topology.All] = "the selector all"
	for _, name := range unwrittenWallets(s) {
		r.claim("accounts", "the default account", name)
	}
	for _, name := range r.senders() {
		r.claim("load", "the load's account", name)
	}
}

// claim ignores case, because names become directories, and some file systems do.
func (r *resolver) claim(at path, what, name string) {
	lower := strings.ToLower(name)
	if other, taken := r.taken[lower]; taken {
		r.failf(at, "%s %s collides with %s; choose a name that differs by more than case", what, name, other)
	}
	r.taken[lower] = what + " " + name
}

func (r *resolver) checkName(at path, name string) {
	if name == "" || len(name) > maxName || strings.Trim(name, nameCharacters) != "" || name[0] == '-' || name[0] == '_' {
		r.failf(at, "%s cannot be a name; use up to %d of a-z, A-Z, 0-9, - and _, starting with a letter or a digit", strictyaml.Quote(name), maxName)
	}
}

func (r *resolver) groups(s *Scenario) {
	if len(s.Nodes) == 0 {
		r.failf("nodes", "the scenario has no nodes; add some, such as nodes: 4")
	}
	each(r, "nodes", s.Nodes, MaxNodes, r.group)
	if !slices.ContainsFunc(r.plan.Accounts, func(a Account) bool { return a.Stake > 0 }) {
		r.failf("nodes", "no node has any stake, so none could produce a block; give one a stake above 0")
	}
}

func (r *resolver) group(at path, g Group) {
	name := cmp.Or(g.Name, defaultGroup)
	r.checkName(at.key("name"), name)
	keys, twins := []string{name}, 1
	if g.Count != 0 {
		keys = numbered(name+"-", r.within(at.key("count"), g.Count, 1, MaxNodes))
		r.claim(at.key("name"), "the group", name)
	}
	if g.Twins != 0 {
		twins = r.within(at.key("twins"), g.Twins, 2, MaxNodes)
	}
	if total := len(r.plan.Nodes) + len(keys)*twins; total > MaxNodes {
		r.failf(at, "this makes %d processes; run at most %d", total, MaxNodes)
	}
	stake := r.amount(at.key("stake"), g.Stake, defaultStake, chain.MaxAmount)
	r.applicable(at, reflect.ValueOf(g))
	node := r.settings(at, g)
	if g.Program != nil {
		node.Group, node.Program = name, r.profile(at.key("program"), g.Program)
	}
	for i := 0; i < len(keys) && r.err == nil; i++ {
		node.Key = keys[i]
		r.claim(at.key("name"), "the node", node.Key)
		r.plan.Accounts = append(r.plan.Accounts, Account{Name: node.Key, Role: Validator, Balance: r.balance, Stake: stake})
		processes := []string{node.Key}
		if node.Twin {
			processes = numbered(node.Key+".", twins)
		}
		for _, node.Name = range processes {
			r.addProcess(at, name, node)
		}
	}
}

func (r *resolver) addProcess(at path, group string, n Node) {
	p := r.plan
	for i := 0; n.APIPort != 0 && i < len(p.Nodes); i++ {
		if p.Nodes[i].APIPort == n.APIPort {
			r.failf(at.key("api_port"), "%s and %s would share port %d; give each node its own entry and port, or remove the key", p.Nodes[i].Name, n.Name, n.APIPort)
		}
	}
	p.Names.Add(len(p.Nodes), topology.All, group, n.Key, n.Name)
	p.Nodes = append(p.Nodes, n)
}

// settings returns what the processes of a group have in common.
func (r *resolver) settings(at path, g Group) Node {
	n := Node{
		Twin:      g.Twins != 0,
		Start:     r.time(at.key("start"), g.Start),
		Does:      r.behaviours(at.key("byzantine"), g.Byzantine),
		FloodSize: r.floodSize(at, g.FloodSize),
		Binary:    r.binary(at.key("binary"), g.Binary),
		Region:    g.Region,
		LogLevel:  cmp.Or(g.LogLevel, defaultLogLevel),
		APIPort:   r.within(at.key("api_port"), g.APIPort, 0, maxPort),
	}
	r.oneOf(at.key("log_level"), "log level", n.LogLevel, logLevels())
	if n.Region != "" {
		r.oneOf(at.key("region"), "region", n.Region, topology.Regions())
	}
	return n
}

func (r *resolver) accounts(s *Scenario) {
	add := func(name string, role Role, balance uint64) {
		r.plan.Accounts = append(r.plan.Accounts, Account{Name: name, Role: role, Balance: balance})
	}
	each(r, "accounts", s.Accounts, MaxAccounts, func(at path, a Funds) {
		r.checkName(at.key("name"), a.Name)
		r.claim(at.key("name"), "the account", a.Name)
		add(a.Name, Wallet, r.amount(at.key("balance"), a.Balance, r.balance, chain.MaxAmount))
	})
	for _, name := range unwrittenWallets(s) {
		add(name, Wallet, r.balance)
	}
	for _, name := range r.senders() {
		add(name, Sender, chain.MaxAmount)
	}
}
