package verdict

import (
	"maps"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func (j *judge) noHonestSlashed() outcome {
	var f findings
	j.accusations(&f)
	signed, signatures := map[chain.Slot]chain.ID{}, 0
	for _, n := range j.honest {
		for _, kind := range []evidence.Kind{evidence.Produced, evidence.Endorsed} {
			clear(signed)
			for e := range j.events(n, kind) {
				if id, seen := signed[e.Slot]; seen && id != e.ID {
					f.add(e.AtMS, "%s %s both %s and %s in slot %s", j.nodes[n].Name, kind, id.Short(), e.ID.Short(), e.Slot)
				}
				signed[e.Slot] = e.ID
				signatures++
			}
		}
	}
	if !f.none() {
		return f.failure("no honest key to sign twice or be slashed")
	}
	if signatures == 0 {
		return skip("no honest key signed anything")
	}
	return pass("no honest key signed twice or was slashed")
}

// accusations finds each offence that any node, honest or not, holds against an honest key.
func (j *judge) accusations(f *findings) {
	honest := map[string]bool{}
	for _, n := range j.honest {
		honest[j.plan.Nodes[n].Key] = true
	}
	type offence struct {
		kind      evidence.Kind
		who, what string
		slot      chain.Slot
	}
	seen := map[offence]bool{}
	for n := range j.nodes {
		for i := range j.nodes[n].Events {
			e := &j.nodes[n].Events[i]
			if e.Kind != evidence.Slashed && e.Kind != evidence.Proven || !honest[e.Who] {
				continue
			}
			if o := (offence{e.Kind, e.Who, e.What, e.Slot}); !seen[o] {
				seen[o] = true
				f.add(e.AtMS, "%s saw %s %s for a second %s in slot %s", j.nodes[n].Name, e.Who, accused(e.Kind), e.What, e.Slot)
			}
		}
	}
}

func accused(kind evidence.Kind) string {
	if kind == evidence.Proven {
		return "proven guilty"
	}
	return "slashed"
}

// slashedKeys returns the keys that an honest node's ledger slashed in a window, sorted.
func (j *judge) slashedKeys(w window) []string {
	keys := map[string]bool{}
	for _, n := range j.honest {
		for e := range j.events(n, evidence.Slashed) {
			if w.hasOrTrails(e.AtMS) {
				keys[e.Who] = true
			}
		}
	}
	return slices.Sorted(maps.Keys(keys))
}

func (j *judge) slashed(e *scenario.Expectation, w window) outcome {
	keys := j.slashedKeys(w)
	var wanted, spared []string
	for _, n := range e.Nodes {
		key := j.plan.Nodes[n].Key
		if slices.Contains(wanted, key) {
			continue
		}
		wanted = append(wanted, key)
		if _, found := slices.BinarySearch(keys, key); !found {
			spared = append(spared, key)
		}
	}
	switch {
	case len(wanted) == 0:
		return unproven("it selects no node")
	case len(spared) > 0:
		return fail("expected %s to be slashed %s, but no honest node executed a denunciation of %s", list(wanted), w, list(spared))
	}
	return pass("%s slashed %s", list(wanted), w)
}
