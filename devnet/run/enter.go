package run

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/faults"
	"github.com/cliquenet/cliquenet/node/api"
	"github.com/cliquenet/cliquenet/node/chain"
)

// Expired is the State that Await gives an operation that can no longer become final.
const Expired = "expired"

var errNoAccounts = errors.New("this devnet's nodes are programs, whose accounts and transactions cliquenet does not know; " +
	"use their own client, through the ports that status shows or with cliquenet exec NODE -- COMMAND")

// An Entrance is the node through which a user reaches the chain.
type Entrance struct {
	Node   string
	Client api.Client
	Status Status // of the devnet, when the node was chosen

	named bool // the user chose the node
	look  func(context.Context) (Status, *scenario.Plan, error)
}

// Entrance returns the named node, or with no name, an honest one that
// advances. If none does, it returns the likeliest to.
func (d *Devnet) Entrance(ctx context.Context, name string) (*Entrance, error) {
	return enterAt(ctx, d, name, d.token)
}

func enterAt(ctx context.Context, d Running, name, token string) (*Entrance, error) {
	return enter(ctx, name, token, func(ctx context.Context) (status Status, plan *scenario.Plan, err error) {
		if status, err = d.Status(ctx); err != nil {
			return status, nil, err
		}
		r, err := d.snapshot(ctx)
		if err != nil {
			return status, nil, err
		}
		return status, r.Plan, nil
	})
}

// Entrance is Devnet.Entrance, for the devnet in dir.
func (r *Remote) Entrance(ctx context.Context, dir, name string) (*Entrance, error) {
	return enter(ctx, name, r.token, func(ctx context.Context) (Status, *scenario.Plan, error) {
		// The status comes first, so that the scenario has every fault that it names.
		status, err := r.Status(ctx)
		if err != nil {
			return status, nil, err
		}
		stored, err := record.Open(dir)
		if err != nil {
			return status, nil, err
		}
		return status, stored.Plan, nil
	})
}

func enter(ctx context.Context, name, token string, look func(context.Context) (Status, *scenario.Plan, error)) (*Entrance, error) {
	status, plan, err := look(ctx)
	if err != nil {
		return nil, err
	}
	if status.Programs {
		return nil, InputError{errNoAccounts}
	}
	e := &Entrance{Node: cmp.Or(name, foremost(&status, plan).Name), Status: status, named: name != "", look: look}
	e.Client, err = status.Client(e.Node, token)
	return e, err
}

func (n *NodeStatus) answers() bool { return n.Running && !n.Paused }

// foremost returns the node that is likeliest to finalize from now on, or none
// if none answers. Honesty counts first, then not being behind, then the stake
// in touch, which tells the sides of a partition apart before their finals do.
// Of equals it takes the first, so that one command sees what the last one did.
func foremost(s *Status, p *scenario.Plan) (best NodeStatus) {
	var front chain.Slot
	for _, n := range s.Nodes {
		if n.Honest && n.answers() {
			front = max(front, n.Settled)
		}
	}
	flag := map[bool]uint64{true: 1}
	var top []uint64
	for i, stake := range stakeInTouch(s, p) {
		n := s.Nodes[i]
		merit := []uint64{flag[n.Honest], flag[n.Settled+2*chain.OnePeriod >= front], stake}
		if n.answers() && slices.Compare(merit, top) > 0 {
			best, top = n, merit
		}
	}
	return best
}

// stakeInTouch returns, for each node, the stake of those that it reaches and
// that reach it under the faults in force, its own included.
func stakeInTouch(s *Status, p *scenario.Plan) []uint64 {
	state := faults.State{Network: &p.Network, Faults: p.Faults}
	for _, f := range s.Faults {
		if f.ID <= len(p.Faults) {
			state.Active = append(state.Active, f.ID-1)
		}
	}
	deadline := p.Params.Period / 2
	left := make([]bool, len(p.Nodes)) // those that keep time, and are in no group yet
	for i := range left {
		left[i] = s.Nodes[i].answers() && state.Condition(i).Punctual(deadline)
	}
	carries := func(from, to int) bool {
		l := state.Link(from, to)
		return !l.Cut && l.Delay <= deadline && l.Loss+l.Corrupt < 0.5
	}
	spread := func(first int, within []bool, joins func(at, next int) bool) []bool {
		found := make([]bool, len(within))
		found[first] = true
		for queue := []int{first}; len(queue) > 0; queue = queue[1:] {
			for _, next := range p.Network.Neighbours[queue[0]] {
				if within[next] && !found[next] && joins(queue[0], next) {
					found[next], queue = true, append(queue, next)
				}
			}
		}
		return found
	}
	stakes, totals := plannedStakes(p, time.Duration(s.NowMS)*time.Millisecond), make([]uint64, len(p.Nodes))
	for first := range left {
		if !left[first] {
			continue
		}
		group := spread(first, spread(first, left, carries), func(at, next int) bool { return carries(next, at) })
		var total uint64
		for i, in := range group {
			if in {
				total += stakes[p.Nodes[i].Key]
			}
		}
		for i, in := range group {
			if in {
				totals[i], left[i] = total, false
			}
		}
	}
	return totals
}

