package verdict

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/cliquenet/cliquenet/topology"
)

// whyProgram says which faults were in force for the longest part of a stall, and who could
// reach whom. A program's votes are not in the record, so it blames none of them.
func (j *judge) whyProgram(s stall) (why string, atMS int64) {
	edges, before := []int64{s.from, s.to}, -1
	var beforeMS int64
	for i := range j.plan.Faults {
		if w, applied := j.inForce(i); applied && !j.plan.Faults[i].Instant {
			edges = append(edges, min(max(w.from, s.from), s.to), min(max(w.to, s.from), s.to))
		}
	}
	slices.Sort(edges)
	var part window
	for i := 1; i < len(edges); i++ {
		if edges[i]-edges[i-1] >= part.to-part.from {
			part = window{from: edges[i-1], to: edges[i]}
		}
	}
	middle := (part.from + part.to) / 2
	state := j.stateIn(window{from: middle, to: middle})
	switch len(state.Active) {
	case 0:
		why = fmt.Sprintf("%s no fault was in force", part)
		for i := range j.plan.Faults {
			if w, applied := j.inForce(i); applied && w.to <= middle && w.to >= beforeMS {
				before, beforeMS = i, w.to
			}
		}
		if before >= 0 {
			why += fmt.Sprintf("; the last, %s, had ended at %s", j.nameFaults([]int{before}), clock(beforeMS))
		}
	default:
		why = fmt.Sprintf("%s, %s %s in force", part, j.nameFaults(state.Active), was(state.Active))
	}

	var running topology.Set
	absent := new(slotStory)
	for n := range j.nodes {
		if c, down := j.down(n, middle); down {
			absent.lose(cause{how: c.how}, n, 0)
		} else {
			running = append(running, n)
		}
	}
	open := func(from, to int) bool { l := state.Link(from, to); return !l.Cut && l.Loss < 1 }
	var parts []string
	for rest := running; len(rest) > 0; {
		// In a group, each node reaches each other one directly, and is reached by it.
		var group, others topology.Set
		for _, n := range rest {
			if slices.ContainsFunc(group, func(m int) bool { return !open(n, m) || !open(m, n) }) {
				others = append(others, n)
			} else {
				group = append(group, n)
			}
		}
		how := "could reach each other"
		if len(group) == 1 {
			how = "was on its own"
			var hears, heard topology.Set
			for _, n := range running {
				if n != group[0] && open(n, group[0]) {
					hears = append(hears, n)
				}
				if n != group[0] && open(group[0], n) {
					heard = append(heard, n)
				}
			}
			if len(hears)+len(heard) > 0 {
				how = fmt.Sprintf("could hear %s and send to %s", j.namesOrNobody(hears), j.namesOrNobody(heard))
			}
		}
		parts, rest = append(parts, fmt.Sprintf("%s (%s of the stake) %s", j.names(group), percent(j.share(group)), how)), others
	}
	if more := len(parts) - shownNames; more > 0 {
		parts = append(parts[:shownNames], count(more, "more group"))
	}
	for _, l := range absent.losses[:min(len(absent.losses), shownFindings)] {
		parts = append(parts, fmt.Sprintf("%s %s %s", j.names(l.nodes), was(l.nodes), l.cause))
	}
	return fmt.Sprintf("%s. A quorum is over %s: %s", why, percent(j.plan.Nodes[s.node].Program.Quorum), strings.Join(parts, "; ")), part.from
}

func (j *judge) namesOrNobody(nodes []int) string {
	if len(nodes) == 0 {
		return "nobody"
	}
	return j.names(nodes)
}

// share returns the part of the stake that the keys of some nodes hold.
func (j *judge) share(nodes []int) float64 {
	keys := map[string]bool{}
	for _, n := range nodes {
		keys[j.plan.Nodes[n].Key] = true
	}
	var part, total float64
	for _, a := range j.plan.Accounts {
		if total += float64(a.Stake); keys[a.Name] {
			part += float64(a.Stake)
		}
	}
	return part / max(total, 1)
}

func percent(share float64) string { return number(math.Round(share*1000)/10) + "%" }
