package verdict

import "github.com/cliquenet/cliquenet/devnet/verdict/shadow"

func init() {
	invariants["execution"] = shadowed{
		topic: shadow.Execution, decision: "ledger state", unjudged: "for lack of the state before",
		expected: "each node's ledger to follow from its final blocks",
	}.begin
}
