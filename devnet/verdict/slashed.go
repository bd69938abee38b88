package verdict

import (
	"maps"
	"slices"

	"github.com/cliquenet/cliquenet/devnet/scenario"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func init() {
	expectations[scenario.Slashed] = func(j *judge, _ *scenario.Expectation) rule {
		slashings := followSlashings(j)
		return j.onChain(func(q question) outcome { return j.slashed(q, j.slashedKeys(slashings, q.window)) })
	}
}

func followSlashings(j *judge) trail[string] {
	return follow(j, func(e *evidence.Event) (string, bool) { return e.Who, true }, evidence.Slashed)
}

// slashedKeys returns the keys that an honest node's ledger slashed in a window, sorted.
func (j *judge) slashedKeys(slashings trail[string], w window) []string {
	past, w := j.past(w)
	keys := map[string]bool{}
	for _, key := range past.Slashed {
		keys[key] = true
	}
	for _, n := range j.honest {
		for atMS, key := range slashings(n) {
			if w.hasOrTrails(atMS) {
				keys[*key] = true
			}
		}
	}
	return slices.Sorted(maps.Keys(keys))
}

func (j *judge) slashed(q question, keys []string) outcome {
	var wanted, spared []string
	for _, n := range q.Nodes {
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
		return fail("expected %s to be slashed %s, but no honest node executed a denunciation of %s", list(wanted), q.window, list(spared))
	}
	return pass("%s slashed %s", list(wanted), q.window)
}
