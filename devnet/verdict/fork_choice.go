package verdict

import "github.com/cliquenet/cliquenet/devnet/verdict/shadow"

func init() {
	invariants["fork-choice"] = shadowed{
		topic: shadow.ForkChoice, decision: "decision", unjudged: "for too many cliques",
		expected: "each node's fork choice to follow from its blocks and certificates",
	}.begin
}
