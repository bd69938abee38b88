package verdict

import (
	"errors"
	"fmt"

	"github.com/cliquenet/cliquenet/devnet/record"
	"github.com/cliquenet/cliquenet/devnet/verdict/audit"
	"github.com/cliquenet/cliquenet/node/chain"
	"github.com/cliquenet/cliquenet/node/evidence"
)

func (j *judge) validity() outcome {
	auditor := audit.New(j.plan.Genesis(), j.run.Mode == record.Sim)
	var f findings
	var unreadable error
	var silent, partial []int
	for _, n := range j.honest {
		switch whole, err := j.audit(n, auditor.Node(), &f); {
		case errors.Is(err, record.ErrNoExhibits):
			silent = append(silent, n)
		case err != nil:
			unreadable = fmt.Errorf("the exhibits of %s cannot be read: %w", j.nodes[n].Name, err)
		case !whole:
			partial = append(partial, n)
		}
	}

	totals := auditor.Totals()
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

// audit adds the breaches among a node's exhibits to the findings, and reports
// whether the node showed every block that its events say it admitted.
func (j *judge) audit(node int, auditor *audit.Node, f *findings) (whole bool, err error) {
	n := &j.nodes[node]
	if n.Exhibits == nil {
		return false, record.ErrNoExhibits
	}
	unshown := map[chain.ID]bool{}
	for e := range j.events(node, evidence.Admitted) {
		unshown[e.ID] = true
	}
	err = n.Exhibits(func(x evidence.Exhibit) {
		if x.Block != nil {
			delete(unshown, x.Block.ID)
		}
		switch b, c := auditor.Feed(x), x.Certificate; {
		case b == nil:
		case c != nil:
			f.add(x.AtMS, "%s counted a certificate of slot %s for block %s in slot %s, though %s", n.Name, c.Slot, c.Block.ID.Short(), c.Block.Slot, b.Why)
		default:
			f.add(x.AtMS, "%s admitted block %s in slot %s against rule %d: %s", n.Name, x.Block.ID.Short(), x.Block.Slot, b.Rule, b.Why)
		}
	})
	return len(unshown) == 0, err
}
