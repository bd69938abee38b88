package run

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/devnet/scenario/strictyaml"
	"github.com/cliquenet/cliquenet/node/api"
	"github.com/cliquenet/cliquenet/node/chain"
)

// Status is a devnet at one moment.
type Status struct {
	Name       string        `json:"name"`
	Seed       uint64        `json:"seed"`
	SeedText   string        `json:"seed_text"` // jq and JavaScript round a large seed
	Running    bool          `json:"running"`
	Programs   bool          `json:"programs,omitzero"` // the nodes are the user's own
	URL        string        `json:"url,omitzero"`      // of the live report
	Cause      string        `json:"cause,omitzero"`    // why it ended, unless it was told to
	Waiting    string        `json:"waiting,omitzero"`  // for nodes that are slow to get ready
	ReadyMS    int64         `json:"ready_ms"`
	NowMS      int64         `json:"now_ms"`
	DurationMS int64         `json:"duration_ms"` // of the scenario
	Nodes      []NodeStatus  `json:"nodes"`
	Faults     []FaultStatus `json:"faults"`         // those in force
	Armed      []FaultStatus `json:"armed,omitzero"` // the scripts that are yet to fire, or to fire again
	Accounts   []Funded      `json:"accounts"`
}

// NodeStatus is one node at that moment.
type NodeStatus struct {
	Name        string     `json:"name"`
	PID         int        `json:"pid"`
	Running     bool       `json:"running"`
	Paused      bool       `json:"paused"`
	Honest      bool       `json:"honest"`
	API         string     `json:"api"`
	FinalBlocks int        `json:"final_blocks"`
	Settled     chain.Slot `json:"settled"`

	// These are set in a cluster.
	Host string `json:"host,omitzero"` // the worker
	Pod  string `json:"pod,omitzero"`

	// These are a program's, whose FinalBlocks is its height.
	IP      string            `json:"ip,omitzero"` // inside the devnet
	Leading bool              `json:"leading,omitzero"`
	Ports   map[string]string `json:"ports,omitzero"` // by name, where each is on this machine
}

// FaultStatus is a fault that is in force, or a script that is armed.
type FaultStatus struct {
	ID      int    `json:"id"` // its place in the timeline, from 1; 0 for a script
	Kind    string `json:"kind"`
	Fault   string `json:"fault"` // as the scenario file writes it
	AtMS    int64  `json:"at_ms"`
	UntilMS int64  `json:"until_ms,omitzero"`
	Name    string `json:"name,omitzero"`
	Armed   bool   `json:"armed,omitzero"` // more is to come of it
}

// Funded is a wallet and its balance at genesis.
type Funded struct {
	Name    string          `json:"name"`
	Key     chain.PublicKey `json:"key"`
	Balance uint64          `json:"balance"`
}

// Status returns the present status.
func (d *Devnet) Status(ctx context.Context) (status Status, err error) {
	err = d.do(ctx, func() error {
		err := d.observe()
		tips, unread := d.record.Survey()
		status = statusOf(d.record, d.genesis)
		if status.Running, status.NowMS = true, d.stage.Now().Milliseconds(); d.control != nil {
			status.URL = d.control.url
		}
		status.Waiting, status.Cause = d.stage.Waiting(), d.record.Run.Error
		status.Nodes, status.Faults = d.nodeStatuses(tips), d.faultStatuses(d.director.Active())
		status.Armed = d.scriptStatuses(d.director.Armed())
		return cmp.Or(err, unread)
	})
	return status, err
}

func (d *Devnet) nodeStatuses(tips []record.Tip) []NodeStatus {
	nodes := recordedNodes(d.record, tips)
	for i := range nodes {
		n := &nodes[i]
		n.Running, n.API = d.stage.Running(i), d.stage.URL(i)
		n.Paused = n.Running && !d.director.Available(i)
		n.Leading = i < len(tips) && tips[i].Leading && n.answers()
		if forwarder, ok := d.stage.(interface{ Ports(int) map[string]string }); ok {
			n.Ports = forwarder.Ports(i)
		}
	}
	return nodes
}

