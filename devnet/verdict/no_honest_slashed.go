package verdict

import (
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func init() {
	invariants["no-honest-slashed"] = func(j *judge) func() outcome {
		signed := func(e *evidence.Event) (chain.Ref, bool) { return chain.Ref{Slot: e.Slot, ID: e.ID}, true }
		accused := func(e *evidence.Event) (offence, bool) { return offence{e.Kind, e.Who, e.What, e.Slot}, true }
		produced, endorsed := follow(j, signed, evidence.Produced), follow(j, signed, evidence.Endorsed)
		offences := follow(j, accused, evidence.Slashed, evidence.Proven)
		return func() outcome { return j.noHonestSlashed(produced, endorsed, offences) }
	}
}

type offence struct {
	kind      evidence.Kind
	who, what string
	slot      chain.Slot
}

func (j *judge) noHonestSlashed(produced, endorsed trail[chain.Ref], offences trail[offence]) outcome {
	var f findings
	j.accusations(offences, &f)
	signed, signatures := map[chain.Slot]chain.ID{}, 0
	once := func(node int, kind evidence.Kind, blocks trail[chain.Ref]) {
		clear(signed)
		for atMS, b := range blocks(node) {
			if id, seen := signed[b.Slot]; seen && id != b.ID {
				f.add(atMS, "%s %s both %s and %s in slot %s", j.nodes[node].Name, kind, id.Short(), b.ID.Short(), b.Slot)
			}
			signed[b.Slot] = b.ID
			signatures++
		}
	}
	for _, n := range j.honest {
		once(n, evidence.Produced, produced)
		once(n, evidence.Endorsed, endorsed)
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
