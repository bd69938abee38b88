package verdict

import (
	"cmp"
	"math"
	"slices"
)

// rise returns how far a node's head went above all that it had been, between two of its answers in
// a window. An answer from just before the window stands for its start.
func (j *judge) rise(node int, in window) uint64 {
	w := j.watches[node]
	from, to := w.at(in.from), w.at(in.to)
	if from == nil || w.silence(in.from) > j.slackMS() {
		from = w.after(in.from)
	}
	if from == nil || to == nil {
		return 0
	}
	return max(to.peak, from.peak) - from.peak
}

func (j *judge) headsAdvance(q question) outcome {
	var f findings
	var least uint64 = math.MaxUint64
	for _, n := range q.nodes {
		w, name, rise := j.watches[n], j.nodes[n].Name, j.rise(n, q.window)
		switch l := w.at(q.window.to); {
		case rise > 0:
			least = min(least, rise)
		case w.silence(q.window.to) > j.slackMS():
			return j.mute(n, q.window.to).blameSpeed(true)
		case l == nil:
			f.add(q.window.to, "%s had given no height", name)
		case l.height < l.peak:
			f.add(q.window.to, "%s is at height %d, and had been at %d", name, l.height, l.peak)
		default:
			f.add(q.window.to, "%s stayed at height %d", name, l.height)
		}
	}
	if !f.none() {
		return f.failure("each node's head to rise %s", q.window).blameSpeed(true)
	}
	return pass("%s advanced %s, by at least %s each", count(len(q.nodes), "node"), q.window, count(asInt(least), "height"))
}

// headsStall takes silence for no stall, unless a later answer shows that the head had not moved.
func (j *judge) headsStall(q question) outcome {
	// A window that ends with its fault leaves out the catching up that begins just then.
	in := window{from: q.window.from, to: q.window.to - 1}
	slack := max(j.params.Period.Milliseconds(), min(j.slackMS(), (in.to-in.from)/3))
	var f findings
	var silent []int
	for _, n := range q.nodes {
		w := j.watches[n]
		// The first answer in the window may tell of what came before it, unless the node had been silent.
		from, to := w.at(in.from), w.at(in.to)
		if next := w.after(in.from); from == nil || next != nil && next.from-in.from <= slack/2 && w.silence(in.from) <= slack {
			from = next
		}
		if later := w.after(in.to); w.silence(in.to) > slack && (from == nil || later == nil || later.peak > from.peak+1) {
			silent = append(silent, n)
		}
		if from != nil && to != nil && to.peak > from.peak && to.peak-from.peak > 1 {
			f.add(q.window.to, "%s went from height %d to %d", j.nodes[n].Name, from.peak, to.peak)
		}
	}
	switch {
	case !f.none():
		return f.failure("no node's head to rise by more than 1 %s", q.window)
	case len(silent) > 0:
		return j.mute(silent[0], q.window.to)
	case j.tooEarly(q.window):
		return j.early(q.window)
	}
	return pass("%s stalled %s", count(len(q.nodes), "node"), q.window)
}

func (j *judge) headsConverge(q question) outcome {
	at, nodes := q.window.to, q.nodes
	head := func(node int, ms int64) level { return *cmp.Or(j.watches[node].at(ms), &level{}) }
	byHead := func(a, b int) int { return cmp.Compare(head(a, at).height, head(b, at).height) }
	// One node cannot differ from itself, so it is held against the honest node that leads.
	if len(nodes) == 1 {
		others := slices.DeleteFunc(slices.Clone(j.honest), func(n int) bool { return n == nodes[0] })
		if len(others) == 0 {
			return skip("there is no other honest node to compare %s with", j.names(nodes))
		}
		nodes = []int{nodes[0], slices.MaxFunc(others, byHead)}
	}
	leader := slices.MaxFunc(nodes, byHead)
	top := head(leader, at)
	// Without an earlier answer to go by, only the head itself will do.
	due := top.height
	if l := j.watches[leader].at(at - convergePeriods*j.params.Period.Milliseconds()); l != nil && l.store == top.store {
		due = min(due, l.height)
	}
	var f findings
	for _, n := range q.nodes {
		w, name, own := j.watches[n], j.nodes[n].Name, head(n, at)
		switch {
		case w.silence(at) > j.slackMS():
			return j.mute(n, at).blameSpeed(true)
		case own.height == 0:
			f.add(at, "nothing was final on %s", name)
		case own.height < due:
			f.add(at, "%s is at height %d and %s at %d", name, own.height, j.nodes[leader].Name, top.height)
		}
	}
	for _, n := range nodes {
		own := head(n, at)
		if n == leader || !f.none() || own.height == 0 || !j.hasBlockProbe(n) || !j.hasBlockProbe(leader) {
			continue
		}
		ours, theirs := j.watches[n].stores[own.store], j.watches[leader].stores[top.store]
		var common uint64
		for height := range ours.hashes.Sorted(nil) {
			if _, both := theirs.read(height); both && height <= own.height && height > common {
				common = height
			}
		}
		if common < max(min(due, own.height), 1) {
			return unproven("the hash of height %d was not read on both %s and %s", own.height, j.nodes[n].Name, j.nodes[leader].Name)
		}
		a, _ := ours.read(common)
		if b, _ := theirs.read(common); a.hash != b.hash {
			f.add(at, "height %d is %s on %s and %s on %s", common, j.watches[n].hashText(a), j.nodes[n].Name, j.watches[leader].hashText(b), j.nodes[leader].Name)
		}
	}
	if !f.none() {
		return f.failure("the nodes to be within two periods of each other at %s", clock(at)).blameSpeed(true)
	}
	return pass("%s within two periods of height %d at %s", count(len(nodes), "node"), top.height, clock(at))
}