func (d *Devnet) faultStatuses(indexes []int) []FaultStatus {
	statuses := []FaultStatus{}
	if len(indexes) == 0 {
		return statuses
	}
	texts := d.record.FaultTexts(indexes...)
	for _, i := range indexes {
		f := &d.record.Plan.Faults[i]
		s := FaultStatus{ID: i + 1, Kind: string(f.Kind), Name: f.Name, Fault: texts[i], AtMS: f.At.Milliseconds()}
		if f.For > 0 {
			s.UntilMS = (f.At + f.For).Milliseconds()
		}
		statuses = append(statuses, s)
	}
	return statuses
}

func (d *Devnet) scriptStatuses(indexes []int) (statuses []FaultStatus) {
	for _, i := range indexes {
		s := d.record.Plan.Scripts[i]
		at, known := d.record.Plan.Time(s.At)
		if !known {
			at = d.stage.Now()
		} else {
			s.Written.At = ""
		}
		statuses = append(statuses, FaultStatus{Kind: string(s.Widest.Kind), Name: s.Name, Fault: scenario.EntryText(s.Written), AtMS: at.Milliseconds(), Armed: true})
	}
	return statuses
}

// StoppedStatus returns the status of a devnet that is not running, from its files.
func StoppedStatus(dir string) (Status, error) {
	r, err := open(dir)
	if err != nil {
		return Status{}, err
	}
	tips, err := r.Survey()
	if err != nil {
		return Status{}, InputError{err}
	}
	status := statusOf(r, r.Plan.Genesis())
	status.Nodes, status.Cause = recordedNodes(r, tips), causeOfEnd(r)
	return status, nil
}

func statusOf(r *record.Record, genesis *chain.Genesis) Status {
	s := Status{
		Name: r.Plan.Name, Seed: r.Plan.Seed, SeedText: fmt.Sprint(r.Plan.Seed),
		ReadyMS: r.Run.ReadyMS, NowMS: r.Run.EndMS, DurationMS: r.Plan.Duration.Milliseconds(),
		Faults: []FaultStatus{}, Accounts: []Funded{}, Programs: r.Plan.OfPrograms(),
	}
	for i, a := range r.Plan.Accounts {
		if a.Role == scenario.Wallet {
			s.Accounts = append(s.Accounts, Funded{a.Name, genesis.Accounts[i].Key, a.Balance})
		}
	}
	return s
}

func recordedNodes(r *record.Record, tips []record.Tip) []NodeStatus {
	nodes := make([]NodeStatus, len(r.Run.Nodes))
	for i, n := range r.Run.Nodes {
		nodes[i] = NodeStatus{Name: n.Name, PID: n.PID, Honest: r.Plan.Honest(i), Host: n.Host, Pod: n.Pod}
		if r.Plan.OfPrograms() {
			nodes[i].IP = r.Plan.Address(i).String()
		}
	}
	for i, tip := range tips {
		nodes[i].FinalBlocks, nodes[i].Settled = tip.FinalBlocks, tip.Settled
	}
	return nodes
}

// Ports returns those of the named program.
func (s *Status) Ports(name string) (map[string]string, error) {
	i := slices.IndexFunc(s.Nodes, func(n NodeStatus) bool { return n.Name == name })
	switch {
	case i < 0:
		return nil, s.unknown(name)
	case !s.Programs:
		return nil, InputError{fmt.Errorf("%s is a validator, and only programs have ports; use its API", name)}
	}
	return s.Nodes[i].Ports, nil
}

func (s *Status) unknown(name string) error {
	var names []string
	for _, n := range s.Nodes {
		names = append(names, n.Name)
	}
	return InputError{fmt.Errorf("there is no node %s; %s", strictyaml.Quote(name), strictyaml.Suggest(name, names))}
}

// Client returns a client of the named node, or with no name, of the first
// node that can answer, an honest one if there is one.
func (s *Status) Client(name, token string) (api.Client, error) {
	var chosen *NodeStatus
	for i := range s.Nodes {
		n := &s.Nodes[i]
		if n.Name == name || name == "" && n.answers() && (chosen == nil || n.Honest && !chosen.Honest) {
			chosen = n
		}
	}
	switch {
	case chosen == nil && name != "":
		return api.Client{}, s.unknown(name)
	case chosen == nil:
		return api.Client{}, fmt.Errorf("no node can answer: all are crashed or paused; heal the devnet first")
	case !chosen.answers():
		return api.Client{}, fmt.Errorf("%s is crashed or paused; heal it, or ask another node", name)
	}
	return api.Client{URL: chosen.API, Token: token}, nil
}
