package verdict

import "github.com/cliquenet/cliquenet/devnet/verdict/shadow"

func init() {
	invariants["conduct"] = shadowed{
		topic: shadow.Conduct, decision: "turn", unjudged: "for lack of the blockclique or the draw",
		expected: "each node to sign, take in and send what the protocol says",
	}.begin
}
