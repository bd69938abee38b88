package verdict

import (
	"errors"
	"fmt"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/verdict/audit"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func init() { invariants["validity"] = beginValidity }

func beginValidity(j *judge) func() outcome {
	j.beginShowings()
	auditor := audit.New(j.plan.Genesis(), j.store)
	j.auditor = auditor
	audits, breaches := make([]*audit.Node, len(j.plan.Nodes)), make([]findings, len(j.plan.Nodes))
	for n := range audits {
		if j.plan.Honest(n) {
			audits[n] = auditor.Node()
		}
	}
	lost := j.losses()
	j.exhibits = append(j.exhibits, func(n int, x *evidence.Exhibit) {
		if audits[n] == nil || x.Step.Kind != 0 {
			return
		}
		if lost(n) {
			audits[n].Lose()
		}
		switch b, c, name := audits[n].Feed(*x), x.Certificate, j.plan.Nodes[n].Name; {
		case b == nil:
		case c != nil:
			breaches[n].add(x.AtMS, "%s counted a certificate of slot %s for block %s in slot %s, though %s", name, c.Slot, c.Block.ID.Short(), c.Block.Slot, b.Why)
		default:
			breaches[n].add(x.AtMS, "%s admitted block %s in slot %s against rule %d: %s", name, x.Block.ID.Short(), x.Block.Slot, b.Rule, b.Why)
		}
	})
	return func() outcome { return j.validity(auditor.Totals(), breaches) }
}

// losses returns a function that reports, once, that a part of a node's record was dropped unread.
func (j *judge) losses() func(node int) bool {
	told := make([]int64, len(j.plan.Nodes))
	return func(node int) bool {
		lost := told[node] != j.gone[node]
		told[node] = j.gone[node]
		return lost
	}
}

func (j *judge) validity(totals audit.Totals, breaches []findings) outcome {
	var f findings
	var unreadable error
	var silent, partial []int
	for _, n := range j.honest {
		f.join(breaches[n])
		switch err := j.nodes[n].ExhibitsErr; {
		case errors.Is(err, record.ErrNoExhibits), n >= len(j.run.Nodes):
			silent = append(silent, n)
		case err != nil:
			unreadable = fmt.Errorf("the exhibits of %s cannot be read: %w", j.nodes[n].Name, err)
		case !j.showings.whole(n):
			partial = append(partial, n)
		}
	}

	var gaps string
	if len(silent) > 0 {
		gaps += fmt.Sprintf("; not audited, for lack of exhibits: %s", j.names(silent))
	}
	if len(partial) > 0 {
		gaps += fmt.Sprintf("; audited for only part of the run: %s", j.names(partial))
	}
	if totals.Partly > 0 {
		gaps += fmt.Sprintf("; for %d of them the draw or the parents could not be checked, for lack of ancestors", totals.Partly)
	}
	switch {
	case !f.none():
		return f.failure("every admitted block and counted certificate to keep the rules")
	case totals.StandIns > 0 && j.run.Mode != record.Sim:
		f.add(j.end, "%s passed with the simulator's stand-in", count(totals.StandIns, "signature"))
		return f.failure("real processes to accept only real signatures")
	case unreadable != nil:
		return unproven("%v", unreadable)
	case len(silent) > 0 && len(silent) == len(j.honest):
		return skip("no exhibits from %s: older builds keep none, nor does the directory of a simulated run", j.names(silent))
	case totals.Blocks+totals.Certificates == 0:
		return skip("no honest node showed a block or a certificate%s", gaps)
	}
	return pass("%s and %s keep the rules on %s%s",
		count(totals.Blocks, "block"), count(totals.Certificates, "certificate"), count(len(j.honest)-len(silent), "honest node"), gaps)
}