// plannedStakes returns each key's stake after the stake faults up to a time.
func plannedStakes(p *scenario.Plan, now time.Duration) map[string]uint64 {
	stakes := map[string]uint64{}
	for _, a := range p.Accounts {
		stakes[a.Name] = a.Stake
	}
	for _, f := range slices.SortedStableFunc(slices.Values(p.Faults), func(a, b faults.Fault) int { return cmp.Compare(a.At, b.At) }) {
		if f.Kind == faults.Stake && f.At <= now {
			for _, n := range f.Nodes {
				stakes[p.Nodes[n].Key] = f.Amount
			}
		}
	}
	return stakes
}

// Await follows a submitted operation until it is final or Expired. A node that
// the user named must itself have executed it. With an error, Await returns
// the operation as it last saw it.
func (e *Entrance) Await(ctx context.Context, op api.Operation) (api.Operation, error) {
	exposed := map[int]bool{} // the nodes that may have heard of it
	status := e.Status
	for op.State != api.Final && op.State != Expired {
		noteExposed(exposed, &status)
		var plan *scenario.Plan
		var err error
		if status, plan, err = e.look(ctx); err != nil {
			return op, err
		}
		noteExposed(exposed, &status)
		// The entrance may be cut off by now, and never learn what became of it.
		lead := foremost(&status, plan)
		if _, err := status.Client(lead.Name, ""); err != nil { // no node answers
			return op, err
		}
		turn := min(plan.Params.Period, time.Second)
		latest, at, err := ask(ctx, lead, op, turn)
		if err != nil {
			// It may have been crashed or paused just now, and then another takes over.
			if status, _, _ := e.look(ctx); !slices.ContainsFunc(status.Nodes, func(n NodeStatus) bool { return n.Name == lead.Name && !n.answers() }) {
				return op, err
			}
			continue
		}
		// A named node may be on a chain of its own, and its word comes first.
		if i := slices.IndexFunc(status.Nodes, func(n NodeStatus) bool { return n.Name == e.Node }); e.named && e.Node != lead.Name && status.Nodes[i].answers() {
			if own, _, err := ask(ctx, status.Nodes[i], op, 0); err == nil && own.State == api.Final {
				return own, nil
			}
		}
		switch expiry := uint64(op.Expiry); {
		case latest.State != "":
			op = latest
		case at.Executed.Period() > expiry:
			op.State, op.Slot = Expired, 0
		case at.Slot.Period() > expiry:
			op = poll(ctx, &status, exposed, op)
		}
	}
	if op.State == api.Final && e.named {
		if err := e.awaitSlot(ctx, op.Slot); err != nil {
			return api.Operation{ID: op.ID, State: api.Included, Slot: op.Slot, Expiry: op.Expiry}, err
		}
	}
	return op, nil
}

func noteExposed(exposed map[int]bool, s *Status) {
	for i := range s.Nodes {
		if s.Nodes[i].answers() {
			exposed[i] = true
		}
	}
}

// ask returns an operation as a node has it after up to a wait, with no State
// if it is unknown there, and where the node stood before it was asked.
func ask(ctx context.Context, n NodeStatus, op api.Operation, wait time.Duration) (api.Operation, api.Status, error) {
	client := api.Client{URL: n.API}
	at, err := client.Status(ctx)
	if err != nil {
		return op, at, err
	}
	if at.Slot.Period() > uint64(op.Expiry) {
		wait /= 4 // it may be gone at any moment, and no execution tells of that
	}
	latest, err := client.Operation(ctx, op.ID.String(), wait)
	if refusal, ok := errors.AsType[*api.Error](err); ok && refusal.Unknown() {
		err = nil
	}
	latest.Expiry = op.Expiry
	return latest, at, err
}

// poll settles the fate of an operation whose time is up on a chain that has
// not got that far. It has expired unless a node that may have heard of it
// holds it in a block, or cannot say.
func poll(ctx context.Context, s *Status, exposed map[int]bool, op api.Operation) api.Operation {
	for i, n := range s.Nodes {
		if !exposed[i] {
			continue
		}
		if !n.answers() {
			return op
		}
		if latest, _, err := ask(ctx, n, op, 0); err != nil || latest.State != "" {
			return op
		}
	}
	op.State, op.Slot = Expired, 0
	return op
}

// awaitSlot returns once the entrance has executed a slot.
func (e *Entrance) awaitSlot(ctx context.Context, slot chain.Slot) error {
	for {
		at, err := e.Client.Status(ctx)
		if err != nil || at.Executed >= slot {
			return err
		}
		select {
		case <-time.After(min(at.Period/10, 100*time.Millisecond)):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
