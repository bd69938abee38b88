package verdict

import (
	"errors"
	"fmt"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/verdict/shadow"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

// beginShadows follows the honest nodes among those that show their steps.
func (j *judge) beginShadows() {
	if j.shadows != nil {
		return
	}
	j.invariant("validity") // whose auditor knows the draws
	keys, honest := map[string]chain.PublicKey{}, map[chain.PublicKey]bool{}
	genesis := j.plan.Genesis()
	for _, a := range genesis.Accounts {
		keys[a.Name] = a.Key
	}
	for n := range j.plan.Nodes {
		honest[keys[j.plan.Nodes[n].Key]] = j.plan.Honest(n)
	}
	shared := shadow.New(genesis, j.auditor, honest)
	j.shadows = make([]*shadow.Node, min(len(j.plan.Nodes), evidence.Followed))
	for n := range j.shadows {
		if j.plan.Honest(n) {
			j.shadows[n] = shared.Node(n, keys[j.plan.Nodes[n].Key], j.plan.Network.Neighbours[n])
		}
	}
	lost := j.losses()
	j.exhibits = append(j.exhibits, func(n int, x *evidence.Exhibit) {
		if n < len(j.shadows) && j.shadows[n] != nil {
			if lost(n) {
				j.shadows[n].Lose()
			}
			j.shadows[n].Feed(x)
		}
	})
}

// A shadowed is an invariant that the shadows judge.
type shadowed struct {
	topic    shadow.Topic
	expected string
	decision string // what is counted
	unjudged string // why some could not be
}

func (s shadowed) begin(j *judge) func() outcome {
	j.beginShadows()
	return func() outcome { return s.check(j) }
}

func (s shadowed) check(j *judge) outcome {
	var f findings
	var followed, silent, abandoned []int
	var judged, unjudged int
	for _, n := range j.honest {
		if n >= len(j.shadows) || j.shadows[n] == nil {
			continue
		}
		node := j.shadows[n]
		if err := j.nodes[n].ExhibitsErr; err != nil && !errors.Is(err, record.ErrNoExhibits) {
			return unproven("the exhibits of %s cannot be read: %v", j.nodes[n].Name, err)
		}
		if node.Lives == 0 {
			silent = append(silent, n)
			continue
		}
		report := &node.Reports[s.topic]
		followed, judged, unjudged = append(followed, n), judged+report.Judged, unjudged+report.Unjudged
		if node.Abandoned > 0 {
			abandoned = append(abandoned, n)
		}
		for _, b := range report.Breaches {
			f.add(b.AtMS, "at %s %s %s", clock(b.AtMS), j.nodes[n].Name, b.What)
		}
	}

	var gaps string
	if len(followed)+len(silent) < len(j.honest) {
		gaps += fmt.Sprintf("; only the first %d nodes are followed", evidence.Followed)
	}
	if len(silent) > 0 {
		gaps += "; no steps from " + j.names(silent)
	}
	if len(abandoned) > 0 {
		gaps += "; followed only until their blocks had too many rivals: " + j.names(abandoned)
	}
	if unjudged > 0 {
		gaps += fmt.Sprintf("; %d more could not be judged, %s", unjudged, s.unjudged)
	}
	switch {
	case !f.none():
		return f.failure("%s", s.expected)
	case len(followed) == 0 && len(silent) > 0 && j.begin > 0:
		return skip("no steps from %s: none began a segment or a life in what is kept", j.names(silent))
	case len(followed) == 0 && len(silent) > 0:
		return skip("no steps from %s: older builds show none, nor does the directory of a simulated run", j.names(silent))
	case judged == 0:
		return skip("no %s to judge%s", s.decision, gaps)
	}
	return pass("the rules give the same in %s on %s%s", count(judged, s.decision), count(len(followed), "honest node"), gaps)
}
