package verdict

import (
	"github.com/cliquenet/cliquenet/devnet/record/spill"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func init() {
	invariants["no-honest-slashed"] = func(j *judge) func() outcome {
		j.followDeeds()
		accused := func(e *evidence.Event) (offence, bool) { return offence{e.Kind, e.Who, e.What, e.Slot}, true }
		offences := follow(j, accused, evidence.Slashed, evidence.Proven)
		return func() outcome { return j.noHonestSlashed(offences) }
	}
}

type offence struct {
	kind      evidence.Kind
	who, what string
	slot      chain.Slot
}

func (j *judge) noHonestSlashed(offences trail[offence]) outcome {
	var f findings
	j.accusations(offences, &f)
	signatures := 0
	once := func(node int, kind evidence.Kind, deeds trail[deed]) {
		latest, rising := chain.Slot(0), true
		for _, d := range deeds(node) {
			latest, rising = d.slot, rising && d.slot > latest
			signatures++
		}
		if rising {
			return
		}
		signed := spill.NewMap[chain.Slot, chain.ID](j.scratch, eraOf)
		for atMS, d := range deeds(node) {
			if id, seen := signed.Get(d.slot); seen && id != d.block {
				f.add(atMS, "%s %s both %s and %s in slot %s", j.nodes[node].Name, kind, id.Short(), d.block.Short(), d.slot)
			}
			signed.Set(d.slot, d.block)
		}
	}
	for _, n := range j.honest {
		once(n, evidence.Produced, j.deeds.produced)
		once(n, evidence.Endorsed, j.deeds.endorsed)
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
func (j *judge) accusations(offences trail[offence], f *findings) {
	honest := map[string]bool{}
	for _, n := range j.honest {
		honest[j.plan.Nodes[n].Key] = true
	}
	verbs := map[evidence.Kind]string{evidence.Proven: "proven guilty", evidence.Slashed: "slashed"}
	seen := map[offence]bool{}
	for n := range j.nodes {
		for atMS, o := range offences(n) {
			if honest[o.who] && !seen[*o] {
				seen[*o] = true
				f.add(atMS, "%s saw %s %s for a second %s in slot %s", j.nodes[n].Name, o.who, verbs[o.kind], o.what, o.slot)
			}
		}
	}
}
