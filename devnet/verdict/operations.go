package verdict

import (
	"errors"
	"fmt"

	"github.com/cliquenet/cliquenet/devnet/scenario"
)

func init() {
	expectations[scenario.Operations] = func(j *judge, _ *scenario.Expectation) rule {
		j.beginCensus()
		return j.onChain(j.expectOperations)
	}
}

// offered counts the operations that were first offered in a window, and no later than a time.
func (j *judge) offered(w window, lastMS int64) (o Operations, err error) {
	past, w := j.past(w)
	before := past.Operations
	a, err := j.account()
	if err == nil && before.Uncounted != "" {
		err = errors.New(before.Uncounted)
	}
	if err != nil {
		return o, err
	}
	o = j.fates(a, func(ms int64) bool { return w.hasOrTrails(ms) && ms <= lastMS })
	o.Refused, o.Final, o.Expired, o.Pending = o.Refused+before.Refused, o.Final+before.Final, o.Expired+before.Expired, o.Pending+before.Pending
	o.Offered = o.Refused + o.Final + o.Expired + o.Pending
	return o, nil
}

func (j *judge) expectOperations(q question) outcome {
	o, err := j.offered(q.window, j.end-j.params.Horizon().Milliseconds())
	if err != nil {
		return unproven("operations are not counted: %v", err)
	}
	if o.Offered == 0 {
		return unproven("no operation was offered %s, leaving out the last %s of the run", q.window, j.params.Horizon())
	}
	share := float64(o.Final) / float64(o.Offered)
	found := fmt.Sprintf("%d of %s became final (%d refused, %d expired, %d pending)", o.Final, count(o.Offered, "operation"), o.Refused, o.Expired, o.Pending)
	if b := q.bounds; !b.admit(share) {
		return fail("expected a share of %s of the operations offered %s to become final, but it is %.4g: %s", b, q.window, share, found).blameSpeed(b.below(share))
	}
	return pass("%s", found)
}

// operations accounts for the whole run, or returns nothing if the evidence does not allow that.
func (j *judge) operations() (o Operations, warnings []string) {
	o, err := j.offered(j.whole(), never)
	if errors.Is(err, errNoLoad) {
		return o, nil
	}
	if err != nil {
		return o, []string{fmt.Sprintf("operations are not counted: %v", err)}
	}
	o.none = o.Offered == 0
	if lost := o.Refused + o.Expired; lost > 0 {
		warnings = []string{fmt.Sprintf("%d of %s offered were lost: %d refused, %d expired", lost, count(o.Offered, "operation"), o.Refused, o.Expired)}
	}
	patience := 2 * j.params.Horizon()
	if overdue, _ := j.offered(j.whole(), j.end-patience.Milliseconds()-1); overdue.Pending > 0 {
		warnings = append(warnings, fmt.Sprintf("%d of %s offered had waited for more than %s when the run ended", overdue.Pending, count(o.Offered, "operation"), patience))
	}
	return o, warnings
}
